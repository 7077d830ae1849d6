"""Marks's test of whether two series are closer than two random ones."""

from collections.abc import Hashable

import dask.array as da
import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, map_cells
from xsimval.core.errors import InputError, check_count, check_seed
from xsimval.core.results import finish
from xsimval.kernels.random_states import null_counts
from xsimval.kernels.status import Status
from xsimval.measures import similarity
from xsimval.measures.counting import Counting, is_counted
from xsimval.measures.states import Memory, Thresholds, Windows

_LEVELS = [0.01, 0.05]
_NULL_HYPOTHESIS = "Both series are sequences of independent and equally likely states."
_LONG_NAMES = similarity.LONG_NAMES | {
    "pvalue": "probability that two random series are at least this close",
    "critical": "quantile of the SSM of random series; a smaller SSM is significant",
    "null_cdf": "share of random pairs with an SSM of at most null_ssm",
}


def _null(
    _: np.ndarray, *, windows: Windows, steps: int, draws: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    cdf = null_counts(windows.base, windows.memory, steps, draws, seed).cumsum() / draws
    return cdf[None], 2 * np.searchsorted(cdf, _LEVELS)[None]


def _pvalue(
    ssm: np.ndarray,
    maximum: np.ndarray,
    status: np.ndarray,
    cdf: np.ndarray,
    *,
    whole: int,
    draws: int,
) -> tuple[np.ndarray, np.ndarray]:
    status = np.where(maximum < whole, Status.GAPS, status)
    share = np.take_along_axis(cdf, np.nan_to_num(ssm).astype(np.int64) // 2, -1)
    # The pair itself counts as a draw, so that a p-value is never zero.
    return np.where(status == Status.OK, (share * draws + 1) / (draws + 1), np.nan), status


def ssm_random_test(
    a: xr.DataArray | xr.Dataset,
    b: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    draws: int = 100_000,
    seed: int | None = None,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """Test whether two series have a smaller `ssm` than two random series would.

    A small p-value says that the series share some structure. It does not say that the model is
    right; `rank_test` asks that.

    Parameters
    ----------
    a, b : DataArray or Dataset
        Runs and one history, of equal length. A pair with gaps gets no p-value.
    memory, bins, thresholds, run_dim, time_dim
        As in `states`.
    draws : int
        Random pairs. One set serves all runs and cells.
    seed : int, optional

    Returns
    -------
    xarray.Dataset
        For each run, `ssm`'s variables and ``pvalue``; ``critical(level)`` at 0.01 and 0.05;
        and the null distribution, ``null_cdf(null_ssm)``.

    References
    ----------
    Marks, R. E. (2013). Validation and model selection: three similarity measures compared.

    Examples
    --------
    >>> import xsimval as xv
    >>> prices = xv.models.arma(0.9, runs=3, length=50, seed=0).rename(run="variable")
    >>> xv.ssm_random_test(prices, -prices, memory=3, seed=0).critical.sel(level=0.05).item()
    80
    """
    draws, seed = check_count("draws", draws), check_seed(seed)
    if is_counted(a, time_dim) or is_counted(b, time_dim):
        raise InputError("Counts do not say how their windows overlap. Give the series themselves.")

    def measure(windows: Windows, runs: xr.DataArray, history: xr.DataArray) -> xr.Dataset:
        result, steps = similarity.run_ssm(windows, runs, history), history.sizes["time"]
        if clash := {"level", "null_ssm"} & set(result.dims):
            raise InputError(f"The result needs the name {clash.pop()!r}. Rename that dimension.")
        once = xr.DataArray(da.zeros(()) if result.chunks else 0)
        null = map_cells(
            _null,
            [Input(once, ())],
            {"null_cdf": Output(("null_ssm",)), "critical": Output(("level",), np.int64)},
            dims={"null_ssm": 2 * np.arange(steps + 1), "level": _LEVELS},
            windows=windows,
            steps=steps,
            draws=draws,
            seed=seed,
        )
        inputs = [Input(result[name], ("run",)) for name in ("ssm", "maximum", "status")]
        tested = map_cells(
            _pvalue,
            [*inputs, Input(null["null_cdf"], ("null_ssm",))],
            {"pvalue": Output(("run",)), "status": Output(("run",), np.int8)},
            whole=2 * (steps - windows.memory + 1),
            draws=draws,
        )
        result = result.assign(tested.data_vars).drop_vars("level", errors="ignore")
        return result.assign(null.data_vars)

    result = Counting(memory, bins, thresholds, run_dim, time_dim).pair(measure, a, b, "the SSM")
    settings = {"draws": draws, "seed": seed, "null_hypothesis": _NULL_HYPOTHESIS, **result.attrs}
    return finish(result, "ssm_random_test", _LONG_NAMES, **settings)
