"""A cluster without xsimval is refused, not waited for. Everything here listens on loopback."""

import asyncio
import subprocess
import sys
import threading
import warnings
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

import xsimval as xv
from xsimval.core import workers

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
QUIET = {"processes": False, "protocol": "tcp", "scheduler_kwargs": {"dashboard": False}}
MISSING = r"There is no xsimval on worker tcp://127\.0\.0\.1:\d+\. Install xsimval"
WITHOUT = "sys.modules['xsimval'] = None"
WITHOUT_METADATA = f"""
import importlib.metadata, types
sys.modules['xsimval'] = types.SimpleNamespace(__version__={xv.__version__!r})
real = importlib.metadata.version
importlib.metadata.version = lambda name: real(name.replace('xsimval', 'not-installed'))
"""
WORKER = """
import asyncio, sys
from distributed import Worker
{setup}
async def main():
    async with Worker(sys.argv[1], nthreads=1, **{loopback}) as worker:
        await worker.finished()
asyncio.run(main())
"""


def runs():
    return xv.models.arma(0.5, runs=4, length=30, seed=0)


def lazy_result():
    return xv.gsl_div(runs().chunk(run=2), runs()[0])


def cluster_of(n_workers):
    return LocalCluster(n_workers=n_workers, threads_per_worker=1, **LOOPBACK, **QUIET)


@contextmanager
def worker_process(cluster, setup):
    program = WORKER.format(setup=setup, loopback=LOOPBACK)
    with subprocess.Popen([sys.executable, "-c", program, cluster.scheduler_address]) as process:
        try:
            yield
        finally:
            process.kill()


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 60)


class TestAWorkerWithoutXsimval:
    @pytest.fixture(scope="class")
    @staticmethod
    def cluster():
        with cluster_of(0) as cluster, worker_process(cluster, WITHOUT):
            cluster.wait_for_workers(1, timeout=60)
            yield cluster

    def test_a_call_is_refused_only_if_it_is_lazy(self, cluster, tmp_path):
        runs().to_netcdf(tmp_path / "runs.nc")
        with Client(cluster):
            assert xv.gsl_div(runs(), runs()[0]).notnull().all()
            for call in (lazy_result, lambda: xv.open_ensemble(tmp_path / "runs.nc")):
                with pytest.raises(xv.InputError, match=MISSING):
                    call()

    @pytest.mark.parametrize(
        "compute",
        [
            lambda result, client: result.compute(),
            lambda result, client: (result + 1).mean().compute(),
            lambda result, client: client.compute(result).result(),
            lambda result, client: xv.report(result),
        ],
    )
    def test_a_client_made_later_is_refused(self, cluster, compute):
        result = lazy_result()
        with Client(cluster) as client:
            with pytest.raises(xv.InputError, match=MISSING):
                compute(result, client)
            assert len(client.nthreads()) == 1
            assert result.compute(scheduler="synchronous").notnull().all()

    def test_an_asynchronous_client_is_not_blocked(self, cluster):
        async def call():
            async with Client(cluster.scheduler_address, asynchronous=True):
                return lazy_result()

        assert asyncio.run(call()).chunks


def test_a_worker_that_joins_later_is_warned_of_and_then_refused():
    told, warned = [], threading.Event()
    with cluster_of(0) as cluster, Client(cluster) as client, warnings.catch_warnings():
        result = lazy_result()
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", xv.XsimvalWarning)
        warnings.showwarning = lambda message, *_: (told.append(str(message)), warned.set())
        with worker_process(cluster, WITHOUT):
            assert warned.wait(60)
            client.wait_for_workers(1)
            with pytest.raises(xv.InputError, match=MISSING) as refusal:
                result.compute()
    assert told == [str(refusal.value)]


def test_a_worker_needs_no_package_metadata():
    with cluster_of(0) as cluster, Client(cluster), worker_process(cluster, WITHOUT_METADATA):
        cluster.wait_for_workers(1, timeout=60)
        assert lazy_result().chunks


def test_a_fit_cluster_is_asked_once_and_never_by_its_own_tasks(monkeypatch):
    asked, inspect = [], workers._inspect
    monkeypatch.setattr(workers, "_inspect", lambda client: asked.append(1) or inspect(client))
    expected = xv.gsl_div(runs(), runs()[0])
    with cluster_of(1) as cluster, Client(cluster) as client:
        assert client.submit(lambda: bool(lazy_result().chunks)).result()
        assert not asked
        for _ in range(2):
            assert lazy_result().compute().equals(expected)
    assert len(asked) == 1


def test_without_a_client_distributed_is_not_imported():
    program = (
        "import sys, xarray; from xsimval.core.workers import guarded\n"
        "guarded(xarray.DataArray([1.0]).chunk()); print('distributed' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
