"""Join arrays along time, or stack them on the union of their times."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from xsimval.core.errors import InputError, option
from xsimval.core.results import STEPS, steps, with_steps
from xsimval.io.selection import listing
from xsimval.prepare.grids import match_grid
from xsimval.prepare.timeline import GREGORIAN, Timeline, calendar_of, is_dates, timeline
from xsimval.prepare.times import shared_calendar, take, tidy_times, to_calendar
from xsimval.prepare.units import match_units, units_of

Named = Sequence[tuple[str, xr.DataArray]]


def _on_one_grid(named: Named, dim: str) -> Named:
    """The arrays with the cells of the first, and its units unless they are other variables."""
    first_name, first = named[0]
    matched = [named[0]]
    for name, x in named[1:]:
        x = match_grid(x, first, (name, first_name))
        if set(x.dims) != set(first.dims):
            raise InputError(
                f"{name} has the dimensions {list(x.dims)}, but {first_name} has "
                f"{list(first.dims)}. Choose files that share theirs, or a variable with "
                f"{option('variable')}."
            )
        if dim != "variable":
            x = match_units(x, first, (name, first_name), "Convert one, or leave it out.")
        matched.append((name, x))
    return matched


def _kind(x: xr.DataArray) -> str:
    index = x.indexes.get("time")
    return "no times" if index is None else calendar_of(index) if is_dates(index) else "numbers"


def _timelines(named: Named) -> list[Timeline]:
    """The periods of each array, which must share a frequency. Equal labels are read once."""
    lines: list[Timeline] = []
    for i, (name, x) in enumerate(named):
        same = i and _kind(x) == _kind(named[i - 1][1]) and _same_times(x, named[i - 1][1])
        lines.append(lines[-1] if same else timeline(x, name))
    longest = max(range(len(lines)), key=lambda i: len(lines[i].ticks))
    usual = lines[longest]
    for (name, _), line in zip(named, lines, strict=True):
        if (line.unit, line.step) != (usual.unit, usual.step) and len(line.ticks) > 2:
            raise InputError(
                f"The frequencies differ: {line.frequency} in {name} and {usual.frequency} in "
                f"{named[longest][0]}. Open one frequency at a time."
            )
    return lines


def _same_times(a: xr.DataArray, b: xr.DataArray) -> bool:
    return bool(a.indexes["time"].equals(b.indexes["time"]))


def _one_spelling(named: Named, dim: str) -> Named:
    """The arrays with time labels that are equal where their periods are."""
    kinds = {_kind(x): name for name, x in named}
    if "no times" in kinds and len(kinds) > 1:
        other = next(name for kind, name in kinds.items() if kind != "no times")
        raise InputError(
            f"{kinds['no times']} has no times, but {other} has. Open only files of one layout."
        )
    if set(kinds) <= {"numbers", "no times"}:
        return named
    lines = _timelines(named)
    indexes = [x.indexes["time"] for _, x in named]
    if len(kinds) == 1 and len({type(index) for index in indexes}) == 1:
        labels = indexes[0].append(indexes[1:]).unique()
        if dim == "time" or len(labels) == len(np.unique(np.hstack([t.ticks for t in lines]))):
            return named
    if len({line.unit for line in lines}) > 1:
        raise InputError(
            f"The times of {listing(kinds.values())} are of different kinds ({listing(kinds)}) "
            "and cannot be matched. Open only files of one layout."
        )
    calendar = shared_calendar([line.calendar for line in lines])
    moved = [
        to_calendar(x, line, calendar, name) for (name, x), line in zip(named, lines, strict=True)
    ]
    ticks = np.unique(np.hstack([line.ticks for _, line in moved]))
    time = replace(moved[0][1], ticks=ticks, numbered="numbers" in kinds).coordinate()
    record = "Matched the files' times by period, and labelled each period by its start"
    if len({GREGORIAN[0] if kind in GREGORIAN else kind for kind in kinds}) > 1:
        record += f" (calendars: {listing(sorted(kinds))})"
    return [
        (name, with_steps(x.assign_coords(time=time[ticks.searchsorted(line.ticks)]), record + "."))
        for (name, _), (x, line) in zip(named, moved, strict=True)
    ]


def _check_memory(named: Named, steps: int) -> None:
    series = sum(x.size // x.sizes["time"] for _, x in named if not x.chunks)
    needed, limit = 8 * series * steps, psutil.virtual_memory().total // 4
    if needed > limit:
        raise InputError(
            f"{listing((name for name, _ in named), 3)} make {series} series of {steps} distinct "
            f"times, or {math.ceil(needed / 1e9)} GB, which is over a quarter of the memory. "
            f"Check that the runs share their times, or choose fewer with {option('variable')} "
            f"or {option('select')}."
        )


def _on_all_times(named: Named) -> tuple[list[xr.DataArray], dict[Hashable, Any], list[str]]:
    """The arrays, unlabelled, on the union of their times; its labels; and which were padded."""
    first = named[0][1]
    coords: dict[Hashable, Any] = {}
    if "time" in first.indexes:
        indexes = [x.indexes["time"] for _, x in named]
        union = indexes[0].append(indexes[1:]).unique().sort_values()
        coords["time"] = ("time", union, first["time"].attrs)
    else:
        indexes = [pd.RangeIndex(x.sizes["time"]) for _, x in named]
        union = max(indexes, key=len)
    _check_memory(named, len(union))
    short = [name for (name, x) in named if x.sizes["time"] < len(union)]
    arrays = [
        take(x, index.get_indexer(union)) if len(index) < len(union) else x
        for (_, x), index in zip(named, indexes, strict=True)
    ]
    record = f"Padded with NaN, for covering less than all {len(union)} times: {listing(short, 5)}."
    return arrays, coords, [record] if short else []


def _concat(arrays: Sequence[xr.DataArray], dim: str, coords: Mapping[Any, Any]) -> xr.DataArray:
    """Join matched arrays by position. Attributes on which all agree are kept."""
    first = arrays[0]
    kept = {name: c.variable for name, c in first.coords.items() if not {dim, "time"} & {*c.dims}}
    values = xr.Variable.concat(
        [x.variable.transpose(*first.dims) for x in arrays], dim, combine_attrs="drop_conflicts"
    )
    values.attrs.pop(STEPS, None)
    if dim != "variable" and "variable" not in first.dims:
        units = next((units for x in arrays for units in units_of(x) if units), None)
        values.attrs |= {"units": units} if units else {}
    joined = xr.DataArray(values, kept | dict(coords), name=first.name)
    return with_steps(joined, *dict.fromkeys(step for x in arrays for step in steps(x)))


def join_times(named: Named) -> xr.DataArray:
    """One series from consecutive parts."""
    if len(named) == 1:
        return named[0][1]
    arrays = [x for _, x in _one_spelling(_on_one_grid(named, "time"), "time")]
    indexes = [x.indexes["time"] for x in arrays]
    time = ("time", indexes[0].append(indexes[1:]), arrays[0]["time"].attrs)
    joined = _concat(arrays, "time", {"time": time})
    return tidy_times(joined, listing((name for name, _ in named), 3))


def stack(named: Named, dim: str, coords: Mapping[Any, Any]) -> xr.DataArray:
    """The arrays along `dim`, labelled by `coords`. Times that one lacks are NaN."""
    arrays, time, record = _on_all_times(_one_spelling(_on_one_grid(named, dim), dim))
    return with_steps(_concat(arrays, dim, {**time, **coords}), *record)
