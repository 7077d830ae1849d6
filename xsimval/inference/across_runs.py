"""Statistics of the sample that all runs make together.

Each run gets a pseudo-value: a jackknife one for moments, and an influence value for quantiles,
which alone gather their sample.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, map_cells, map_runs
from xsimval.core.errors import InputError, option
from xsimval.inference.jackknife import BY_GROUP, at_steps, jackknife
from xsimval.inference.per_run import MATRIX, VECTOR
from xsimval.kernels.samples import (
    ROUNDING,
    centred,
    finite,
    mean_present,
    quantile_and_sparsity,
    quantile_influence,
)
from xsimval.kernels.status import Status
from xsimval.stats.functional import Moments
from xsimval.stats.order import Quantile
from xsimval.stats.selection import Applied, Selection, bare

_SCATTER = dict.fromkeys(["products", "totals", "pairs"], Output((*MATRIX, "_when"), merge=np.add))


def _time_shares(deviation: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Each run's share of the error of the sum over time."""
    weights = 1 / np.where(runs > 1, runs, np.nan)[:, None]
    if not np.isnan(total := np.vecdot(deviation, weights)).any():
        return total
    known = ~np.isnan(shares := deviation * weights)
    return np.where(known.any(-1), np.where(known, shares, 0).sum(-1), np.nan)


def _time_mean(value: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, ...]:
    value = np.where(runs > 1, value, np.nan)
    times = (~np.isnan(value)).sum(-1)
    return mean_present(value), np.where(times > 0, times, np.nan), runs.max(-1)


def _by_group(estimates: xr.Dataset, *names: str) -> list[Input]:
    return [Input(estimates[name], BY_GROUP) for name in names]


def _average_over_time(estimates: xr.Dataset) -> xr.Dataset:
    outputs = dict.fromkeys(["value", "times", "runs"], Output(VECTOR))
    mean = map_cells(_time_mean, _by_group(estimates, "value", "runs"), outputs)
    share = estimates["share"]
    return mean[["value", "runs"]].assign(deviation=share * share.count("run") / mean["times"])


def _as_they_are(deviation: np.ndarray, runs: np.ndarray) -> np.ndarray:
    return deviation


def _scatter(deviation: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Sums over the runs that have both of two statistics: of products, of the first, and of 1."""
    known = ~np.isnan(deviation)
    d, one = np.where(known, deviation, 0), known.astype(float)
    return tuple(np.einsum("crig,crjg->cijg", *pair) for pair in [(d, d), (d, one), (one, one)])


@np.errstate(all="ignore")
def _covariance(
    products: np.ndarray, totals: np.ndarray, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`kernels.wald.covariance_of_mean` from `_scatter`."""
    counts = pairs.diagonal(0, 1, 2)
    mean = (totals.diagonal(0, 1, 2) / counts)[:, None]
    scatter = products - totals * mean - (totals * mean).mT + pairs * mean * mean.mT
    scatter = np.where(np.abs(scatter) <= ROUNDING * np.abs(products), 0, scatter)
    scale = np.where(counts > 1, 1 / np.sqrt(counts * (counts - 1)), np.nan)[:, None]
    return scatter * scale * scale.mT, counts


def _moments(
    x: xr.DataArray, copies: xr.DataArray, parts: Sequence[Applied], at: np.ndarray, method: str
) -> xr.Dataset:
    if method == "time_average":
        return jackknife(x, copies, parts, at, False, _time_shares, {"share": Output(VECTOR)})
    outputs = {"deviation": Output(BY_GROUP)}
    return jackknife(x, copies, parts, at, method == "pooled", _as_they_are, outputs)


@np.errstate(all="ignore")
def _influence(
    x: np.ndarray, copies: np.ndarray, *, parts: Sequence[Applied]
) -> tuple[np.ndarray, ...]:
    """Quantiles of samples (cell, variable, run, step), their runs, and each run's deviation."""
    x, rows = np.where(copies[:, None, :, None], np.nan, x) if copies.any() else x, []
    for part in parts:
        sample, level = finite(x[:, part.columns[0]]), cast(Quantile, part.statistic).level
        value, sparsity = quantile_and_sparsity(sample.reshape(len(x), -1), level)
        counts = (~np.isnan(sample)).sum(-1)
        runs = (counts > 0).sum(-1)
        weight = sparsity * runs / counts.sum(-1)
        shares = quantile_influence(sample, level, value[:, None], weight[:, None])
        rows.append((value, runs, centred(np.where(counts > 0, np.nansum(shares, -1), np.nan))))
    return tuple(np.stack(column, -1) for column in zip(*rows, strict=True))


def _quantiles(
    x: xr.DataArray, copies: xr.DataArray, parts: Sequence[Applied], at: np.ndarray, method: str
) -> xr.Dataset:
    x = at_steps(x, at)
    x = x.expand_dims("_when") if method == "pooled" else x.rename(time="_when").expand_dims("time")
    result = map_cells(
        _influence,
        [Input(x, ("variable", "run", "time")), Input(copies, ("run",), bool)],
        {"value": Output(VECTOR), "runs": Output(VECTOR), "deviation": Output(("run", *VECTOR))},
        dims={"statistic": len(parts)},
        parts=parts,
    )
    if method != "time_average":
        return result
    inputs = _by_group(result, "deviation", "runs")
    shares = map_runs(_time_shares, inputs, {"share": Output(VECTOR)})
    return result.drop_vars("deviation").assign(shares)


def _of_each_kind(
    x: xr.DataArray, copies: xr.DataArray, parts: list[Applied], at: np.ndarray, method: str
) -> xr.Dataset:
    """The `_moments` and the `_quantiles`, in the order of `parts`."""
    results, order = [], []
    for kind, estimator in [(Moments, _moments), (Quantile, _quantiles)]:
        if own := [i for i, part in enumerate(parts) if isinstance(part.statistic, kind)]:
            results.append(estimator(x, copies, [parts[i] for i in own], at, method))
            order += own
    if len(results) == 1:
        return results[0]
    return xr.concat(results, "statistic").isel(statistic=np.argsort(order))


def across_runs(
    x: xr.DataArray,
    copies: xr.DataArray,
    selection: Selection,
    method: str,
    at: np.ndarray,
    every_step: bool,
) -> xr.Dataset:
    """The ``value``, the ``cause`` of a missing one, and each run's ``pseudo``-value.

    Samples start at the steps `at`, which a cross-section keeps along ``_when``. At `every_step`
    its pseudo-values would be as large as the runs, so moments give their ``covariance`` and
    ``counts`` instead.
    """
    x, parts, pooled = bare(x), selection.parts, method == "pooled"
    for part in parts:
        if not isinstance(part.statistic, Moments | Quantile):
            raise InputError(
                f"{part.statistic.labels[0]!r} describes a whole path, so it has no {method} "
                f"estimate. Use {option('method', 'run_average')}."
            )
    moments_only = all(isinstance(part.statistic, Moments) for part in parts)
    if method == "cross_section" and every_step and moments_only:
        found = jackknife(x, copies, parts, at, False, _scatter, _SCATTER)
        outputs = {"covariance": Output(MATRIX), "counts": Output(VECTOR)}
        result = map_cells(_covariance, [Input(found[name], MATRIX) for name in _SCATTER], outputs)
    else:
        found = _of_each_kind(x, copies, parts, at, method)
        found = _average_over_time(found) if method == "time_average" else found
        found = found.isel(_when=0) if pooled else found
        result = xr.Dataset({"pseudo": found["value"] + found["deviation"]})
    causes = np.array([Status.NO_DATA, Status.TOO_FEW_RUNS, Status.CONSTANT], np.int8)
    few = xr.where(found["runs"] < 2 - pooled, causes[1], causes[2])
    cause = xr.where(found["runs"] == 0, causes[0], few).where(found["value"].isnull(), 0)
    return result.assign(value=found["value"], cause=cause)
