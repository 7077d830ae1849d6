"""Lay out the chosen aspects' statistics for the variables at hand, and compute them."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from xsimval.core.errors import InputError
from xsimval.kernels.columns import mean_and_std
from xsimval.kernels.decomposition import Parts
from xsimval.kernels.status import Status, is_usable
from xsimval.kernels.verdict import Test, Tests
from xsimval.stats.base import RelativeStatistic, Statistic
from xsimval.stats.scales import Quantity, Scale
from xsimval.stats.selection import distinct
from xsimval.verdict.aspects import Aspect


class Variable(NamedTuple):
    """A variable's name and units, and the aspects that its transforms make equal for all."""

    name: Hashable
    units: str
    emptied: frozenset[str]


class Row(NamedTuple):
    """One number along ``statistic``, of the variables at the positions `reads`."""

    aspect: str
    label: str
    reads: tuple[int, ...]
    quantity: Quantity
    named: bool


class Described(NamedTuple):
    """`values` (cell, series, statistic), NaN for series that cannot be used; and the series'
    internal `spread` (cell, series, variable), `steps` and `flags` (cell, series)."""

    values: np.ndarray
    spread: np.ndarray
    steps: np.ndarray
    flags: np.ndarray


class _Entry(NamedTuple):
    """A statistic, the variables that each of its rows reads, and where its numbers are kept."""

    statistic: Statistic
    groups: list[tuple[int, ...]]
    counts: bool
    place: slice


def _groups(statistic: Statistic, names: Sequence[Hashable]) -> list[tuple[int, ...]]:
    if unknown := [name for name in statistic.variables if name not in names]:
        raise InputError(
            f"{statistic.labels[0]!r} needs the variable {unknown[0]!r}, but the data hold "
            f"{list(names)}. Give a Dataset with that variable."
        )
    if statistic.variables:
        return [tuple(map(names.index, statistic.variables))]
    return list(combinations(range(len(names)), 2 if getattr(statistic, "pairwise", 0) else 1))


class Battery:
    """Every statistic of `aspects` for `variables`, on series of so many `steps`.

    A series is summarised as a vector of floats and one of counts, which `read` takes apart.
    """

    def __init__(
        self, aspects: Sequence[Aspect], variables: Sequence[Variable], steps: int
    ) -> None:
        self.variables = variables
        self.removes_signal = any(aspect.name == "response" for aspect in aspects)
        self._entries: list[_Entry] = []
        self.widths = {False: 2 + len(variables), True: 1}  # of the floats and of the counts
        rows = [row for aspect in aspects for row in self._add(aspect, steps)]
        # One variable's statistics stand together, and those of several variables last.
        order = sorted(
            range(len(rows)), key=lambda i: rows[i].reads[0] if not rows[i].reads[1:] else np.inf
        )
        self._order = np.array(order, int)
        self.rows = [rows[i] for i in order]
        self.tested = np.array(
            [all(row.aspect not in variables[v].emptied for v in row.reads) for row in self.rows]
        )
        present = {row.aspect for row, on in zip(self.rows, self.tested, strict=True) if on}
        self.aspects = [aspect for aspect in aspects if aspect.name in present]

    def _add(self, aspect: Aspect, steps: int) -> Iterator[Row]:
        for statistic in (statistic.within(steps) for statistic in aspect.statistics):
            groups = _groups(statistic, [variable.name for variable in self.variables])
            if not (groups and statistic.labels):
                continue
            width, counts = len(statistic.labels), False
            if isinstance(statistic, RelativeStatistic):
                width, counts = statistic.width, statistic.counts
            start = self.widths[counts]
            self.widths[counts] += width * len(groups)
            self._entries.append(
                _Entry(statistic, groups, counts, slice(start, self.widths[counts]))
            )
            numbers = list(zip(statistic.labels, statistic.quantities, strict=True))
            for reads in groups:
                for label, quantity in numbers:
                    yield Row(aspect.name, label, reads, quantity, bool(statistic.variables))

    @np.errstate(all="ignore")
    def summarize(self, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
        """The floats and the counts (series, width) of each series."""
        series = len(parts.flag)
        floats = np.empty((series, self.widths[False]))
        counts = np.zeros((series, self.widths[True]), np.int64)
        floats[:, 0], floats[:, 1] = parts.steps, parts.flag
        floats[:, 2 : 2 + len(self.variables)] = parts.spread
        for statistic, groups, counted, place in self._entries:
            own = (
                parts._replace(values=parts.values[:, groups[0]]) if statistic.variables else parts
            )
            (counts if counted else floats)[:, place] = statistic.of_parts(own).reshape(series, -1)
        return floats, counts

    @np.errstate(all="ignore")
    def read(self, floats: np.ndarray, counts: np.ndarray | None = None) -> Described:
        """What summaries (cell, series, width) say, with history as series 0."""
        steps, flags = floats[..., 0], floats[..., 1].astype(np.int8)
        if (short := 2 * steps < steps[:, :1]).any():
            flags[short & (flags != Status.NO_DATA)] = Status.TOO_SHORT
        used = is_usable(flags)[..., None]
        columns = []
        for statistic, groups, counted, place in self._entries:
            own = (counts if counted and counts is not None else floats)[..., place]
            if isinstance(statistic, RelativeStatistic):
                sums = np.where(used, own, 0).reshape(*steps.shape, len(groups), -1)
                own = statistic.among(sums).reshape(*steps.shape, -1)
            columns.append(own)
        values = np.concatenate(columns, -1)[..., self._order]
        spread = np.where(used, floats[..., 2 : 2 + len(self.variables)], np.nan)
        return Described(np.where(used & np.isfinite(values), values, np.nan), spread, steps, flags)

    @cached_property
    def _scales(self) -> dict[Scale, np.ndarray]:
        columns = defaultdict(list)
        for i, row in enumerate(self.rows):
            columns[row.quantity.scale].append(i)
        return {scale: np.array(own) for scale, own in columns.items()}

    @np.errstate(all="ignore")
    def yardsticks(self, described: Described) -> np.ndarray:
        """What each statistic is divided by (cell, 1, statistic), so that it loses its units."""
        values, spread, steps, _ = described
        usual = np.exp(np.nan_to_num(mean_and_std(np.log(np.where(spread > 0, spread, np.nan)))[0]))
        usual = usual[..., [row.reads[0] for row in self.rows]]
        out = np.ones(usual.shape)
        for scale, own in self._scales.items():
            if scale.yardstick == "own":
                size = np.abs(values[..., own])
                size = np.where(size[:, :1] > 0, size[:, :1], np.fmax.reduce(size, 1)[:, None])
                out[..., own] = np.where(size > 0, size, 1)
            elif scale.yardstick != "none":
                length = steps[:, :1, None] if scale.yardstick == "per record" else 1
                out[..., own] = usual[..., own] / length
        return out

    @np.errstate(all="ignore")
    def features(self, values: np.ndarray, yardsticks: np.ndarray) -> np.ndarray:
        """`values` on the scales where they are near normal."""
        out = values / yardsticks
        for scale, own in self._scales.items():
            if scale.forward is not np.positive:
                out[..., own] = scale.forward(out[..., own])
        return out

    def values(self, features: np.ndarray, yardsticks: np.ndarray) -> np.ndarray:
        """The inverse of `features`."""
        out = features.copy()
        for scale, own in self._scales.items():
            out[..., own] = scale.back(out[..., own])
        return out * yardsticks

    def informative(self, features: np.ndarray) -> np.ndarray:
        """Which `features` (cell, statistic) are tested and differ by more than rounding."""
        furthest = np.fmax.reduce(np.abs(features - features[:, :1]), 1)
        return self.tested & (furthest > [row.quantity.scale.resolution for row in self.rows])

    @cached_property
    def tests(self) -> Tests:
        """A test of each aspect for each variable or pair, and one of their mean z-scores."""
        tests = []
        by_aspect: dict[str, dict[tuple[int, ...], list[int]]] = defaultdict(dict)
        for i in np.flatnonzero(self.tested).tolist():
            by_aspect[self.rows[i].aspect].setdefault(self.rows[i].reads, []).append(i)
        for number, aspect in enumerate(self.aspects):
            alike = defaultdict(list)
            for columns in by_aspect[aspect.name].values():
                alike[tuple(self.rows[i].label for i in columns)].append(columns)
            for groups in alike.values():
                one_sided = [self.rows[i].quantity.scale.one_sided for i in groups[0]] == [True]
                tests += [Test(number, np.array([columns]), one_sided) for columns in groups]
                tests += [Test(number, np.array(groups), one_sided)] if groups[1:] else []
        return Tests(tests)

    @cached_property
    def coords(self) -> dict[str, tuple[str, list[str]]]:
        """The labels along ``statistic`` and ``aspect``."""
        several = len(self.variables) > 1
        whose = [", ".join(str(self.variables[v].name) for v in row.reads) for row in self.rows]
        labels = [
            f"{names}: {row.label}" if several and not row.named else row.label
            for row, names in zip(self.rows, whose, strict=True)
        ]
        along = {
            "statistic": distinct(labels),
            "statistic_aspect": [row.aspect for row in self.rows],
            "statistic_units": [self._units(row) for row in self.rows],
        } | ({"statistic_variable": whose} if several else {})
        aspects = {"aspect": ("aspect", [aspect.name for aspect in self.aspects])}
        return {name: ("statistic", labels) for name, labels in along.items()} | aspects

    def _units(self, row: Row) -> str:
        units = self.variables[row.reads[0]].units
        return (
            row.quantity.units.replace("({})²", units and f"({units})²")
            .replace("{}", units)
            .strip()
        )
