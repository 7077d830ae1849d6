"""Decode the numbers that CF files store as times."""

import re
import warnings

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.errors import InputError
from xsimval.core.results import with_steps
from xsimval.prepare.timeline import Timeline

_CALENDAR_UNITS = re.compile(r"(month|year)s? since (-?\d+)(?:-(\d+))?", re.I)


def is_encoded(variable: xr.Variable | xr.DataArray) -> bool:
    units = str(variable.attrs.get("units", ""))
    return variable.dtype.kind in "iuf" and (" since " in units or " as %Y%m" in units)


def _dates(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if " as %Y%m" in units:  # The absolute time axis of CDO.
        whole = np.floor(values).astype(np.int64)
        stamps = whole if "%d" in units else whole * 100 + 1
        days = [
            cftime.datetime(s // 10000, s // 100 % 100, s % 100, calendar=calendar)
            for s in stamps.tolist()
        ]
        fraction = values - whole if "%d" in units else 0
        units = "days since 1970-01-01"
        values = cftime.date2num(days, units, calendar) + fraction
    elif found := _CALENDAR_UNITS.match(units):
        # Writers mean calendar months and years, which cftime refuses as having no fixed length.
        months = np.floor(values * (12 if found[1].lower() == "year" else 1) + 0.01)
        ticks = int(found[2]) * 12 + int(found[3] or 1) - 1 + months.astype(np.int64)
        unique, positions = np.unique(ticks, return_inverse=True)
        return Timeline("month", unique, 1).dates().to_numpy()[positions]
    encoded = xr.Variable("time", values, {"units": units, "calendar": calendar})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # Early years become cftime.
        return xr.coders.CFDatetimeCoder().decode(encoded).to_numpy()


def decode_time(dataset: xr.Dataset, time: str) -> xr.Dataset:
    """`dataset` with dates along `time`. A stamp at the end of its bounds moves to their middle."""
    if time not in dataset.coords or not is_encoded(dataset[time]):
        return dataset
    attrs = dict(dataset[time].attrs)
    units, calendar = attrs.pop("units"), str(attrs.pop("calendar", "standard")).lower()
    values = dataset[time].to_numpy()
    bounds = attrs.pop("bounds", None)
    if bounds in dataset.variables and dataset[bounds].shape == (len(values), 2):
        lower, upper = dataset[bounds].to_numpy().T
        if len(values) and (values == upper).all() and (lower < upper).all():
            values = (lower + upper) / 2
            dataset = with_steps(
                dataset, "Moved times stamped at the end of their interval to its middle."
            )
    known = np.isfinite(values)
    try:
        dates = _dates(values[known], units, calendar) if known.any() else values[known]
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The times cannot be read as {units!r} in the calendar {calendar!r}. "
            f"Correct the attributes of {time!r}."
        ) from error
    if not known.all():
        dates = pd.Series(dates, np.flatnonzero(known)).reindex(range(len(known))).to_numpy()
    dataset = dataset.drop_vars([bounds], errors="ignore")
    return dataset.assign_coords({time: (time, dates, attrs)})
