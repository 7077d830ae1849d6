import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import xsimval as xv
from xsimval import stats

METHODS = ["run_average", "cross_section", "time_average", "pooled"]
MOMENTS = [stats.variance(), stats.autocorrelation(1)]


def slope(u, v):
    return np.polyfit(u.ravel(), v.ravel(), 1)[0]


LITERAL = {
    "run_average": lambda x: [x.var(1).mean(), np.mean([slope(r[:-1], r[1:]) for r in x])],
    "cross_section": lambda x: [x[:, 4].var(), slope(x[:, 4], x[:, 5])],
    "time_average": lambda x: [
        x.var(0).mean(),
        np.mean([slope(x[:, t], x[:, t + 1]) for t in range(x.shape[1] - 1)]),
    ],
    "pooled": lambda x: [x.var(), slope(x[:, :-1], x[:, 1:])],
}


def estimate(x, statistics, method, **options):
    times = [4] if method == "cross_section" else None
    return xv.estimate(x, statistics, method=method, times=times, **options).squeeze(drop=True)


@pytest.mark.parametrize("method", METHODS)
def test_equals_a_literal_jackknife(method):
    x = xv.models.arma(0.5, runs=12, length=15, seed=1) + 3
    result = estimate(x, MOMENTS, method)
    left_out = np.array([LITERAL[method](np.delete(x.values, i, 0)) for i in range(12)])
    np.testing.assert_allclose(result.estimate, LITERAL[method](x.values))
    np.testing.assert_allclose(result.covariance, 11 * np.cov(left_out.T, bias=True))


@settings(max_examples=8)
@given(st.sampled_from(METHODS), st.integers(3, 10), st.integers(5, 20))
def test_absent_runs_and_chunks_change_nothing(method, runs, steps):
    x = xv.models.arma(0.5, runs=10, length=20, seed=2)
    statistics = [*MOMENTS, stats.median()]
    with dask.config.set(scheduler="synchronous"):
        padded = x.pad(run=(1, 2)).drop_vars("run").chunk(run=runs, time=steps)
        xr.testing.assert_allclose(
            estimate(padded, statistics, method), estimate(x, statistics, method)
        )


@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover(method):
    shocks = np.random.default_rng(3).standard_normal((400, 100, 60))
    x = xr.DataArray(lfilter([1], [1, -0.5], shocks)[..., 20:], dims=("trial", "run", "time"))
    statistics = [stats.mean(), stats.median(), stats.variance()]
    result = estimate(x, statistics, method)
    truth = xr.DataArray([0, 0, 4 / 3], dims="statistic")
    covered = ((result.lower < truth) & (truth < result.upper)).mean("trial")
    np.testing.assert_allclose(covered, 0.95, atol=3.5 * np.sqrt(0.05 * 0.95 / 400))


@pytest.mark.parametrize("method", METHODS)
def test_float32_far_from_zero(method):
    x = (1e4 + 0.01 * xv.models.arma(0.5, runs=20, length=50, seed=4)).astype("float32")
    statistics = [*MOMENTS, stats.kurtosis()]
    result, wanted = (estimate(y, statistics, method) for y in (x, x.astype(float) - 1e4))
    xr.testing.assert_allclose(result, wanted, rtol=1e-7, atol=0)
    np.testing.assert_allclose(result.estimate[:2], LITERAL[method](x.values.astype(float) - 1e4))


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_has_a_mean_but_no_autocorrelation(method):
    x = xr.DataArray(np.full((7, 30), 0.1), dims=("run", "time"))
    result = estimate(x, [stats.mean(), *MOMENTS], method)
    np.testing.assert_allclose(result.estimate, [0.1, 0, np.nan])
    assert result.status == xv.Status.CONSTANT


@pytest.mark.parametrize("method", METHODS)
def test_a_single_run_gets_newey_west_errors_or_a_cause(method):
    result = estimate(xv.models.arma(runs=1, length=400, seed=5), stats.mean(), method)
    if method in ("run_average", "pooled"):
        assert result.stderr == pytest.approx(0.05, rel=0.2)
    else:
        assert result.status == xv.Status.TOO_FEW_RUNS


def test_times_and_burn_in_go_by_label():
    x = xv.models.arma(0.9, runs=30, length=20, seed=6).assign_coords(time=np.arange(1990, 2010))
    joint = xv.estimate(x, stats.mean(), method="cross_section", times=[1995, 1996], burn_in=3)
    np.testing.assert_allclose(joint.covariance.squeeze(), np.cov(x[:, 5:7].T) / 30)
    every = xv.estimate(x, stats.autocorrelation(1), method="cross_section")
    assert list(every.status[-2:]) == [xv.Status.OK, xv.Status.NO_DATA]
    late = xv.estimate(x, MOMENTS, times=slice(2000, None))
    xr.testing.assert_allclose(late, xv.estimate(x, MOMENTS, burn_in=10))
    for options in ({"times": [5]}, {"times": [1991], "burn_in": 3}, {"burn_in": 20}):
        with pytest.raises(xv.InputError):
            xv.estimate(x, MOMENTS, **options)


def test_summary_counts_significant_runs_and_places_history():
    x = xv.models.arma(0.2, runs=40, length=100, seed=7)
    statistic = stats.autocorrelation(1)
    each = xv.estimate(x.rename(run="series"), statistic)
    t = each.estimate / each.stderr
    history = xv.models.arma(0.9, runs=1, length=300, seed=8)
    summary = xv.summarize_runs(x, statistic, observed=history)
    assert (summary.n_positive, summary.n_negative) == ((t > 1.96).sum(), (t < -1.96).sum())
    assert summary.mean_t == pytest.approx(t.mean().item())
    assert summary.inside == 0
    assert xv.summarize_runs(x, statistic, observed=x.isel(run=0), alpha=1e-4).inside == 1


def test_planning_follows_the_formula_for_a_moving_average():
    pilot = xv.models.arma(theta=-0.8, runs=4000, length=40, seed=9, burn_in=1)
    plan = xv.plan_runs(pilot, budget=2000, lengths=[2, 10, 40], target_stderr=0.01).squeeze()
    wanted = (1 - 0.8) ** 2 / 2000 + 2 * 0.8 / (2000 * plan.length)
    np.testing.assert_allclose(plan.variance, wanted, rtol=3 * np.sqrt(2 / 4000))
    np.testing.assert_allclose(plan.runs_needed, wanted * plan.runs / 1e-4, rtol=0.1)


def test_a_run_average_allows_for_its_length_but_not_for_a_trend():
    x = xv.models.arma(0.5, runs=2000, length=100, seed=10, burn_in=30)
    result = xv.estimate(x, stats.autocorrelation(1)).squeeze()
    assert result.bias.item() == pytest.approx(-(1 + 3 * 0.5) / 100, rel=0.15)  # Kendall's formula
    assert result.lower < result.estimate < 0.5 - 5 * result.stderr < 0.5 < result.upper
    trending = x + xr.DataArray(np.linspace(0, 10, 100), dims="time")
    result = xv.estimate(trending, stats.variance()).squeeze()
    assert result.bias == 0
    np.testing.assert_allclose(result.upper - result.lower, 2 * 1.961 * result.stderr, rtol=1e-3)


def test_a_cross_section_at_every_step_equals_one_at_each():
    x = xv.models.arma(0.5, runs=12, length=6, seed=11).copy()
    x[0, 2], x[1, 3] = np.nan, np.nan
    every = xv.estimate(x, MOMENTS, method="cross_section")
    for time in range(5):
        one = xv.estimate(x, MOMENTS, method="cross_section", times=[time]).squeeze(drop=True)
        xr.testing.assert_allclose(every.isel(time=time, drop=True), one)


@pytest.mark.parametrize("method", ["run_average", "time_average", "pooled"])
def test_own_moments_see_the_values_themselves(method):
    x = 5 + xv.models.arma(0.5, runs=12, length=30, seed=0)
    x[:, 4] = np.inf
    share = xv.stats.from_moments(lambda v: [v > 5.5], lambda mean: mean)
    expected = (x.drop_isel(time=4) > 5.5).mean().item()
    assert xv.estimate(x, share, method=method).estimate.item() == pytest.approx(expected)
