"""Put an array's times in order, and move it to another calendar, frequency or set of periods."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.dims import without_labels
from xsimval.core.errors import InputError, XsimvalWarning
from xsimval.core.results import with_steps
from xsimval.prepare.timeline import DAY, GREGORIAN, Timeline, is_dates, months_of, timeline

# The share of its days or hours that a mean needs. A mean of months needs them all, because one
# missing season biases it.
_ENOUGH = 0.8


def _plain_index(index: Any, what: str) -> pd.Index:
    """`index` as numbers, durations or dates without a time zone."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if index.dtype.kind in "iu" and len(index) > 1:  # 195001 and 19500131 are dates.
        for form, scale in (("%Y%m", 100), ("%Y%m%d", 10_000)):
            if 1700 <= index.min() // scale <= index.max() // scale <= 2200:
                dates = pd.to_datetime(index.astype(str), format=form, errors="coerce")
                return index if dates.hasnans else dates
    if is_dates(index) or index.dtype.kind in "iufm":
        return index
    try:
        return pd.to_numeric(index)
    except (ValueError, TypeError):
        pass
    try:
        return pd.to_datetime(index, format="ISO8601").tz_localize(None)
    except (ValueError, TypeError):
        raise InputError(
            f"The times of {what}, such as {index[0]!r}, are neither numbers nor dates of one "
            "calendar. Convert them, or drop the time coordinate to match by length."
        ) from None


def name_time(x: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Keep the name that the time dimension had, which tells years from steps."""
    if dim == "time" or "time" not in x.coords:
        return x
    return x.assign_coords(time=x["time"].assign_attrs({"long_name": dim} | x["time"].attrs))


def tidy_times(x: xr.DataArray, what: str) -> xr.DataArray:
    """`x` with increasing times. Steps without a time are dropped, and repeats are refused."""
    if "time" not in x.indexes:
        return x
    absent = np.asarray(pd.isna(x.indexes["time"].to_numpy()))
    if absent.all():
        raise InputError(f"Every time of {what} is missing. Repair or drop its time coordinate.")
    if absent.any():
        x = x.isel(time=~absent)
        x = x.assign_coords(time=("time", x["time"].to_numpy(), x["time"].attrs))
        notice = f"Dropped {absent.sum()} step(s) of {what} whose time is missing (NaT)."
        warnings.warn(notice, XsimvalWarning, stacklevel=2)
        x = with_steps(x, notice)
    given = x.indexes["time"]
    index = _plain_index(given, what)
    if index.dtype != given.dtype:
        x = x.assign_coords(time=("time", index, x["time"].attrs))
    if not index.is_unique:
        raise InputError(
            f"There are duplicate times in {what}: {index[index.duplicated()][0]} appears more "
            "than once. Remove the repeats, or give each series its own run."
        )
    if index.is_monotonic_increasing:
        return x
    return with_steps(x.isel(time=index.argsort()), f"Sorted the times of {what}.")


def take(x: xr.DataArray, positions: np.ndarray) -> xr.DataArray:
    """The steps of `x` at `positions`, unlabelled. Position -1 gives NaN."""
    x = without_labels(x, "time")
    if positions[0] >= 0 and (np.diff(positions) == 1).all():
        return x.isel(time=slice(positions[0], positions[-1] + 1))
    x = x.isel(time=np.maximum(positions, 0))
    return x if positions.min() >= 0 else x.where(xr.DataArray(positions >= 0, dims="time"))


def place(x: xr.DataArray, line: Timeline, target: Timeline) -> xr.DataArray:
    """`x`, whose periods are `line`, on the periods of `target`. Those it lacks are NaN."""
    positions = pd.Index(line.ticks).get_indexer(target.ticks)
    return take(x, positions).assign_coords(time=target.coordinate())


def shared_calendar(calendars: list[str]) -> str:
    """The calendar with the shortest year, so that few days have to be left empty."""
    return next((name for name in ("360_day", "noleap") if name in calendars), calendars[-1])


def to_calendar(
    x: xr.DataArray, line: Timeline, calendar: str, what: str
) -> tuple[xr.DataArray, Timeline]:
    """Daily or finer `x` in `calendar`, date for date, less the dates that it lacks."""
    if line.unit != "second" or line.calendar == calendar:
        return x, line
    moved = x.convert_calendar(calendar, align_on="date", use_cftime=True)
    if not {line.calendar, calendar} <= set(GREGORIAN):
        moved = with_steps(
            moved,
            f"Moved {what} from the {line.calendar} to the {calendar} calendar, date for date, "
            f"which dropped {x.sizes['time'] - moved.sizes['time']} step(s).",
        )
    return moved, timeline(moved, what)


def _means(
    x: xr.DataArray, periods: Timeline, needed: float, what: str
) -> tuple[xr.DataArray, Timeline]:
    """Average the steps that share a tick of `periods`, where `needed` of them are present."""
    ticks, starts, counts = np.unique(periods.ticks, return_index=True, return_counts=True)
    full = counts >= needed
    if not full.any():
        raise InputError(
            f"No {periods.frequency} period is covered by {what}, so it cannot be averaged to "
            "that frequency. Give a longer series, or two of the same frequency."
        )
    offsets = np.arange(counts.max())
    positions = np.where(offsets < counts[full, None], starts[full, None] + offsets, -1)
    values = take(x, positions.ravel()).astype(np.float64)
    windows = values.coarsen(time=len(offsets)).construct(time=("time", "_within"))
    present = abs(windows) < np.inf
    count = present.sum("_within")
    mean = windows.where(present, 0).sum("_within", skipna=False) / count.where(count >= needed)
    mean.attrs = x.attrs
    return mean.rename(x.name), periods.at(ticks[full])


def average(
    x: xr.DataArray, line: Timeline, coarse: Timeline, what: str
) -> tuple[xr.DataArray, Timeline]:
    """`x` averaged over the longer periods of `coarse`. Incomplete periods are missing."""
    record = (
        f"Averaged {what} from {line.frequency} to {coarse.frequency}; "
        "incomplete periods count as missing."
    )
    share = _ENOUGH * (5 / 7 if line.weekdays else 1)
    if line.unit != coarse.unit:
        months = Timeline("month", months_of(line.dates()), 1)
        x, line = _means(x, months, max(1, int(share * 30 * DAY / line.step)), what)
    if coarse.step % line.step:
        raise InputError(
            f"The steps of {what} ({line.frequency}) do not fit a whole number of times into the "
            f"other side's ({coarse.frequency}). Resample both to one frequency."
        )
    if coarse.step > line.step:
        ticks = line.ticks - (line.ticks - coarse.ticks[0]) % coarse.step
        needed = coarse.step // line.step * (1 if line.unit == "month" else share)
        x, line = _means(x, replace(coarse, ticks=ticks), needed, what)
    return with_steps(x, record), line
