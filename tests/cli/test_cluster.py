"""Schedulers change no result. Every cluster here listens on loopback."""

import json
import os
import pickle
import signal
import socket
import sys
from importlib.util import find_spec
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import cloudpickle
import dask.array as da
import numpy as np
import psutil
import pytest
import xarray as xr
from click.testing import CliRunner

import xsimval as xv
from xsimval.cli import cluster
from xsimval.cli.main import main

VALIDATE = "validate runs.nc --observed history.nc"


def run(words):
    return CliRunner().invoke(main, f"{VALIDATE} {words}".split(), catch_exceptions=False)


def field(runs, chunks=None, steps=60, cells=6):
    values = np.random.default_rng(runs).normal(size=(runs, steps, cells))
    x = xr.DataArray(values, {"time": np.arange(steps) + 1950}, ("run", "time", "lat"))
    return x.chunk(chunks) if chunks else x


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    field(20).to_netcdf("runs.nc")
    field(1)[0].to_netcdf("history.nc")


@pytest.fixture(scope="module")
def expected():
    return xv.validate(field(20), field(1)[0])


@pytest.mark.parametrize(
    "words",
    [
        "--scheduler synchronous",
        "--scheduler threads --checkpoint job.zarr",
        "--scheduler processes",
        "--workers 1 --memory-limit 2GB",
    ],
)
def test_schedulers_agree(words, expected, monkeypatch):
    monkeypatch.setattr("dask.multiprocessing.CPU_COUNT", 1)
    assert run(f"{words} --output out.nc").exit_code == 0
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--workers 0", "at least 1"),
        ("--memory-limit lots", "such as 2GB"),
        ("--memory-limit 2", "500MB or more"),
        ("--scheduler threads --workers 2", "Give one of"),
        ("--scheduler-file none.json", "not a scheduler file"),
        ("--scheduler-file runs.nc", "not a scheduler file"),
        ("--checkpoint a.zarr --output a.zarr", "same file"),
    ],
)
def test_bad_options(words, message):
    result = run(words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_local_workers_show_a_dashboard_on_standard_error():
    result = run("--workers 1 --json")
    assert "pvalue" in json.loads(result.stdout)
    assert result.stderr.startswith("Dashboard: http://127.0.0.1:")


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run(f"--scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert result.exit_code == 2
    assert "No Dask scheduler could be reached" in result.stderr


class TestOnACluster:
    @pytest.fixture(scope="class")
    @staticmethod
    def client():
        with cluster.local_cluster(2, "2GB") as client:
            yield client

    def test_it_listens_on_loopback_only(self, client):
        processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
        sockets = [c for p in processes for c in p.net_connections() if c.status == "LISTEN"]
        assert {c.laddr.ip for c in sockets} == {"127.0.0.1"}

    def test_the_dashboard_that_is_named_is_served(self, client):
        address, _, remark = cluster._dashboard(client).partition(" ")
        with build_opener(ProxyHandler({})).open(address) as page:
            assert "Dask needs bokeh" not in page.read().decode()
        assert ("pip install bokeh" in remark) == (find_spec("bokeh") is None)

    def test_a_scheduler_file(self, client, expected):
        client.write_scheduler_file("scheduler.json")
        assert run("--scheduler-file scheduler.json --output out.nc").exit_code == 0
        xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected, rtol=1e-10)

    def test_the_client_computes_a_result(self, client, expected):
        future = client.compute(xv.validate(field(20, {"run": 3}), field(1)[0]))
        xr.testing.assert_allclose(future.result(), expected, rtol=1e-10)

    def test_persisted_runs_can_be_read_again(self, client):
        runs, history = field(20, {"run": 7, "lat": 3}).persist(), field(1)[0]
        jobs = [
            lambda x: xv.validate({"a": x, "b": x[:9] * 2}, history, measures=False),
            lambda x: xv.estimate(x + 1, xv.stats.variance(), method="time_average"),
        ]
        for job in jobs:
            xr.testing.assert_allclose(client.compute(job(runs)).result(), job(field(20)))

    def test_a_killed_worker_changes_nothing(self, client, expected):
        mark = Path("killed").absolute()

        def dying(block, block_id=None):
            if block_id[0] == 3 and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return block

        runs = field(20, {"run": 4})
        runs = runs.copy(data=runs.data.map_blocks(dying, meta=np.empty((0, 0, 0))))
        result = xv.validate(runs, field(1)[0]).compute()
        assert mark.exists()
        xr.testing.assert_allclose(result, expected, rtol=1e-10)
        client.wait_for_workers(2)

    def test_progress_goes_to_standard_error(self, client, capsys, monkeypatch):
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
        with cluster.progress():
            assert xr.DataArray(da.ones(8, chunks=2)).sum().compute() == 8
        printed = capsys.readouterr()
        assert "100% Completed" in printed.err
        assert not printed.out

    def test_another_version_is_refused(self, client, monkeypatch):
        monkeypatch.setattr("xsimval.core.workers.__version__", "0.0.0")
        result = run(f"--scheduler {client.scheduler.address}")
        assert result.exit_code == 2
        assert f"There is xsimval {xv.__version__} on worker" in result.stderr


@pytest.mark.parametrize("module", [xv, xv.stats, xv.models, xv.plot, xv.datasets])
def test_a_users_function_that_names_a_module_can_be_sent(module):
    assert pickle.loads(cloudpickle.dumps(lambda: module))() is module


def test_tasks_grow_linearly_with_chunks():
    few, many = (
        len(xv.validate(field(runs, {"run": 1}), field(1)[0]).__dask_graph__())
        for runs in (20, 200)
    )
    assert few < many <= 10 * few


@pytest.mark.parametrize("transform", [None, "anomaly"])
def test_history_in_memory_is_sent_once(transform):
    history = field(1, steps=500, cells=1000)[0]
    runs = history.copy(data=da.zeros(history.shape)).expand_dims(run=50).chunk(run=1)
    graph = xv.validate(runs, history, transform=transform).__dask_graph__()
    assert len(pickle.dumps(dict(graph))) < 1.5 * history.nbytes
