"""What the times of a series say about years and seasons."""

from typing import Any

import numpy as np
import xarray as xr

from xsimval.cf.timeline import is_dates
from xsimval.core.dims import Data

_MONTHS = 12


def _dates(history: Data) -> Any:
    index = history.get_index("time") if "time" in history.dims else None
    return index if is_dates(index) else None


def steps_per_year(history: Data) -> float | None:
    """None if the steps are not dated."""
    if history.sizes.get("time", 0) < 2:
        return None
    dates = _dates(history)
    if dates is None:
        years = history.coords.variables.get("time")
        if years is None or years.attrs.get("long_name") != "year":
            return None
        return (years.size - 1) / float(np.ptp(years.values))
    days = 360 if getattr(dates, "calendar", "") == "360_day" else 365.25
    per_year = days * 86400 * (len(dates) - 1) / (dates[-1] - dates[0]).total_seconds()
    return float(round(per_year)) if 0.9 < per_year < 13 else per_year


def seasons(history: xr.DataArray) -> list[float]:
    """The lengths, in steps, that a year may have."""
    per_year = steps_per_year(history)
    return [4, _MONTHS] if per_year is None else [per_year] if per_year > 1.5 else []


def season_of(history: xr.DataArray) -> np.ndarray | None:
    """Each step's month or quarter from 0, or undated its place among twelve steps.

    None without two whole years of them.
    """
    dates, per_year, steps = _dates(history), steps_per_year(history), history.sizes["time"]
    if per_year is None:
        return np.arange(steps) % _MONTHS if steps >= 2 * _MONTHS else None
    if dates is None or per_year < 3 or steps < 2 * per_year:
        return None
    return (np.asarray(dates.month) - 1) * min(round(per_year), _MONTHS) // _MONTHS
