"""Bring time labels to increasing numbers or dates, without a time zone."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.cf.encoded import decode, is_encoded, without_jitter
from xsimval.cf.spans import END, START, ZONE, with_bounds
from xsimval.cf.stamps import from_dates
from xsimval.cf.timeline import DAY, is_dates, seconds_of
from xsimval.core.dims import with_labels
from xsimval.core.errors import InputError, XsimvalWarning
from xsimval.core.results import with_caution, with_steps

LOWER, UPPER = "_lower_bound", "_upper_bound"


def _relabelled(x: xr.DataArray, index: Any, **attrs: Any) -> xr.DataArray:
    return with_labels(x, {"time": ("time", index, x.coords.variables["time"].attrs | attrs)})


def decoded_times(variables: Mapping[Any, xr.Variable], dim: Hashable) -> dict[Any, xr.Variable]:
    """Those of the labels and bounds along `dim` that are CF's numbers, as dates."""
    time, decoded = variables[dim], {}
    for name in (name for name in (dim, LOWER, UPPER, START, END) if name in variables):
        variable = variables[name]
        attrs = dict(variable.attrs)
        if name in (LOWER, UPPER) and variable.dtype.kind in "iuf" and not is_encoded(variable):
            # Bounds follow their coordinate.
            variable = xr.Variable(dim, variable.data, time.encoding | time.attrs)
        if is_encoded(variable):
            kept = {key: attrs[key] for key in attrs if key not in ("units", "calendar")}
            decoded[name] = xr.IndexVariable(dim, decode(variable.to_numpy(), variable.attrs), kept)
        elif variable.dtype.kind in "MO" and variable.encoding.get("dtype") == np.float32:
            index = without_jitter(variable.to_index(), variable.encoding)
            decoded[name] = xr.IndexVariable(dim, index, attrs)
    return {name: v if name == dim else v.to_base_variable() for name, v in decoded.items()}


def without_zone(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Local midnights name local days, months or years. Any other time is an instant, in UTC."""
    local = index.tz_localize(None)
    as_written = index.tz is None or (local == local.normalize()).all()
    return local if as_written else index.tz_convert(None)


def _unzoned(x: xr.DataArray, index: pd.DatetimeIndex, what: str) -> xr.DataArray:
    """`x` with the times `index`, and a record of what became of their zone."""
    plain, universal = without_zone(index), index.tz_convert(None)
    if not plain.equals(universal):
        return _relabelled(x, plain, **{ZONE: str(index.tz)})
    if plain.equals(index.tz_localize(None)):
        return _relabelled(x, plain)
    return with_steps(_relabelled(x, universal), f"Converted the times of {what} to UTC.")


def _parsed(index: pd.Index, what: str) -> pd.Index:
    """Labels that are text or objects, as numbers or dates."""
    if index.inferred_type in ("string", "integer", "floating", "mixed-integer-float"):
        numbers = pd.to_numeric(index, errors="coerce")
        if not numbers.hasnans:
            return numbers
    for utc in (False, True):  # Offsets that change with the season can only be read into UTC.
        try:
            with warnings.catch_warnings():
                # For those, pandas 2 warns and gives objects, where pandas 3 raises.
                warnings.filterwarnings("error", ".*mixed time zones", FutureWarning)
                return pd.to_datetime(index, format="ISO8601", utc=utc)
        except (ValueError, TypeError, FutureWarning):
            continue
    raise InputError(
        f"The times of {what}, such as {index[0]!r}, are neither numbers nor dates of one "
        "calendar. Convert them, or drop the time coordinate to match by length."
    )


def _plain_labels(x: xr.DataArray, what: str) -> xr.DataArray:
    """`x` labelled by numbers, durations or dates. Periods and intervals become bounds."""
    given = index = x.indexes["time"]
    if isinstance(index, pd.PeriodIndex):
        index = pd.IntervalIndex.from_arrays(index.start_time, (index + 1).start_time)
    if isinstance(index, pd.IntervalIndex):
        if is_dates(index.left):
            ends = {LOWER: index.left, UPPER: index.right}
            x = x.assign_coords({k: ("time", v.tz_localize(None)) for k, v in ends.items()})
        index = index.left
    if not is_dates(index) and index.dtype.kind not in "iufm":
        index = _parsed(index, what)
    if index.dtype.kind in "iu" and len(index) > 1:  # 195001 and 19500131 are dates.
        for form, scale in (("%Y%m", 100), ("%Y%m%d", 10_000)):
            if 1700 <= index.min() // scale <= index.max() // scale <= 2200:
                dates = pd.to_datetime(index.astype(str), format=form, errors="coerce")
                index = index if dates.hasnans else dates
                break
    if getattr(index, "tz", None) is not None:
        return _unzoned(x, index, what)
    return x if index is given else _relabelled(x, index)


def _without_absent(x: xr.DataArray, what: str) -> xr.DataArray:
    index = x.indexes["time"]
    absent = np.asarray(pd.isna(index.to_numpy() if index.dtype == object else index))
    if absent.all():
        raise InputError(f"Every time of {what} is missing. Repair or drop its time coordinate.")
    if not absent.any():
        return x
    x = x.isel(time=~absent)
    notice = f"Dropped {absent.sum()} step(s) of {what} whose time is missing (NaT)."
    warnings.warn(notice, XsimvalWarning, stacklevel=2)
    return with_steps(_relabelled(x, x["time"].data), notice)


def _in_order(x: xr.DataArray, what: str) -> xr.DataArray:
    index = x.indexes["time"]
    if not index.is_unique:
        raise InputError(
            f"There are duplicate times in {what}: {index[index.duplicated()][0]} appears more "
            "than once. Remove the repeats, or give each series its own run."
        )
    if index.is_monotonic_increasing:
        return x
    return with_steps(x.isel(time=index.argsort()), f"Sorted the times of {what}.")


def apply_bounds(x: xr.DataArray, what: str) -> xr.DataArray:
    """`x` with the spans that its bounds give, and without the bounds."""
    time = x.coords.variables["time"]
    named = "bounds" in time.attrs or "bounds" in time.encoding
    if not named and LOWER not in x.coords:
        return x
    index = x.indexes["time"]
    edges = [x.coords.variables[name].to_index() for name in (LOWER, UPPER) if name in x.coords]
    x = x.drop_vars([LOWER, UPPER], errors="ignore").copy(deep=False)
    x.coords.variables["time"].attrs.pop("bounds", None)
    x.coords.variables["time"].encoding.pop("bounds", None)
    if not is_dates(index) or not index.is_monotonic_increasing:
        return x
    if edges and all(is_dates(edge) and not edge.hasnans for edge in edges):
        starts, ends = sorted(edges, key=lambda edge: edge[-1])
        return with_bounds(x, starts, ends, what)
    if _looks_end_stamped(index):
        return with_caution(
            x,
            f"The times of {what} name bounds that are not there, and may be stamped at the end "
            "of each step, which would make them a step late. Pass the file or the whole Dataset.",
        )
    return x


def _looks_end_stamped(index: Any) -> bool:
    """Whether midnight stamps start a step after New Year, or end on it."""
    if len(index) < 3 or (seconds_of(index[:3]) % DAY).any():
        return False
    first, second, last = ((date.month, date.day) for date in index[[0, 1, -1]])
    return first in ((2, 1), (1, 2)) or (last == (1, 1) and second != first)


def _off_the_grid(index: pd.Index) -> np.ndarray | None:
    """The few labels that break a grid which all the others fill, as a run's last step may."""
    if len(index) < 5 or index.dtype.kind == "m":
        return None
    if is_dates(index):
        gaps = np.diff(seconds_of(index[-5:]))
        if gaps[-1] >= 0.85 * gaps[:-1].min():
            return None
        rest = from_dates(index[:-1])
        filled = len(rest.complete().ticks) == len(rest.ticks)
        broken = from_dates(index).seconds < rest.seconds
        return np.arange(len(index)) == len(index) - 1 if filled and broken else None
    values = index.to_numpy().astype(np.float64)
    gaps = np.diff(values)
    if gaps.min() > 0.85 * gaps.max():
        return None
    usual = np.sort(gaps)[len(gaps) // 2]
    places = (values - values[np.argmax(gaps == usual)]) / usual
    off = np.abs(places - np.rint(places)) > 0.02
    filled = (np.diff(np.rint(places[~off])) == 1).all()
    return off if filled and 0 < off.mean() <= 0.2 else None


def tidy_times(x: xr.DataArray, what: str) -> xr.DataArray:
    """`x` with increasing times on a grid. Steps without a time are dropped; repeats refused."""
    if "time" not in x.indexes:
        return x
    x = apply_bounds(_in_order(_plain_labels(_without_absent(x, what), what), what), what)
    index = x.indexes["time"]
    if (off := _off_the_grid(index)) is None:
        return x
    return with_steps(
        x.isel(time=~off),
        f"Dropped {off.sum()} step(s) of {what} that lie off the grid of the others, "
        f"last {index[off][-1]}.",
    )
