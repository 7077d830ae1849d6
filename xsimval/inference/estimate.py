"""Estimates from an ensemble, with their covariance."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from xsimval.core.apply import Input, Output, map_cells
from xsimval.core.dims import Data, as_ensemble
from xsimval.core.errors import InputError, check_probability
from xsimval.core.results import finish
from xsimval.inference.methods import after_burn_in, chosen_period, positions, pseudo_values
from xsimval.inference.per_run import MATRIX, VECTOR, bandwidth, hac_covariance, per_run
from xsimval.inference.wald import RUNS
from xsimval.kernels.samples import mean_present
from xsimval.kernels.status import Status
from xsimval.kernels.wald import covariance_of_mean, diagonal, first_cause
from xsimval.stats.selection import Selection, Statistics, select

_LONG_NAMES = {
    "stderr": "standard error",
    "lower": "lower end of the interval",
    "upper": "upper end of the interval",
    "bias": "jackknife estimate of the bias, which the interval allows for",
    "covariance": "covariance of the estimates",
    "n_runs": "number of runs used",
}


def _describe(
    value: np.ndarray,
    causes: np.ndarray,
    pseudo: np.ndarray,
    hac: np.ndarray | None = None,
    *,
    alpha: float,
    biased: bool,
) -> tuple[np.ndarray, ...]:
    cells, shape = len(value), value.shape
    pseudo = pseudo.reshape(cells, pseudo.shape[1], -1)
    covariance, counts = covariance_of_mean(pseudo)
    dofs = np.where(counts > 1, counts - 1, np.nan)
    if hac is not None:
        missing = np.where(causes > 0, np.nan, 0)
        covariance, dofs = hac + missing[:, None] + missing[..., None], np.full(shape, np.inf)
    stderr = np.sqrt(diagonal(covariance)).reshape(shape)
    bias = value - mean_present(pseudo.mT).reshape(shape) if biased else 0 * value
    margin = special.stdtrit(dofs, 1 - alpha / 2).reshape(shape) * stderr
    causes = np.where((causes == 0) & np.isnan(stderr), Status.TOO_FEW_RUNS, causes)
    return (
        *(value, stderr, value - bias - margin, value - bias + margin, bias),
        covariance.reshape(*shape, *shape[1:]),
        counts.min(-1),
        first_cause(causes.reshape(cells, -1)),
    )


def described(
    estimates: xr.Dataset,
    labels: tuple[str, ...],
    alpha: float,
    *,
    joint: bool = False,
    biased: bool = False,
    hac: xr.DataArray | None = None,
) -> xr.Dataset:
    """Errors, intervals and status from pseudo-values; `joint` takes in the axis ``_when``."""
    when = ("_when",) if joint else ()
    vector, matrix = (*VECTOR, *when), (*VECTOR, *when, MATRIX[1], *("other_time",) * joint)
    inputs = [
        Input(estimates["value"], vector),
        Input(estimates["cause"], vector, np.int8),
        Input(estimates["pseudo"], (*RUNS, *when)),
    ]
    return map_cells(
        _describe,
        inputs if hac is None else [*inputs, Input(hac, MATRIX)],
        {name: Output(vector) for name in ("estimate", "stderr", "lower", "upper", "bias")}
        | {"covariance": Output(matrix)}
        | {"n_runs": Output((), np.int64), "status": Output((), np.int8)},
        dims={dim: list(labels) for dim in MATRIX}
        | ({"other_time": estimates.sizes["_when"]} if joint else {}),
        alpha=check_probability("alpha", alpha),
        biased=biased,
    )


def _of_halves(x: xr.DataArray, selection: Selection, times: Any) -> xr.DataArray:
    """The mean statistic of each run's two halves, which has twice the bias of the whole."""
    x = chosen_period(x, times)
    middle = max(1, x.sizes["time"] // 2)
    first, second = (
        per_run(x.isel(time=half), selection)["value"]
        for half in (slice(middle), slice(-middle, None))
    )
    return (first + second) / 2


def estimate(
    ensemble: Data,
    statistics: Statistics,
    *,
    method: str = "run_average",
    times: Any = None,
    burn_in: int = 0,
    alpha: float = 0.05,
    correct_bias: bool = False,
    hac_lags: int | None = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """Estimate statistics of a model from its runs.

    Parameters
    ----------
    ensemble : DataArray or Dataset
        Independent runs, or one series.
    statistics : Statistic or list of Statistic
        From `xsimval.stats`. Each is taken of every variable.
    method : {"run_average", "cross_section", "time_average", "pooled"}
        The mean over runs of each run's statistic; the statistic across runs at each time; the
        mean over time of that; or the statistic of all values together.
    times : label, list or slice, optional
        The times to use, by label. By default, all.
    burn_in : int
        Steps to drop from the start.
    alpha : float
        Intervals have the level ``1 - alpha``.
    correct_bias : bool
        A run average estimates what one run of this length gives on average. With this, its
        interval is for the process itself, by the split-sample jackknife. The runs must be
        stationary.
    hac_lags : int, optional
        Newey-West lags for a single run; by default ``floor(4 (T/100)^(2/9))``.
    run_dim, time_dim : str, optional
        The dimensions, if their names are unusual.

    Returns
    -------
    xarray.Dataset
        ``estimate``, ``stderr``, ``lower``, ``upper`` and ``bias`` along ``statistic``;
        ``covariance``, ``n_runs`` and ``status``. A cross-section adds ``time``, and if `times`
        is given its covariance is joint over them, along ``other_time``.

    References
    ----------
    Li, Y., Donkers, B. and Melenberg, B. (2004). The econometric analysis of MS models, section 2.

    Examples
    --------
    >>> import xsimval as xv
    >>> runs = xv.models.arma(0.5, runs=200, length=500, seed=1)
    >>> result = xv.estimate(runs, xv.stats.autocorrelation(1), method="pooled")
    >>> round(result.estimate.item(), 1)
    0.5
    """
    x = after_burn_in(as_ensemble(ensemble, run_dim=run_dim, time_dim=time_dim), burn_in)
    selection = select(statistics, x)
    single = x.sizes["run"] == 1 and method in ("run_average", "pooled")
    estimates = pseudo_values(x, selection, "run_average" if single else method, times)
    if correct_bias:
        if method != "run_average" or single:
            raise InputError("correct_bias needs method='run_average' and several runs.")
        estimates["pseudo"] = 2 * estimates["pseudo"] - _of_halves(x, selection, times)
    hac = None
    if single:
        series = chosen_period(x, times).isel(run=0)
        hac_lags = bandwidth(hac_lags, series)
        hac = hac_covariance(series, selection, hac_lags)
    joint = method == "cross_section" and times is not None
    biased = correct_bias or method == "time_average"
    result = described(estimates, selection.labels, alpha, joint=joint, biased=biased, hac=hac)
    if method == "cross_section":
        when = x["time"].variable[positions(x, times)]
        result = result.rename(_when="time").assign_coords(time=when)
        result = result.assign_coords(other_time=when.to_numpy()) if joint else result
    return finish(
        result,
        "estimate",
        _LONG_NAMES,
        method=method,
        times=times,
        burn_in=burn_in,
        alpha=alpha,
        correct_bias=correct_bias,
        hac_lags=hac_lags if single else None,
    )
