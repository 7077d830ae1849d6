"""Wald tests within one model: constancy over time, and symmetry."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.dims import Data
from xsimval.core.errors import InputError
from xsimval.inference.copies import with_duplicates
from xsimval.inference.estimators import (
    after_burn_in,
    flattened,
    positions,
    pseudo_values,
    rests_on_a_density,
)
from xsimval.inference.wald import doubted, finish_test, paired_test
from xsimval.prepare.inputs import as_ensemble
from xsimval.stats.moments import mean
from xsimval.stats.order import median
from xsimval.stats.selection import Statistics, select

_DEFAULT_TIMES = 4


def all_equal_test(
    estimates: xr.Dataset, dim: str, labels: Sequence[str], names: Sequence[str], alpha: float
) -> xr.Dataset:
    """Test each later estimate along `dim`, whose places have `names`, against the first."""
    later, first = (
        flattened(estimates.isel({dim: places}), dim)
        for places in (slice(1, None), [0] * (len(names) - 1))
    )
    contrasts = [f"{label} {name}" for name in names[1:] for label in labels]
    return paired_test(later, first, contrasts, alpha)


def constancy_test(
    ensemble: Data,
    statistics: Statistics,
    *,
    times: Any = None,
    burn_in: int = 0,
    alpha: float = 0.05,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """Test whether the statistics across runs are the same at several times.

    Parameters
    ----------
    ensemble, statistics, burn_in, alpha, run_dim, time_dim
        As in `estimate`.
    times : list or slice, optional
        At least two times, by label. By default four, evenly spaced from first to last.

    Returns
    -------
    xarray.Dataset
        As `compare_models`, with ``difference`` each later time's value less the first's.

    References
    ----------
    Li, Donkers and Melenberg (2004).

    Examples
    --------
    >>> import xsimval as xv
    >>> walks = xv.models.arma(1.0, runs=200, length=100, seed=1)
    >>> bool(xv.constancy_test(walks, xv.stats.variance(), times=[10, 90]).pvalue < 0.001)
    True
    """
    x = after_burn_in(as_ensemble(ensemble, run_dim=run_dim, time_dim=time_dim), burn_in)
    selection, index = select(statistics, x), x.indexes["time"]
    if times is None:
        last = len(index) - 1 - selection.span
        times = list(index[np.unique(np.linspace(0, last, _DEFAULT_TIMES).astype(int))])
    names = [f"at {time}" for time in index[positions(x, times)]]
    if len(names) < 2:
        raise InputError("Constancy needs at least two times to compare. Name more with times=.")
    estimates, copies = pseudo_values(x, selection, "cross_section", times)
    result = all_equal_test(estimates, "_when", selection.labels, names, alpha)
    return finish_test(
        doubted(with_duplicates(result, copies), rests_on_a_density(selection, "cross_section")),
        "constancy_test",
        f"value less the value {names[0]}",
        null_hypothesis="The statistics are the same at every chosen time.",
        times=times,
        burn_in=burn_in,
        alpha=alpha,
    )


def symmetry_test(
    ensemble: Data,
    *,
    method: str = "run_average",
    times: Any = None,
    burn_in: int = 0,
    alpha: float = 0.05,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """Test whether each variable's mean equals its median, as it does under symmetry.

    Parameters
    ----------
    ensemble, method, times, burn_in, alpha, run_dim, time_dim
        As in `estimate`. ``"cross_section"`` needs `times`.

    Returns
    -------
    xarray.Dataset
        As `compare_models`, with ``difference`` the mean less the median.

    References
    ----------
    Li, Donkers and Melenberg (2004).

    Examples
    --------
    >>> import xsimval as xv
    >>> squares = xv.models.arma(runs=40, length=100, seed=1) ** 2
    >>> bool(xv.symmetry_test(squares).pvalue < 0.001)
    True
    """
    x = after_burn_in(as_ensemble(ensemble, run_dim=run_dim, time_dim=time_dim), burn_in)
    if method == "cross_section" and times is None:
        raise InputError("method='cross_section' tests at chosen times. Name a few with times=.")
    labels = [f"{label} less median" for label in select(mean(), x).labels]
    both = select([mean(), median()], x)
    estimates, copies = pseudo_values(x, both, method, times)
    means, medians = (
        estimates.isel(statistic=half) for half in (slice(len(labels)), slice(len(labels), None))
    )
    if method == "cross_section":
        means, medians = flattened(means, "_when"), flattened(medians, "_when")
        when = x.indexes["time"][positions(x, times)]
        labels = [f"{label} at {time}" for time in when for label in labels]
    result = with_duplicates(paired_test(means, medians, labels, alpha), copies)
    return finish_test(
        doubted(result, rests_on_a_density(both, method)),
        "symmetry_test",
        "mean less median",
        null_hypothesis="The mean equals the median.",
        method=method,
        times=times,
        burn_in=burn_in,
        alpha=alpha,
    )
