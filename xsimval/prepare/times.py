"""Move an array to another calendar, or to another set of periods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.cf.spans import timeline, with_spans
from xsimval.cf.timeline import GREGORIAN, Timeline, seconds_of
from xsimval.core.dims import with_labels, without_labels
from xsimval.core.results import with_steps


def take(x: xr.DataArray, positions: np.ndarray) -> xr.DataArray:
    """The steps of `x` at `positions`, unlabelled. Position -1 gives NaN."""
    x = without_labels(x, "time")
    if positions[0] >= 0 and (np.diff(positions) == 1).all():
        return x.isel(time=slice(positions[0], positions[-1] + 1))
    x = x.isel(time=np.maximum(positions, 0))
    return x if positions.min() >= 0 else x.where(xr.DataArray(positions >= 0, dims="time"))


def labelled(x: xr.DataArray, line: Timeline) -> xr.DataArray:
    """`x`, whose steps are the periods of `line`, labelled by their starts."""
    time = line.coordinate()
    along = {name: c for name, c in x.coords.variables.items() if "time" in c.dims}
    old = along.pop("time", None)
    alike = old is not None and old.dtype == time.dtype != object and "time" in x.xindexes
    if along or old is None or not alike or (old.values != time.values).any():
        x = with_labels(without_labels(x, "time"), {"time": time})
    elif old.attrs != time.attrs or old.encoding:  # The index is kept, since a new one takes long.
        x = x.copy(deep=False)
        x.coords.variables["time"].attrs, x.coords.variables["time"].encoding = time.attrs, {}
    return with_spans(x, line) if line.stated else x


def place(x: xr.DataArray, line: Timeline, target: Timeline) -> xr.DataArray:
    """`x`, whose periods are `line`, on the periods of `target`. Those it lacks are NaN."""
    return labelled(take(x, pd.Index(line.ticks).get_indexer(target.ticks)), target)


def shared_calendar(calendars: list[str]) -> str:
    """The calendar with the shortest year, so that few days have to be left empty."""
    return next((name for name in ("360_day", "noleap") if name in calendars), calendars[-1])


def to_calendar(
    x: xr.DataArray, line: Timeline, calendar: str, what: str
) -> tuple[xr.DataArray, Timeline]:
    """Daily or finer `x` in `calendar`, date for date, less the dates that it lacks."""
    if line.unit != "second" or line.calendar == calendar:
        return x, line
    if line.stated:
        x = without_labels(x, "time").assign_coords(time=line.dates())
    moved = x.convert_calendar(calendar, align_on="date", use_cftime=True)
    if not {line.calendar, calendar} <= set(GREGORIAN):
        moved = with_steps(
            moved,
            f"Moved {what} from the {line.calendar} to the {calendar} calendar, date for date, "
            f"which dropped {x.sizes['time'] - moved.sizes['time']} step(s).",
        )
    if line.stated:
        ticks = seconds_of(moved.indexes["time"]).astype(np.int64)
        return moved, replace(line, ticks=ticks, calendar=calendar)
    return moved, timeline(moved, what)
