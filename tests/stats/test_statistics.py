import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.api as sm
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xsimval as xv
from xsimval import stats


def series(values):
    return xr.DataArray(values, dims="time")


def regression(u, v, hac_lags):
    fit = sm.OLS(v, sm.add_constant(u)).fit(cov_type="HAC", cov_kwds={"maxlags": hac_lags})
    return fit.params[1], fit.bse[1]


def test_sp500_slopes_and_errors(data):
    returns = pd.read_csv(data / "observed/sp500_quarterly_returns.csv")["return"].to_numpy()
    result = xv.estimate(series(returns), stats.autocorrelation(4))
    np.testing.assert_allclose(result.estimate, [0.0119, -0.0485, 0.0360, -0.0565], atol=5e-5)
    np.testing.assert_allclose(result.stderr, [0.0700, 0.0586, 0.1013, 0.0782], atol=5e-5)
    table = xv.estimate(series(returns), [stats.mean(), stats.median(), stats.skewness()])
    np.testing.assert_allclose(table.estimate, [0.0194, 0.0162, -0.0875], atol=5e-5)


@given(st.integers(0, 2**32), st.integers(20, 300), st.integers(1, 8), st.integers(0, 9))
def test_slopes_and_errors_equal_statsmodels(seed, length, lag, hac_lags):
    x = 5 + np.random.default_rng(seed).standard_t(4, length)
    wanted = regression(x[:-lag], x[lag:], hac_lags)
    statistic = stats.autocorrelation([lag])
    fast = xv.summarize_runs(series(x), statistic, hac_lags=hac_lags)
    joint = xv.estimate(series(x), statistic, hac_lags=hac_lags)
    np.testing.assert_allclose([fast.estimate[0], fast.mean_stderr[0]], wanted, atol=1e-10)
    np.testing.assert_allclose([joint.estimate[0], joint.stderr[0]], wanted, atol=1e-8)


def test_values_equal_numpy_and_scipy_and_skip_gaps():
    x = np.random.default_rng(0).gamma(2, size=200)
    x[[3, 50, 51]] = np.nan, np.inf, np.nan
    known = np.isfinite(x)
    y, pairs = x[known], known[:-2] & known[2:]
    size = np.abs(x - y.mean())
    far = np.sort(np.abs(y - np.median(y)))[::-1]
    wanted = {
        stats.mean(): y.mean(),
        stats.variance(): y.var(),
        stats.std(): y.std(),
        stats.median(): np.median(y),
        stats.quantiles(0.9): np.quantile(y, 0.9),
        stats.skewness(): scipy.stats.skew(y),
        stats.kurtosis(): scipy.stats.kurtosis(y, fisher=False),
        stats.trend(): np.polyfit(np.flatnonzero(known), y, 1)[0],
        stats.autocorrelation([2]): np.polyfit(x[:-2][pairs], x[2:][pairs], 1)[0],
        stats.volatility_clustering([2]): np.polyfit(size[:-2][pairs], size[2:][pairs], 1)[0],
        stats.tail_index(): 1 / np.log(far[:19] / far[19]).mean(),
        stats.custom(np.nanmax): y.max(),
        stats.from_moments(lambda v: [v > 2], lambda share: share): (y > 2).mean(),
    }
    result = xv.summarize_runs(series(x), list(wanted))
    np.testing.assert_allclose(result.estimate, list(wanted.values()), rtol=1e-10)


def test_both_routes_to_newey_west_errors_agree_across_gaps():
    x = np.random.default_rng(1).standard_normal(150)
    x[[0, 70, 71, 149]] = np.nan
    statistics = [stats.autocorrelation(3), stats.volatility_clustering(2, form="squared")]
    fast, joint = xv.summarize_runs(series(x), statistics), xv.estimate(series(x), statistics)
    np.testing.assert_allclose(fast.mean_stderr, joint.stderr, rtol=1e-7)


def test_trend_error_equals_statsmodels():
    x = np.random.default_rng(2).standard_normal(100).cumsum()
    result = xv.estimate(series(x), stats.trend())
    np.testing.assert_allclose(
        [result.estimate[0], result.stderr[0]], regression(np.arange(100), x, 4)
    )


@pytest.mark.parametrize("method", ["run_average", "time_average", "pooled"])
def test_cross_correlation_finds_the_lead(method):
    x = xv.models.arma(runs=50, length=100, seed=3)
    both = xr.Dataset({"gdp": x, "jobs": x.shift(time=2)})
    statistics = [stats.cross_correlation("gdp", "jobs", 2), stats.mean()]
    result = xv.estimate(both, statistics, method=method).estimate
    np.testing.assert_allclose(result[:5], [0, 0, 0, 0, 1], atol=0.05)
    assert list(result.statistic[-3:]) == [
        "correlation of gdp and jobs lag 2",
        "gdp: mean",
        "jobs: mean",
    ]


@pytest.mark.parametrize(
    "call",
    [
        lambda x: stats.autocorrelation(0),
        lambda x: stats.autocorrelation([1.5]),
        lambda x: stats.quantiles([95]),
        lambda x: xv.estimate(x, stats.mean),
        lambda x: xv.estimate(x, []),
        lambda x: xv.estimate(x, stats.autocorrelation(20)),
        lambda x: xv.estimate(x, stats.cross_correlation("a", "b")),
        lambda x: xv.estimate(x, stats.trend(), method="pooled"),
        lambda x: xv.estimate(x, stats.custom(lambda v: v[:2])),
        lambda x: xv.estimate(x.isel(run=0), stats.tail_index()),
    ],
)
def test_bad_statistics_are_refused(call):
    with pytest.raises(xv.InputError):
        call(xv.models.arma(runs=4, length=20, seed=0))
