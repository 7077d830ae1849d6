"""Entropies of a series' states, and the distances built on them."""

from collections.abc import Hashable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.errors import InputError
from xsimval.core.results import finish
from xsimval.kernels import counts
from xsimval.kernels.status import Status
from xsimval.measures.counting import (
    Counter,
    Counting,
    Formula,
    each_series,
    judge_runs,
    pooled_runs,
)
from xsimval.measures.states import Memory, Thresholds


def kl_formula(pseudocount: Any, counter: Counter) -> Formula:
    """The Kullback-Leibler divergence as a function of the model's counts and history's."""
    if not isinstance(pseudocount, Real) or not 0 <= float(pseudocount) < np.inf:
        raise InputError(f"pseudocount must be a number of at least 0, not {pseudocount!r}.")
    return partial(
        counts.kullback_leibler, pseudocount=float(pseudocount), possible=counter.possible
    )


def _labelled(result: xr.Dataset, name: str, long_name: str, units: str = "bit") -> xr.DataArray:
    value = result.set_coords("status")["value"].rename(name)
    return finish(value, name, long_name=long_name, units=units, **result.attrs)


def _uncertainty(formula: Formula, x: Any, counting: Counting) -> xr.Dataset:
    result = counting.one(partial(each_series, formula=formula), x)
    return result.assign(value=result["value"].where(result["status"] == Status.OK))


def _ghm_gap(counter: Counter, runs: xr.DataArray, history: xr.DataArray) -> xr.Dataset:
    a, b = (each_series(counter, x, formula=counts.generalized_hartley) for x in (runs, history))
    return judge_runs(a["status"], b["status"], value=abs(a["value"] - b["value"]))


def entropy(
    x: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Give the Shannon entropy of each series' `states`.

    Parameters
    ----------
    x : DataArray or Dataset
        Series, or counts along ``state``.
    memory, bins, thresholds, run_dim, time_dim
        As in `states`.

    Returns
    -------
    xarray.DataArray
        Bits, with ``status`` as a coordinate.

    References
    ----------
    Shannon, C. E. (1948). A mathematical theory of communication.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> round(float(xv.entropy(xr.DataArray([2, 1, 1, 0], dims="state"))), 3)
    1.5
    """
    counting = Counting(memory, bins, thresholds, run_dim, time_dim)
    return _labelled(_uncertainty(counts.shannon, x, counting), "entropy", "Shannon entropy")


def hartley(
    x: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Give the base-2 logarithm of the number of `states` that each series visits.

    Parameters
    ----------
    x : DataArray or Dataset
        Series, or counts along ``state``.
    memory, bins, thresholds, run_dim, time_dim
        As in `states`.

    Returns
    -------
    xarray.DataArray
        Bits, with ``status`` as a coordinate.

    References
    ----------
    Hartley, R. V. L. (1928). Transmission of information.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> round(float(xv.hartley(xr.DataArray([9, 1, 0, 0], dims="state"))), 3)
    1.0
    """
    counting = Counting(memory, bins, thresholds, run_dim, time_dim)
    return _labelled(_uncertainty(counts.hartley, x, counting), "hartley", "Hartley measure")


def ghm(
    x: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Give the Generalized Hartley Measure of each series' `states`.

    With ``r`` the counts in falling order, divided by the largest, it is
    ``Σ (r[i] - r[i+1]) log2(i)``.

    Parameters
    ----------
    x : DataArray or Dataset
        Series, or counts along ``state``.
    memory, bins, thresholds, run_dim, time_dim
        As in `states`.

    Returns
    -------
    xarray.DataArray
        Bits, with ``status`` as a coordinate.

    References
    ----------
    Marks, R. E. (2013). Validation and model selection: three similarity measures compared.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> round(float(xv.ghm(xr.DataArray([32, 2, 6, 1, 7, 0, 2, 0], dims="state"))), 3)
    0.383
    """
    counting = Counting(memory, bins, thresholds, run_dim, time_dim)
    result = _uncertainty(counts.generalized_hartley, x, counting)
    return _labelled(result, "ghm", "Generalized Hartley Measure")


def ghm_distance(
    a: xr.DataArray | xr.Dataset,
    b: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Give the absolute difference between each run's `ghm` and history's.

    The GHM ignores which state is which, so zero does not mean equal distributions.

    Parameters
    ----------
    a, b : DataArray or Dataset
        Runs and one history, of equal length; or counts along ``state``.
    memory, bins, thresholds, run_dim, time_dim
        As in `states`.

    Returns
    -------
    xarray.DataArray
        Bits for each run of `a`, with ``status`` as a coordinate.

    References
    ----------
    Marks, R. E. (2013). Validation and model selection: three similarity measures compared.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> model, history = (xr.DataArray(c, dims="state") for c in ([9, 1], [1, 9]))
    >>> round(float(xv.ghm_distance(model, history)), 3)
    0.0
    """
    counting = Counting(memory, bins, thresholds, run_dim, time_dim)
    result = counting.pair(_ghm_gap, a, b, "a difference of GHMs")
    return _labelled(result, "ghm_distance", "difference of Generalized Hartley Measures")


def kl_divergence(
    ensemble: xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    pseudocount: float = 0.0,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Give the information lost when the model's shares of `states` stand for history's.

    It is infinite if history visits a state that no run does, unless there is a `pseudocount`.

    Parameters
    ----------
    ensemble, observed : DataArray or Dataset
        Series of any lengths, or counts along ``state``. The runs' counts are pooled.
    memory, bins, thresholds, run_dim, time_dim
        As in `states`.
    pseudocount : float
        Added to the model's pooled count of every possible state.

    Returns
    -------
    xarray.DataArray
        Bits, with ``status`` as a coordinate.

    References
    ----------
    Kullback, S. and Leibler, R. A. (1951). On information and sufficiency.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> model, history = (xr.DataArray(c, dims="state") for c in ([5, 5], [8, 0]))
    >>> round(float(xv.kl_divergence(model, history)), 3)
    1.0
    """
    counting = Counting(memory, bins, thresholds, run_dim, time_dim)

    def measure(counter: Counter, runs: xr.DataArray, history: xr.DataArray) -> xr.Dataset:
        return pooled_runs(counter, runs, history, formula=kl_formula(pseudocount, counter))

    result = counting.pair(measure, ensemble, observed).assign_attrs(pseudocount=float(pseudocount))
    return _labelled(result, "kl_divergence", "Kullback-Leibler divergence of history from model")


def js_distance(
    ensemble: xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    memory: Memory = 1,
    bins: int | None = None,
    thresholds: Thresholds = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Give the Jensen-Shannon distance between the model's shares of `states` and history's.

    It is the square root of the divergence in bits: a metric, and always finite.

    Parameters
    ----------
    ensemble, observed : DataArray or Dataset
        Series of any lengths, or counts along ``state``. The runs' counts are pooled.
    memory, bins, thresholds, run_dim, time_dim
        As in `states`.

    Returns
    -------
    xarray.DataArray
        From 0 for equal shares to 1 for no shared state, with ``status`` as a coordinate.

    References
    ----------
    Lin, J. (1991). Divergence measures based on the Shannon entropy.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> model, history = (xr.DataArray(c, dims="state") for c in ([5, 0], [0, 8]))
    >>> round(float(xv.js_distance(model, history)), 3)
    1.0
    """
    counting = Counting(memory, bins, thresholds, run_dim, time_dim)
    result = counting.pair(partial(pooled_runs, formula=counts.jensen_shannon), ensemble, observed)
    return _labelled(result, "js_distance", "Jensen-Shannon distance", units="1")
