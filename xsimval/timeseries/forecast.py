"""Box-Jenkins forecasts."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from scipy import linalg, special

from xsimval.core.apply import Input, Output, map_cells
from xsimval.core.dims import as_series, check_time_order
from xsimval.core.errors import check_count, check_probability
from xsimval.core.results import finish
from xsimval.kernels.arfima import fewest_steps, fit_series
from xsimval.kernels.fitting import standardise
from xsimval.kernels.status import Status
from xsimval.kernels.toeplitz import autocovariances
from xsimval.timeseries.arfima import check_orders

_LONG_NAMES = {
    "forecast": "expected value",
    "stderr": "standard error of the forecast",
    "lower": "lower end of the interval",
    "upper": "upper end of the interval",
}


def _forecast_one(
    x: np.ndarray, steps: int, p: int, q: int, differences: int
) -> tuple[np.ndarray | float, np.ndarray | float, int]:
    z, mean, spread, status = standardise(np.diff(x, differences), fewest_steps(p, q))
    if status != Status.OK or not np.isfinite(x[-1 - differences :]).all():
        return np.nan, np.nan, status or Status.GAPS
    found = fit_series(z, p=p, q=q, exact=True, fractional=False)
    if found.status == Status.NOT_CONVERGED:
        return np.nan, np.nan, Status.NOT_CONVERGED
    n = z.size
    acov = autocovariances(0.0, found.parameters[1 : 1 + p], found.parameters[1 + p :], n + steps)
    across = acov[np.arange(n, 0, -1)[:, None] + np.arange(steps)]
    weights = linalg.solve_toeplitz(acov[:n], across)
    expected = mean + spread * (z @ weights)
    covariance = linalg.toeplitz(acov[:steps]) - across.T @ weights
    for order in reversed(range(differences)):
        expected = np.diff(x, order)[-1] + expected.cumsum()
        covariance = covariance.cumsum(0).cumsum(1)
    return expected, spread * np.sqrt(found.variance * covariance.diagonal()), int(found.status)


@np.errstate(all="ignore")
def _forecast(x: np.ndarray, *, steps: int, alpha: float, **model: int) -> tuple[np.ndarray, ...]:
    expected, error = np.empty((2, len(x), steps))
    status = np.empty(len(x), np.int8)
    for i, series in enumerate(x):
        expected[i], error[i], status[i] = _forecast_one(series, steps, **model)
    reach = -special.ndtri(alpha / 2) * error
    return expected, error, expected - reach, expected + reach, status


def forecast(
    x: xr.DataArray | xr.Dataset,
    *,
    steps: int = 10,
    p: int = 1,
    q: int = 0,
    differences: int = 0,
    alpha: float = 0.05,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """Fit an ARIMA model to each series by exact likelihood, and continue it.

    Parameters
    ----------
    x : DataArray or Dataset
    steps : int
        How far to look ahead.
    p, q, differences : int
        The model's orders. The differenced series keeps its mean, so a drift continues.
    alpha : float
        Intervals cover with probability ``1 - alpha``, if the fitted parameters are right.
    run_dim, time_dim : str, optional

    Returns
    -------
    xarray.Dataset
        ``forecast``, ``stderr``, ``lower`` and ``upper`` along ``lead``, and ``status``.

    Examples
    --------
    >>> import xsimval as xv
    >>> xv.forecast(xv.datasets.us_gdp(), steps=4, differences=1).forecast.shape
    (4,)
    """
    x = check_time_order(as_series(x, run_dim=run_dim, time_dim=time_dim), "data")
    settings = dict(zip("pq", check_orders(p, q), strict=True))
    settings |= {
        "steps": check_count("steps", steps),
        "differences": check_count("differences", differences, 0),
    }
    alpha = check_probability("alpha", alpha)
    outputs = dict.fromkeys(["forecast", "stderr", "lower", "upper"], Output(("lead",)))
    outputs["status"] = Output((), np.int8)
    leads = {"lead": np.arange(1, steps + 1)}
    result = map_cells(_forecast, [Input(x)], outputs, dims=leads, alpha=alpha, **settings)
    return finish(result, "forecast", _LONG_NAMES, alpha=alpha, **settings)
