import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal, special
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

import xsimval as xv
from xsimval.kernels.arfima import fractional_losses, new_problem
from xsimval.kernels.arfima_search import loss


def series(values):
    return xr.DataArray(np.asarray(values, float), dims="time")


def literal_acov(d, phi, theta, n):
    """The ARMA autocovariances, convolved with the closed form of fractional noise's."""
    short = arma_acovf(np.r_[1, -np.array(phi)], np.r_[1, theta], 600)
    lags = np.abs(np.arange(-599, n + 599))
    ratio = special.gammasgn(lags + d) * np.exp(
        special.gammaln(lags + d) - special.gammaln(lags + 1 - d)
    )
    noise = special.gamma(1 - 2 * d) / (special.gamma(1 - d) * special.gamma(d)) * ratio
    return np.convolve(noise, np.r_[short[:0:-1], short], "valid")


lags = st.lists(st.integers(-45, 45).map(lambda n: n / 100), max_size=2)


@given(st.integers(-95, 48).filter(bool).map(lambda n: n / 100), lags, lags)
def test_the_likelihood_equals_a_dense_one(d, phi, theta):
    z = np.random.default_rng(0).normal(size=70)
    root = linalg.cholesky(linalg.toeplitz(literal_acov(d, phi, theta, 70)), lower=True)
    wanted = 35 * np.log(np.mean(linalg.solve(root, z) ** 2)) + np.log(root.diagonal()).sum()
    found = loss(np.r_[d, phi, theta], new_problem(z, len(phi), len(theta)), True)[0]
    assert found == pytest.approx(wanted, abs=1e-8)
    if not phi + theta:
        assert fractional_losses([0.1, d], z)[1][0] == pytest.approx(wanted, abs=1e-8)


@given(st.floats(-0.95, 0.48), lags, lags)
def test_the_whittle_loss_equals_its_definition(d, phi, theta):
    z = np.random.default_rng(0).normal(size=71)
    problem, waves = new_problem(z, len(phi), len(theta)), 2 * np.pi * np.arange(1, 36) / 71
    gain = np.abs(signal.freqz(np.r_[1, theta], np.r_[1, -np.array(phi)], waves)[1]) ** 2
    for near in (d, d + 9e-7, d + 0.01):
        shape = gain * (2 * np.sin(waves / 2)) ** (-2 * near)
        variance = np.mean(np.abs(np.fft.rfft(z)[1:]) ** 2 / 71 / shape)
        wanted = 35.5 * (np.log(variance) + np.log(shape).mean())
        found = loss(np.r_[near, phi, theta], problem, False)[0]
        assert found == pytest.approx(wanted, abs=1e-10)


@pytest.mark.parametrize(("d", "n"), [(-0.74, 1000), (0, 5000), (0.45, 1000)])
def test_a_fit_reports_the_likelihood_at_its_estimate(d, n):
    x = xv.models.arfima(d, runs=1, length=n, seed=0)[0]
    fit = xv.fit_arfima(x)
    value, variance = fractional_losses([fit.d.item()], (x - x.mean()).values)[0]
    assert fit.sigma2.item() == pytest.approx(variance, rel=1e-7)
    assert fit.loglik.item() == pytest.approx(-value - n / 2 * np.log(2 * np.pi * np.e), abs=1e-5)


def test_nile_and_sp500(data):
    nile = xv.fit_arfima(series(pd.read_csv(data / "observed/nile_minima.csv").minimum))
    assert nile.d.item() == pytest.approx(0.39264, abs=1e-5)
    np.testing.assert_allclose([nile.d_stderr, nile.loglik], [0.030, -3757.961], atol=1e-3)
    returns = series(pd.read_csv(data / "observed/sp500_quarterly_returns.csv")["return"])
    fit = xv.fit_arfima(returns)
    np.testing.assert_allclose([fit.d, fit.d_stderr], [-0.0187, 0.0674], atol=1e-4)
    assert fit.loglik.item() == pytest.approx(159.780, abs=1e-3)
    fit = xv.fit_arfima(returns, p=1, q=1)
    found = [fit.d, fit.ar[0], fit.ma[0], fit.loglik]
    np.testing.assert_allclose(found, [-0.054, -0.561, 0.633, 160.184], atol=1e-3)


@pytest.mark.parametrize("method", ["exact", "whittle"])
def test_parameters_are_recovered(method):
    x = xv.models.arfima(0.2, [0.3, -0.5], 0.4, runs=30, length=800, seed=0, sigma=2)
    fit = xv.fit_arfima(x, p=2, q=1, method=method).median("run")
    np.testing.assert_allclose(
        [fit.d, *fit.ar, *fit.ma, fit.sigma2 / 4], [0.2, 0.3, -0.5, 0.4, 1], atol=0.05
    )


@pytest.mark.parametrize(("d", "phi"), [(0.3, []), (-0.7, [0.5]), (0.3, [1.2, -0.9])])
def test_the_simulator_has_the_right_covariance(d, phi):
    x, acov = xv.models.arfima(d, phi, runs=10_000, length=6, seed=0), literal_acov(d, phi, [], 6)
    np.testing.assert_allclose(np.cov(x.values.T), linalg.toeplitz(acov), atol=0.06 * acov[0])


@pytest.mark.parametrize("fit", [xv.fit_arfima, xv.fit_garch, xv.forecast])
def test_awkward_series(fit):
    x = np.random.default_rng(0).normal(size=(4, 300))
    x[0], x[1], x[2, 9], x[3, 5:] = x[0].cumsum(), 1, np.nan, np.nan
    status = fit(xr.DataArray(x, dims=("run", "time"))).status.values.tolist()
    assert status[0] in (xv.Status.OK, xv.Status.BOUNDARY)
    assert status[1:] == [xv.Status.CONSTANT, xv.Status.GAPS, xv.Status.TOO_SHORT]


def test_garch_matches_arch():
    x, variance = np.random.default_rng(0).normal(size=2000), 1
    for t in range(x.size):
        x[t] *= variance**0.5
        variance = 0.2 + 0.2 * x[t] ** 2 + 0.7 * variance
    theirs = arch_model(x - x.mean(), mean="Zero").fit(disp="off", cov_type="classic")
    ours = xv.fit_garch(series(x))
    np.testing.assert_allclose([ours.omega, ours.alpha, ours.beta], theirs.params, atol=1e-3)
    np.testing.assert_allclose(
        [ours.omega_stderr, ours.alpha_stderr, ours.beta_stderr], theirs.std_err, rtol=0.01
    )
    assert ours.loglik.item() == pytest.approx(theirs.loglikelihood, abs=1e-4)


@pytest.mark.parametrize("differences", [0, 1])
def test_forecasts_match_statsmodels(differences):
    x = xv.models.arma([0.5, -0.3], 0.4, runs=1, length=300, seed=0).values[0]
    x = np.r_[0, (x - x.mean()).cumsum()] if differences else x - x.mean()
    theirs = ARIMA(x, order=(2, differences, 1), trend="n").fit().get_forecast(10)
    ours = xv.forecast(series(x), p=2, q=1, differences=differences)
    np.testing.assert_allclose(np.c_[ours.lower, ours.upper], theirs.conf_int(), atol=2e-3)


def test_spectrum_matches_scipy_and_fits_serve_as_statistics():
    x = xv.models.arma(0.5, runs=5, length=201, seed=0)
    frequencies, density = signal.periodogram(x.values)
    wanted = np.log(density[:, frequencies > 0.25].mean(1) / 2).mean()
    statistics = [xv.stats.spectrum(2), xv.stats.arfima(), xv.stats.garch()]
    values = xv.estimate(x, statistics).estimate.values
    np.testing.assert_allclose(
        values[[1, 2, 4]], [wanted, xv.fit_arfima(x).d.mean(), xv.fit_garch(x).alpha.mean()]
    )
