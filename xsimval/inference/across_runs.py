"""Statistics of the sample that all runs make together, without gathering the runs.

Three passes give the centre, the sums of each statistic's terms, and each run's pseudo-value:
a jackknife one for moments, an influence value for quantiles, which alone gather their sample.
"""

from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, map_cells, map_runs
from xsimval.core.errors import InputError
from xsimval.core.reread import second_pass
from xsimval.kernels.samples import finite, quantile_and_sparsity, quantile_influence
from xsimval.kernels.status import Status
from xsimval.stats.functional import Functional, Moments
from xsimval.stats.order import Quantile
from xsimval.stats.selection import Applied, Selection, bare

_SAMPLE = ("_argument", "time")


def _sample(x: xr.DataArray, part: Applied, at: np.ndarray, pooled: bool) -> xr.DataArray:
    """The arguments at the steps `at`. Unless they are pooled, each step is a cell of its own."""
    assert isinstance(part.statistic, Functional)
    offsets, last = part.statistic.offsets, x.sizes["time"] - 1
    columns = part.columns if part.statistic.variables else part.columns * len(offsets)
    sample = xr.concat(
        [
            x.isel(variable=column, time=np.minimum(at + offset, last))
            for column, offset in zip(columns, offsets, strict=True)
        ],
        "_argument",
    )
    inside = at + max(offsets) <= last
    sample = sample if inside.all() else sample.where(xr.DataArray(inside, dims="time"))
    return sample if pooled else sample.rename(time="_when").expand_dims("time")


def _complete(sample: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(sample).all(-2, keepdims=True), sample, np.nan)


def _totals(sample: np.ndarray) -> tuple[np.ndarray, ...]:
    sample = _complete(sample)
    counts = (~np.isnan(sample[:, :, 0])).sum(-1)
    return np.nansum(sample, (1, 3)), counts.sum(1), (counts > 0).sum(1)


@np.errstate(all="ignore")
def _run_sums(sample: np.ndarray, centre: np.ndarray, statistic: Moments) -> np.ndarray:
    """The sums and then the counts of the terms, ``(2 term, cell, run)``."""
    terms = finite(statistic.stacked_terms(_complete(sample), centre[:, None]))
    return np.concatenate([np.nansum(terms, -1), (~np.isnan(terms)).sum(-1)])


def _sums(sample: np.ndarray, centre: np.ndarray, *, statistic: Moments) -> np.ndarray:
    return _run_sums(sample, centre, statistic).sum(-1).T


@np.errstate(all="ignore")
def _combine(sums: np.ndarray, statistic: Moments) -> np.ndarray:
    totals, counts = np.split(sums, 2)
    return finite(statistic.combine(*totals / counts))


def _moment(sums: np.ndarray, centre: np.ndarray, *, statistic: Moments) -> np.ndarray:
    return _combine(sums.T, statistic) + statistic.origin(centre)


def _jackknife(
    sample: np.ndarray,
    centre: np.ndarray,
    sums: np.ndarray,
    runs: np.ndarray,
    *,
    statistic: Moments,
) -> np.ndarray:
    own, every = _run_sums(sample, centre, statistic), sums.T[..., None]
    change = _combine(every, statistic) - _combine(every - own, statistic)
    return np.where(own[-1] > 0, (runs[:, None] - 1) * change, np.nan)


def _quantile(sample: np.ndarray, *, level: float) -> tuple[np.ndarray, np.ndarray]:
    return quantile_and_sparsity(finite(sample).reshape(len(sample), -1), level)


def _influence(
    sample: np.ndarray, value: np.ndarray, weight: np.ndarray, *, level: float
) -> np.ndarray:
    shares = quantile_influence(finite(sample[:, :, 0]), level, value[:, None], weight[:, None])
    return np.where(np.isnan(shares).all(-1), np.nan, np.nansum(shares, -1))


def _count(sample: xr.DataArray) -> xr.Dataset:
    total = Output(merge=np.sum)
    outputs = {"total": Output(("_argument",), merge=np.sum), "count": total, "runs": total}
    counts = map_runs(_totals, [Input(sample, _SAMPLE)], outputs)
    count = counts["count"].where(counts["count"] > 0)
    return counts.assign(count=count, centre=counts["total"] / count).drop_vars("total")


def _fit(sample: xr.DataArray, statistic: Any, counts: xr.Dataset) -> xr.Dataset:
    if isinstance(statistic, Quantile):
        return map_cells(
            _quantile,
            [Input(sample, ("run", *_SAMPLE))],
            {"value": Output(), "sparsity": Output()},
            level=statistic.level,
        )
    centre = Input(counts["centre"], ("_argument",))
    ones = np.ones((1, 1, sample.sizes["_argument"], 1))
    fit = map_runs(
        _sums,
        [Input(sample, _SAMPLE), centre],
        {"sums": Output(("_term",), merge=np.sum)},
        dims={"_term": len(_run_sums(ones, ones[0, ..., 0], statistic))},
        statistic=statistic,
    )
    inputs = [Input(fit["sums"], ("_term",)), centre]
    return fit.assign(map_cells(_moment, inputs, {"value": Output()}, statistic=statistic))


def _deviations(sample: xr.DataArray, statistic: Any, fit: xr.Dataset) -> xr.DataArray:
    """Each run's pseudo-value, less the estimate."""
    runs, output = Input(sample, _SAMPLE), {"deviation": Output()}
    if isinstance(statistic, Quantile):
        weight = fit["sparsity"] * fit["runs"] / fit["count"]
        inputs = [runs, Input(fit["value"], ()), Input(weight, ())]
        deviation = map_runs(_influence, inputs, output, level=statistic.level)["deviation"]
        present = deviation.count("run")
        return deviation - deviation.sum("run") / present.where(present > 0)
    centre, sums = Input(fit["centre"], ("_argument",)), Input(fit["sums"], ("_term",))
    inputs = [runs, centre, sums, Input(fit["runs"], ())]
    return map_runs(_jackknife, inputs, output, statistic=statistic)["deviation"]


def _time_shares(deviation: np.ndarray, value: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Each run's share of the error of the mean over time."""
    usable = (~np.isnan(value) & (runs > 1))[:, None]
    shares = np.where(usable, deviation / np.maximum(runs, 1)[:, None], np.nan)
    mean = np.nansum(shares, -1) / np.maximum(usable.sum(-1), 1)
    return np.where(np.isnan(shares).all(-1), np.nan, mean)


def _average_over_time(part: xr.Dataset) -> xr.Dataset:
    inputs = [Input(part[name], ("_when",)) for name in ("deviation", "value", "runs")]
    share = map_runs(_time_shares, inputs, {"share": Output()})["share"]
    values = part["value"].where(part["runs"] > 1)
    times = values.count("_when")
    return xr.Dataset(
        {
            "value": values.sum("_when") / times.where(times > 0),
            "deviation": share * share.count("run"),
            "runs": part["runs"].max("_when"),
        }
    )


def across_runs(x: xr.DataArray, selection: Selection, method: str, at: np.ndarray) -> xr.Dataset:
    """The ``value``, the ``cause`` of a missing one, and each run's ``pseudo``-value.

    Samples start at the steps `at`, which a cross-section keeps along ``_when``.
    """
    parts, pooled = selection.parts, method == "pooled"
    for part in parts:
        if not isinstance(part.statistic, Moments | Quantile):
            raise InputError(
                f"{part.statistic.labels[0]!r} describes a whole path, so it has no {method} "
                "estimate. Use method='run_average'."
            )
    x = bare(x)
    counts = [_count(_sample(x, part, at, pooled)) for part in parts]

    def fit_all(y: xr.DataArray) -> list[xr.Dataset]:
        return [
            c.assign(_fit(_sample(y, part, at, pooled), part.statistic, c))
            for part, c in zip(parts, counts, strict=True)
        ]

    fits = second_pass(fit_all, x)

    def deviate_all(y: xr.DataArray) -> list[xr.Dataset]:
        results = [
            fit[["value", "runs"]].assign(
                deviation=_deviations(_sample(y, part, at, pooled), part.statistic, fit)
            )
            for part, fit in zip(parts, fits, strict=True)
        ]
        return list(map(_average_over_time, results)) if method == "time_average" else results

    joined = xr.concat(second_pass(deviate_all, x), "statistic")
    few = xr.where(joined["runs"] < 2 - pooled, Status.TOO_FEW_RUNS, Status.CONSTANT)
    cause = xr.where(joined["runs"] == 0, Status.NO_DATA, few).where(joined["value"].isnull(), 0)
    pseudo = joined["value"] + joined["deviation"]
    return xr.Dataset({"value": joined["value"], "pseudo": pseudo, "cause": cause})
