"""Moment statistics across runs, and each run's jackknife value, without gathering the runs.

Three passes give the centre, the sums of each statistic's terms, and the change on leaving a run
out. A *group* is one step, or all steps if they are pooled; groups lie along ``_when``.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, map_cells
from xsimval.inference.copies import map_distinct_runs
from xsimval.inference.per_run import SERIES
from xsimval.kernels.samples import finite
from xsimval.stats.functional import Moments
from xsimval.stats.selection import Applied

BY_GROUP = ("statistic", "_when")
_CORES = {
    "total": ("_argument", "_when"),
    "count": BY_GROUP,
    "runs": BY_GROUP,
    "sums": ("_term", "_when"),
    "terms": ("_term", "_when"),
}


def at_steps(x: xr.DataArray, steps: np.ndarray) -> xr.DataArray:
    """`x` at `steps`; by a slice if they are consecutive, which copies nothing."""
    consecutive = (np.diff(steps) == 1).all()
    return x.isel(time=slice(steps[0], steps[-1] + 1) if consecutive else steps)


def _rows(x: np.ndarray, sizes: Sequence[int]) -> list[np.ndarray]:
    return np.split(x, np.cumsum(sizes)[:-1], axis=1)


def _present_sum(x: np.ndarray, *axes: int) -> tuple[np.ndarray, np.ndarray]:
    """The sums along `axes` of the finite values, and their numbers, still to broadcast."""
    known = np.isfinite(x)
    if known.all():
        known = np.full((1,) * x.ndim, math.prod(x.shape[axis] for axis in axes))
    else:
        x, known = np.where(known, x, 0), known.sum(axes, keepdims=True)
    # Summing an axis of size 1 would take several times as long as any other step.
    long = tuple(axis for axis in axes if x.shape[axis] > 1)
    return (x.sum(long, keepdims=True) if long else x).squeeze(axes), known.squeeze(axes)


def _as_rows(rows: Sequence[np.ndarray], like: np.ndarray) -> np.ndarray:
    """Arrays that broadcast to `like` (cell, group), as one that does to (cell, row, group)."""
    shape = like.shape if any(row.size > 1 for row in rows) else (1, 1)
    return np.stack([np.broadcast_to(row, shape) for row in rows], 1)


@dataclass(frozen=True)
class _Passes:
    """The kernels. `steps` places each part's arguments (argument, time) in the series, or is -1.

    They take series ``(cell, run, variable, time)``, and sums ``(cell, row, group)`` whose rows
    are those of one part after another.
    """

    parts: Sequence[Applied]
    steps: Sequence[np.ndarray]
    pooled: bool

    @cached_property
    def statistics(self) -> list[Moments]:
        return [cast(Moments, part.statistic) for part in self.parts]

    @cached_property
    @np.errstate(all="ignore")
    def term_counts(self) -> list[int]:
        return [len(s.terms(*np.ones((len(s.offsets), 1)))) for s in self.statistics]

    def _samples(self, x: np.ndarray) -> Iterator[list[np.ndarray]]:
        """Each part's arguments (cell, run, group, step), all missing where one is."""
        for part, steps in zip(self.parts, self.steps, strict=True):
            columns = part.columns if part.statistic.variables else part.columns * len(steps)
            if steps.shape == (1, x.shape[-1]) and (steps == np.arange(steps.size)).all():
                sample = finite(x[None, :, :, columns[0]])
            else:
                sample = np.stack(
                    [x[:, :, c].take(s, -1) for c, s in zip(columns, steps, strict=True)]
                )
                np.copyto(sample, np.nan, where=~(np.isfinite(sample).all(0) & (steps >= 0).all(0)))
            yield list(sample[..., None, :] if self.pooled else sample[..., None])

    def _centres(self, total: np.ndarray, count: np.ndarray) -> list[np.ndarray]:
        """Each part's centres (cell, group, argument)."""
        totals = _rows(total, [len(steps) for steps in self.steps])
        return [(own / count[:, i, None]).mT for i, own in enumerate(totals)]

    def _terms(self, x: np.ndarray, *sums: np.ndarray) -> Iterator[Sequence[np.ndarray]]:
        """Each part's terms (cell, run, group, step)."""
        samples = zip(self.statistics, self._samples(x), self._centres(*sums), strict=True)
        for statistic, sample, centre in samples:
            if statistic.centres:
                sample = [a - centre[:, None, :, i, None] for i, a in enumerate(sample)]
            yield statistic.terms(*sample)

    def _totals(self, sums: np.ndarray, terms: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Each part's sums and counts over all runs (term, cell, group)."""
        for pair in zip(_rows(sums, self.term_counts), _rows(terms, self.term_counts), strict=True):
            yield tuple(rows.swapaxes(0, 1) for rows in pair)

    def centre(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        totals, counts = [], []
        for sample in self._samples(x):
            each = [_present_sum(argument, -1) for argument in sample]
            totals += [total.sum(1) for total, _ in each]
            count = each[0][1]
            repeats = x.shape[1] // count.shape[1]
            counts.append((repeats * count.sum(1), repeats * (count > 0).sum(1)))
        return tuple(_as_rows(own, totals[0]) for own in (totals, *zip(*counts, strict=True)))

    @np.errstate(all="ignore")
    def add(self, x: np.ndarray, total: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, ...]:
        each = [_present_sum(term, 1, -1) for own in self._terms(x, total, count) for term in own]
        return tuple(_as_rows(own, each[0][0]) for own in zip(*each, strict=True))

    @np.errstate(all="ignore")
    def values(self, total: np.ndarray, count: np.ndarray, *sums: np.ndarray) -> np.ndarray:
        each = zip(self.statistics, self._centres(total, count), self._totals(*sums), strict=True)
        return np.stack([finite(s.combine(*t / n)) + s.origin(c) for s, c, (t, n) in each], 1)

    @np.errstate(all="ignore")
    def deviations(
        self, x: np.ndarray, runs: np.ndarray, *sums: np.ndarray, then: Callable[..., Any]
    ) -> Any:
        """``then(deviation, runs)`` of each run's pseudo-value less the estimate."""
        changes = np.empty((*x.shape[:2], *runs.shape[1:]))
        each = zip(self.statistics, self._terms(x, *sums[:2]), self._totals(*sums[2:]), strict=True)
        for i, (s, terms, (every, n)) in enumerate(each):
            every, n = every[:, :, None], n[:, :, None].astype(float)
            owns, counted = zip(*(_present_sum(term, -1) for term in terms), strict=True)
            rest = (
                (a - own) / (b - c) for a, own, b, c in zip(every, owns, n, counted, strict=True)
            )
            change = finite(s.combine(*every / n)) - finite(s.combine(*rest))
            np.multiply(change, runs[:, None, i] - 1.0, changes[:, :, i])
            if not counted[-1].all():
                np.copyto(changes[:, :, i], np.nan, where=counted[-1] == 0)
        return then(changes, runs)


def jackknife(
    x: xr.DataArray,
    copies: xr.DataArray,
    parts: Sequence[Applied],
    at: np.ndarray,
    pooled: bool,
    then: Callable[..., Any],
    outputs: dict[str, Output],
) -> xr.Dataset:
    """The ``value`` and the ``runs`` of each group of samples, which start at the steps `at`.

    ``then(deviation, runs)`` gives the `outputs` from arrays ``(cell, run, statistic, group)``
    and ``(cell, statistic, group)``, so that the deviations need not be kept.
    """
    wanted = [np.add.outer(cast(Moments, part.statistic).offsets, at) for part in parts]
    needed = np.unique(np.concatenate(wanted))
    needed = needed[needed < x.sizes["time"]]
    steps = [np.where(w < x.sizes["time"], needed.searchsorted(w), -1) for w in wanted]
    passes, x = _Passes(parts, steps, pooled), at_steps(x, needed)
    dims = dict.fromkeys(["statistic", "other_statistic"], len(parts)) | {
        "_when": 1 if pooled else len(at),
        "_argument": sum(map(len, steps)),
        "_term": sum(passes.term_counts),
    }
    # There is a count for each value of a run, so a wide type would take more room than the run.
    narrow = np.min_scalar_type(x.sizes["run"] * (len(at) if pooled else 1))
    merged = {
        name: Output(core, np.float64 if name in ("total", "sums") else narrow, np.add)
        for name, core in _CORES.items()
    }
    fit = xr.Dataset()

    def known(*names: str) -> list[Input]:
        return [Input(fit[name], _CORES[name], merged[name].dtype) for name in names]

    def read(kernel: Any, names: Sequence[str], made: dict[str, Output], **options: Any) -> Any:
        runs, sums = Input(x, SERIES), known(*names)
        return map_distinct_runs(kernel, runs, copies, sums, made, dims=dims, **options)

    centre, sums = ["total", "count"], ["sums", "terms"]
    fit = read(passes.centre, [], {name: merged[name] for name in (*centre, "runs")})
    fit = fit.assign(read(passes.add, centre, {name: merged[name] for name in sums}))
    value = map_cells(passes.values, known(*centre, *sums), {"value": Output(BY_GROUP)}, dims=dims)
    result = read(passes.deviations, ["runs", *centre, *sums], outputs, then=then)
    return result.assign(value=value["value"], runs=fit["runs"])
