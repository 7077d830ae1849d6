"""Marks's State Similarity Measure."""

from collections.abc import Hashable

import xarray as xr

from xsimval.core.results import finish
from xsimval.kernels.counts import cityblock, largest_cityblock
from xsimval.measures.counting import Counter, Counting, each_run
from xsimval.measures.states import Memory, Thresholds

LONG_NAMES = {
    "ssm": "State Similarity Measure: L1 distance between counts of states",
    "normalized": "similarity in per cent: 100 for equal counts, 0 for no shared state",
    "maximum": "SSM of series that share no state",
}


def run_ssm(counter: Counter, runs: xr.DataArray, history: xr.DataArray) -> xr.Dataset:
    """`ssm` of checked inputs, at one memory."""
    result = each_run(counter, runs, history, ssm=cityblock, maximum=largest_cityblock)
    return result.assign(normalized=100 * (1 - result["ssm"] / result["maximum"]))


def ssm(
    a: xr.DataArray | xr.Dataset,
    b: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """Sum the absolute differences between two series' counts of `states`.

    Parameters
    ----------
    a, b : DataArray or Dataset
        Runs and one history, of equal length; or counts along ``state``. Where gaps leave
        unequal totals, shares are compared, on the scale of the smaller total.
    memory, bins, thresholds, run_dim, time_dim
        As in `states`.

    Returns
    -------
    xarray.Dataset
        For each run of `a`: ``ssm``, its ``maximum``, ``normalized``, which is
        ``100 (1 - ssm / maximum)``, and ``status``.

    References
    ----------
    Marks, R. E. (2013). Validation and model selection: three similarity measures compared.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> history = xr.DataArray([32, 2, 6, 1, 7, 0, 2, 0], dims="state")
    >>> model = xr.DataArray([30, 11, 3, 0, 5, 0, 1, 0], dims="state")
    >>> float(xv.ssm(model, history).ssm)
    18.0
    """
    result = Counting(memory, bins, thresholds, run_dim, time_dim).pair(run_ssm, a, b, "the SSM")
    return finish(result, "ssm", LONG_NAMES, **result.attrs)
