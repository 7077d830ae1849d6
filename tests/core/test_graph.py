from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given, settings
from hypothesis import strategies as st

import xsimval as xv
from xsimval.core import late
from xsimval.core.apply import Input, Output, map_cells, map_runs
from xsimval.verdict import study

SIZES = {"run": 40, "time": 40, "lat": 9, "lon": 7}
RUNS = xr.DataArray(np.random.default_rng(0).normal(size=tuple(SIZES.values())), dims=tuple(SIZES))


class Blocks(Callback):
    """The largest array that a task made, and the most that were held at once, in bytes."""

    largest = held = 0

    def _posttask(self, key, result, graph, state, worker):
        self.largest = max(self.largest, getattr(result, "nbytes", 0))
        self.held = max(self.held, sum(map(dask.sizeof.sizeof, state["cache"].values())))


def products(runs, history):
    each = np.einsum("crt,ct->cr", runs, history)
    return each, runs.max(1)


@settings(max_examples=8)
@given(
    st.fixed_dictionaries({dim: st.sampled_from([1, 2, 5, 23, -1]) for dim in ("run", "time")}),
    st.sampled_from([4, -1]),
    st.sampled_from([3, 9]),
    st.sampled_from([8_000, 30_000, 2_000_000]),
)
def test_any_chunks_give_the_same_answer(chunks, lat, history_lat, limit):
    runs = RUNS[:24].chunk(chunks | {"lat": lat})
    history = RUNS[-1, ..., 0].chunk(time=7, lat=history_lat)
    outputs = {"each": Output(), "most": Output(("time",), merge=np.maximum)}
    with dask.config.set({"array.chunk-size": limit, "scheduler": "synchronous"}):
        result = map_runs(products, [Input(runs), Input(history)], outputs).compute()
    each, most = xr.dot(runs, history, dim="time"), RUNS[:24].max("run")
    xr.testing.assert_allclose(result.each.transpose(*each.dims), each.compute())
    xr.testing.assert_equal(result.most.transpose(*most.dims), most)


def test_empty_chunks_are_skipped():
    runs = RUNS.chunk(run=(0, 15, 0, 25), time=(20, 0, 20), lat=(9, 0))
    xr.testing.assert_allclose(xv.gsl_div(runs, RUNS[0] ** 2), xv.gsl_div(RUNS, RUNS[0] ** 2))


@pytest.mark.parametrize("core", ["time", "run"])
def test_a_shuffle_keeps_blocks_bounded_and_tasks_few(core):
    x = RUNS.chunk({core: 1})
    with dask.config.set({"array.chunk-size": 20_000}), Blocks() as blocks:
        lazy = map_cells(lambda x: x.cumsum(-1), [Input(x, (core,))], {"sum": Output((core,))})
        largest = lazy["sum"].max(core).compute(scheduler="synchronous")
    xr.testing.assert_allclose(largest, RUNS.cumsum(core).max(core))
    assert blocks.largest <= 2 * x.nbytes / 40
    assert len(lazy.__dask_graph__()) < 40 * lazy["sum"].data.npartitions


@pytest.mark.parametrize("chunks", [(1, -1, 1, 450), (1, 73, -1, -1)])
def test_the_graph_of_an_archive_lists_few_tasks(chunks):
    runs = da.zeros((20, 6000, 460, 900), chunks=chunks, dtype=np.float32)
    runs = xr.DataArray(runs, dims=tuple(SIZES))
    graph = xv.validate(runs, runs[0] + 1).__dask_graph__()
    held = (getattr(layer, "mapping", None) for layer in graph.layers.values())
    assert sum(len(tasks) for tasks in held if type(tasks) is dict) < 20 * runs.data.npartitions


@pytest.mark.parametrize("chunks", [{"run": 20, "time": 7}, {"run": 3, "time": 20, "lat": 2}])
def test_calls_that_are_put_off_give_the_same_answer(monkeypatch, chunks):
    monkeypatch.setattr(late, "_LISTED_AT_ONCE", 0)
    monkeypatch.setattr(study, "_HELD_BYTES", 0)
    with dask.config.set({"array.chunk-size": 100_000}):
        result = xv.validate(RUNS[1:].chunk(chunks), RUNS[0])
    assert any(name.startswith("reduction") for name in result.__dask_graph__().layers)
    xr.testing.assert_allclose(result.compute(), xv.validate(RUNS[1:], RUNS[0]), atol=1e-6)


@pytest.mark.parametrize("transform", [None, "detrend"])
def test_further_passes_read_inside_their_blocks(transform):
    x = xv.models.arma(0.5, runs=40, length=4000, seed=0).expand_dims("lat")
    lazy = (x.chunk(run=1) + 0).cumsum("lat")
    sizes = []
    with Callback(posttask=lambda key, result, *_: sizes.append(getattr(result, "size", 0))):
        result = xv.validate(lazy, x[:, 0] * 2, transform=transform).compute(scheduler="sync")
    assert max(sizes) <= x.sizes["time"] * 2  # No block of several runs is ever a task's result.
    xr.testing.assert_allclose(result, xv.validate(x, x[:, 0] * 2, transform=transform))


@pytest.mark.parametrize(
    "job",
    [
        lambda x: xv.validate(x, x.isel(run=0).compute() * 2),
        lambda x: xv.validate(
            {"a": x, "b": x[:, ::2]}, x.isel(run=0).compute() * 2, transform="detrend"
        ),
        *(
            partial(xv.estimate, statistics=xv.stats.autocorrelation(1), method=method)
            for method in ("run_average", "cross_section", "time_average", "pooled")
        ),
    ],
)
def test_the_runs_are_not_held(job):
    x = xv.models.arma(0.5, runs=600, length=1000, seed=1, chunks=20).expand_dims("lat")
    with Blocks() as blocks:
        result = job(x).compute(scheduler="synchronous")
    assert blocks.held < x.nbytes / 3
    xr.testing.assert_allclose(result, job(x.compute()))


def test_a_second_pass_waits_only_for_its_own_cells():
    read = set()

    def noting(block, block_id=None):
        read.add(block_id[2])
        return block

    runs = RUNS.chunk(run=10, lat=3)
    runs = runs.copy(data=runs.data.map_blocks(noting, meta=runs.data))
    result = xv.estimate(runs, xv.stats.variance(), method="pooled")
    result.isel(lat=4).compute(scheduler="synchronous")
    assert read == {1}


def test_tasks_do_not_grow_with_resamples():
    runs, history = RUNS.chunk(run=10), RUNS[0].chunk()
    few, many = (
        len(xv.ssm_random_test(runs, history, draws=draws, seed=0).__dask_graph__())
        for draws in (100, 1_000_000)
    )
    assert few == many


def test_a_second_pass_keeps_annotations():
    with dask.annotate(retries=3):
        runs = RUNS.copy(data=da.ones(RUNS.shape, chunks=(10, -1, -1, -1)).cumsum(1))
    layers = xv.estimate(runs, xv.stats.variance(), method="pooled").__dask_graph__().layers
    made = [layer.annotations for name, layer in layers.items() if name.startswith("ones")]
    assert len(made) > 1
    assert made == [{"retries": 3}] * len(made)


@pytest.mark.parametrize("prepare", ["p2p", "persist"])
def test_a_second_pass_on_a_cluster(prepare):
    from distributed import Client

    x = xv.models.arma(0.5, runs=30, length=5000, seed=0)
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp", "processes": False}
    with Client(n_workers=1, **local), dask.config.set({"array.rechunk.method": "p2p"}):
        runs = x[1:].chunk(time=500)
        runs = runs.chunk(time=-1, run=4) if prepare == "p2p" else runs.persist() + 0
        result = xv.validate(runs, x[0], measures=False).compute()
    xr.testing.assert_allclose(result, xv.validate(x[1:], x[0], measures=False))


@pytest.mark.parametrize("function", [xv.validate, xv.gsl_div])
def test_long_series_stored_map_by_map_give_the_same_answer(function):
    values = np.random.default_rng(0).normal(size=(7, 300, 40)).astype(np.float32)
    x = xr.DataArray(values, dims=("run", "time", "lat"))
    expected = function(x[1:].transpose(..., "time").astype(float, order="C"), x[0])
    lazy = function(x[1:].chunk(run=2, lat=20), x[0]).compute()
    xr.testing.assert_allclose(lazy, expected, atol=1e-9, check_dim_order=False)
