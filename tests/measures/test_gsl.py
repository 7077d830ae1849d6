import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xsimval as xv
from tests.measures import literal_gsl as literal

ESTIMATORS = ["paper", "per_run", "pooled"]


def labelled(values):
    values = np.asarray(values, float)
    return xr.DataArray(values, dims=("lat", "run", "time")[-values.ndim :])


@pytest.mark.parametrize(
    ("run", "by_length", "uniform", "additive"),
    [
        ([0.1, 0.25, 0.72, 0.45, 0.5, 0.35], [0.951167, 0.894378, 0.609108], 0.818218, 0.761208),
        ([0.05, 0.15, 0.65, 0.9, 0.4, 0.25], [0.920620, 1.151525, 1.174573], 1.082239, 1.124565),
    ],
)
def test_lampertis_worked_example(run, by_length, uniform, additive):
    pair = labelled(run), labelled([0.2, 0.3, 0.8, 0.4, 0.45, 0.15])
    settings = {"bins": 3, "max_length": 3, "bounds": (0, 1)}
    result = xv.gsl_div(*pair, **settings)
    assert result.by_length.values == pytest.approx(by_length, abs=1e-6)
    assert result.gsl_div.item() == pytest.approx(additive, abs=1e-6)
    for weights, total in [
        ("uniform", uniform),
        ("geometric", np.dot([1, 2, 4], by_length) / 7),
        ([0, 0, 5], by_length[2]),
    ]:
        assert xv.gsl_div(*pair, weights=weights, **settings).gsl_div.item() == pytest.approx(
            total, abs=1e-6
        )
    plain = xv.gsl_div(*pair, correction=False, **settings)
    xr.testing.assert_allclose(plain.by_length + result.correction, result.by_length)


@pytest.mark.parametrize(
    ("estimator", "value"), [("paper", 0.55461268), ("per_run", 0.67734538), ("pooled", 0.53145193)]
)
def test_cesm_against_ersst(data, estimator, value):
    pair = (xr.load_dataset(next(data.glob(f"sst/{name}*"))) for name in ("CESM", "ERSST"))
    assert xv.gsl_div(*pair, estimator=estimator).gsl_div.item() == pytest.approx(value, abs=1e-8)


def test_lampertis_nine_models():
    history = xv.models.arma(0.1, runs=1, length=1000, seed=0)
    models = [
        (0.1, 0),
        (0.2, 0),
        (0.01, 0),
        (0.5, 0),
        (0.2, 0.9),
        (0.5, 2),
        (0.9, 0),
        (1, 0),
        (2, 0),
    ]
    totals = [
        xv.gsl_div(xv.models.arma(*model, runs=200, length=1000, seed=1), history).gsl_div.item()
        for model in models
    ]
    assert np.argsort(totals)[-3:].tolist() == [6, 7, 8]
    # The paper's totals belong to one unpublished draw, so they must be among those of many.
    draws = xv.models.arma(0.1, runs=200, length=1000, seed=2).rename(run="draw")
    for phi, published in [(0.1, 0.722666), (2, 1.064143)]:
        values = xv.gsl_div(xv.models.arma(phi, runs=200, length=1000, seed=1), draws).gsl_div
        assert values.min() < published < values.max()


@given(
    seed=st.integers(0, 1000),
    bins=st.sampled_from([2, 3, 5, 40, 1000]),
    longest=st.integers(1, 6),
    steps=st.sampled_from([25, 40]),
    chunk=st.integers(1, 4),
    estimator=st.sampled_from(ESTIMATORS),
)
def test_equals_the_definition(seed, bins, longest, steps, chunk, estimator):
    rng = np.random.default_rng(seed)
    runs, history = rng.integers(0, 6, (2, 4, steps)) * 1.0, rng.integers(0, 6, (2, 40)) * 1.0
    runs[rng.random(runs.shape) < 0.03], history[:, [7, 30]] = np.nan, [np.nan, np.inf]
    result = xv.gsl_div(
        labelled(runs).chunk(run=chunk, time=9),
        xr.DataArray(history, dims=("lat", "time")),
        bins=bins,
        max_length=longest,
        estimator=estimator,
    ).compute()
    for cell in range(2):
        made = [literal.symbols(run, bins) for run in runs[cell]]
        wanted = literal.by_length(
            made, literal.symbols(history[cell], bins), bins, longest, estimator
        )
        np.testing.assert_allclose(result.by_length[cell], wanted, rtol=1e-10)


def test_joint_symbols_match_variables_by_name():
    a, b = (xv.models.arma(0.5, runs=5, length=60, seed=seed) for seed in (0, 1))
    joint = [
        list(zip(literal.symbols(x, 2), literal.symbols(y, 2), strict=True))
        for x, y in zip(a.values, b.values, strict=True)
    ]
    ensemble, history = xr.Dataset({"a": a[1:], "b": b[1:]}), xr.Dataset({"b": b[0], "a": a[0]})
    result = xv.gsl_div(ensemble, history, bins=2, max_length=3, joint=True)
    np.testing.assert_allclose(
        result.by_length, literal.by_length(joint[1:], joint[0], 4, 3, "paper")
    )


def test_symmetric_form():
    a, b = xv.models.arma(0.5, runs=2, length=80, seed=0)
    f, p = (literal.shares(literal.counts(literal.symbols(x.values, 5), 2)) for x in (a, b[:50]))
    for pair in [(a, b[:50]), (b[:50], a)]:
        value = xv.gsl_div(*pair, symmetric=True).by_length.sel(length=2).item()
        assert value == pytest.approx(literal.symmetric(f, p, 25))
    assert xv.gsl_div(a, a, symmetric=True).gsl_div.item() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_stderr_is_the_spread_between_ensembles(estimator):
    runs = xv.models.arma(0.5, runs=6000, length=100, seed=1).values.reshape(200, 30, 100)
    history = xv.models.arma(0.2, runs=1, length=100, seed=0)
    result = xv.gsl_div(
        labelled(runs), history, estimator=estimator, max_length=3, correction=False
    )
    assert result.stderr.mean().item() == pytest.approx(result.gsl_div.std().item(), rel=0.2)


@pytest.mark.parametrize("function", [xv.gsl_div, xv.rank_test])
def test_cells_that_cannot_be_judged(function):
    values = np.random.default_rng(0).normal(size=(4, 9, 30))
    values[1], values[2], values[3, :, 2:], values[0, 8] = np.nan, 7, np.nan, np.nan
    x = labelled(values)
    result = function(x[:, 1:].chunk(lat=3, run=3), x[:, 0]).compute()
    flags = xv.Status
    assert result.status.values.tolist() == [
        flags.OK,
        flags.NO_DATA,
        flags.CONSTANT,
        flags.TOO_SHORT,
    ]
    assert result[next(iter(result))][1:].isnull().all()
    xr.testing.assert_allclose(result.isel(lat=0), function(x[0, 1:8], x[0, 0]))


def test_the_largest_alphabet_takes_little_memory():
    x = xv.models.arma(0.9, runs=4, length=200, seed=0)
    made = [literal.symbols(run, 2) for run in x.values]
    result = xv.gsl_div(x[1:], x[0], bins=2, max_length=62)
    np.testing.assert_allclose(
        result.by_length, literal.by_length(made[1:], made[0], 2, 62, "paper")
    )
    tracemalloc.start()
    xv.gsl_div(x[1:], x[0], bins=2, max_length=62)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": 2, "max_length": 63}, r"2\*\*62"),
        ({"max_length": 10**9}, r"2\*\*62"),
        ({"bins": 1}, "bins"),
        ({"bins": 2, "max_length": 31}, "longer than"),
        ({"weights": [1, 2]}, "6 non-negative"),
        ({"ratio": 2}, "geometric"),
        ({"bounds": (1, 0)}, "low < high"),
        ({"estimator": "best"}, "Choose from"),
        ({"time_dim": "tick"}, "not among"),
    ],
)
def test_bad_options(options, message):
    x = xv.models.arma(runs=3, length=30, seed=0)
    with pytest.raises(xv.InputError, match=message):
        xv.gsl_div(x, x[0], **options)


def test_inputs_that_do_not_match():
    x = xv.models.arma(runs=3, length=30, seed=0)
    grid = x.expand_dims(lat=[0, 1])
    for pair, message in [
        ((x[0], x), "ensemble first"),
        ((x, x[0, ::-1]), "do not increase"),
        ((x.values, x[0]), "must be an xarray"),
        ((grid, grid[:, 0].assign_coords(lat=[1, 2])), "differ along 'lat'"),
        ((grid, grid[:, 0].rename(lat="latitude")), "two names"),
    ]:
        with pytest.raises(xv.InputError, match=message):
            xv.gsl_div(*pair)


@given(
    st.lists(st.integers(-50, 50), min_size=2),
    st.integers(2, 30),
    st.sampled_from([1, 1e-12, 3e306, 1e-300]),
)
def test_whole_numbers_on_an_edge_go_up_in_any_unit(values, bins, unit):
    symbols = xv.symbolize(labelled(values) * unit, bins=bins)
    assert symbols.values.tolist() == literal.symbols(values, bins)


def test_quantile_and_common_symbols():
    x = labelled([[1, 10, np.nan, 100, 1000], [0, 0, 0, 0, 0]])
    assert xv.symbolize(x, bins=2, method="quantile").values.tolist() == [[0, 0, -1, 1, 1], [0] * 5]
    assert xv.symbolize(labelled([[0, 1], [2, 4]]), bins=2, bounds="common").values.tolist() == [
        [0, 0],
        [1, 1],
    ]


@pytest.mark.parametrize("bins", [3, 2000])
def test_block_counts(bins):
    series = [0, 2, 2, None, 0, 2, 1]
    symbols = xr.DataArray([-1 if s is None else s for s in series], dims="time")
    result = xv.block_counts(symbols, length=2, bins=bins)
    codes = result.coords.get("code", result.block).values
    found = {divmod(c, bins): n for c, n in zip(codes, result.values, strict=True) if n}
    assert found == literal.counts(series, 2)


def test_importing_is_light():
    code = "import sys, xsimval; print({'matplotlib', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_one_pair_of_bounds_serves_every_named_variable():
    values = np.random.default_rng(0).random((5, 2, 50))
    x = xr.DataArray(values, {"variable": ["a", "b"]}, ("run", "variable", "time"))
    both = xv.gsl_div(x[1:], x[0], bounds=(0, 2)).gsl_div
    alone = xv.gsl_div(x[1:, 1], x[0, 1], bounds=(0, 2)).gsl_div
    assert both.sel(variable="b").item() == pytest.approx(alone.item())
    symbols = xv.symbolize(x, bins=2, bounds=(0, 1))
    np.testing.assert_array_equal(symbols, values >= 0.5)
