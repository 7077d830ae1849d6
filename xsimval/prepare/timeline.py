"""Read time labels as periods, so that any two spellings of one month compare equal."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.errors import InputError

DAY = 86_400
GREGORIAN = ("proleptic_gregorian", "standard")

_EPOCH = "seconds since 1970-01-01"
_FIRST_MONDAY = 4 * DAY
_MOST_STEPS_PER_LABEL = 20
_YEAR_NAMES = frozenset(["year", "years", "yr"])
_STEP_NAMES = frozenset(["step", "steps", "[step]", "tick", "ticks", "timestep", "time_step"])
_FREQUENCIES = {
    "month": ((12, "annual", "year"), (3, "quarterly", "quarter"), (1, "monthly", "month")),
    "second": (
        (7 * DAY, "weekly", "week"),
        (DAY, "daily", "day"),
        (3600, "hourly", "hour"),
        (1, "every second", "second"),
    ),
    "step": ((1, "undated", "step"),),
}


@dataclass(frozen=True)
class Timeline:
    """Increasing times as whole numbers on a grid of spacing `step`, gaps allowed.

    `ticks` are the starts of periods: months since year 0, seconds since 1970 in `calendar`,
    or a model's steps. `numbered` says that the labels were plain numbers.
    """

    unit: Literal["month", "second", "step"]
    ticks: np.ndarray
    step: int
    calendar: str = GREGORIAN[0]
    numbered: bool = False
    weekdays: bool = False

    @property
    def dated(self) -> bool:
        return self.unit != "step"

    @property
    def seconds(self) -> float:
        """The usual length of a dated step."""
        return self.step * (30.44 * DAY if self.unit == "month" else 1)

    @property
    def frequency(self) -> str:
        if self.weekdays:
            return "weekdays"
        size, name, noun = next(f for f in _FREQUENCIES[self.unit] if self.step % f[0] == 0)
        return name if self.step == size else f"every {self.step // size} {noun}s"

    @property
    def span(self) -> str:
        return " to ".join(self.at(self.ticks[[0, -1]]).names())

    def at(self, ticks: np.ndarray) -> "Timeline":
        """Other times on the same clock."""
        return replace(self, ticks=ticks)

    def complete(self) -> "Timeline":
        """Every period from the first to the last."""
        ticks = np.arange(self.ticks[0], self.ticks[-1] + 1, self.step)
        return self.at(ticks[_is_weekday(ticks)] if self.weekdays else ticks)

    def dates(self) -> pd.Index:
        """The start of each period: datetime64 where its range and calendar allow, else cftime."""
        if self.unit == "month":
            if self.ticks[0] >= 1678 * 12 and self.ticks[-1] < 2262 * 12:
                return pd.DatetimeIndex((self.ticks - 1970 * 12).astype("M8[M]").astype("M8[ns]"))
            months = (divmod(tick, 12) for tick in self.ticks.tolist())
            return xr.CFTimeIndex(
                [cftime.DatetimeProlepticGregorian(y, m + 1, 1) for y, m in months]
            )
        if self.calendar in GREGORIAN and np.abs(self.ticks).max() < 2**63 // 10**9:
            return pd.DatetimeIndex(self.ticks.astype("M8[s]").astype("M8[ns]"))
        return xr.CFTimeIndex(cftime.num2date(self.ticks, _EPOCH, self.calendar))

    def coordinate(self) -> xr.Variable:
        """Labels for the periods. Steps, and years that came as numbers, stay numbers."""
        if not self.dated:
            return xr.Variable("time", self.ticks, {"long_name": "step"})
        if self.numbered and self.step % 12 == 0:
            return xr.Variable("time", self.ticks // 12, {"long_name": "year"})
        return xr.Variable("time", self.dates())

    def names(self) -> list[str]:
        """The periods as people write them."""
        if self.unit == "second":
            return [str(date)[: 19 if self.step % DAY else 10] for date in self.dates()]
        if not self.dated:
            return [f"step {tick}" for tick in self.ticks]
        form = "{}" if self.step % 12 == 0 else "{}Q{}" if self.step % 3 == 0 else "{0}-{2:02}"
        return [form.format(t // 12, t % 12 // 3 + 1, t % 12 + 1) for t in self.ticks]


def is_dates(index: pd.Index | None) -> bool:
    return isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex)


def calendar_of(index: pd.Index) -> str:
    return str(index.calendar) if isinstance(index, xr.CFTimeIndex) else GREGORIAN[0]


def months_of(dates: Any) -> np.ndarray:
    """Months since year 0."""
    return np.asarray(dates.year, np.int64) * 12 + np.asarray(dates.month) - 1


def _is_weekday(seconds: np.ndarray) -> np.ndarray:
    return (seconds - _FIRST_MONDAY) // DAY % 7 < 5


def _spacing(ticks: np.ndarray, default: int) -> int:
    return int(np.gcd.reduce(np.diff(ticks))) or default


def _by_month(months: np.ndarray, usual_days: float, numbered: bool = False) -> Timeline | None:
    """Years, quarters or months: the longest that the spacing suggests and no two labels share."""
    for size in (12, 3, 1):
        ticks = months // size * size
        if usual_days >= 27 * size and np.diff(ticks).all():
            return Timeline("month", ticks, _spacing(ticks, size), numbered=numbered)
    return None


def _from_dates(dates: pd.Index) -> Timeline:
    calendar = calendar_of(dates)
    if isinstance(dates, xr.CFTimeIndex):
        exact = cftime.date2num(dates.to_numpy(), _EPOCH, calendar)
    else:
        exact = dates.to_numpy().astype("M8[ms]").astype(np.int64) / 1000
    usual = float(np.median(np.diff(exact))) if len(dates) > 1 else DAY
    if usual >= 27 * DAY and (line := _by_month(months_of(dates), usual / DAY)):
        return line
    # Times stored as fractions of a day miss the minute by a little.
    precision = 60 if usual >= 600 else 1
    ticks = np.rint(exact / precision).astype(np.int64) * precision
    gregorian = calendar in GREGORIAN
    weeks = (ticks - _FIRST_MONDAY) // (7 * DAY) * (7 * DAY) + _FIRST_MONDAY
    if gregorian and usual == 7 * DAY and np.diff(weeks).all():
        ticks = weeks
    elif usual >= 0.9 * DAY and np.diff(ticks // DAY).all():
        ticks = ticks // DAY * DAY
    step = _spacing(ticks, DAY)
    if DAY % step == 0:
        ticks = ticks // step * step
    weekdays = gregorian and step == DAY and len(ticks) > 10 and bool(_is_weekday(ticks).all())
    return Timeline("second", ticks, step, calendar, weekdays=weekdays)


def _from_numbers(values: np.ndarray, years: bool) -> Timeline:
    gaps = np.diff(values)
    if years:
        usual = float(np.median(gaps)) if gaps.size else 1
        if abs(usual * 365 - 1) < 0.15:
            start = (np.floor(values) - 1970).astype(np.int64).astype("M8[Y]")
            days = (start + np.timedelta64(1, "Y")).astype("M8[D]") - start.astype("M8[D]")
            return _from_dates(pd.DatetimeIndex(start + days * (values % 1 + 0.25 / 365)))
        # 1850.08 is February, although it falls just short of 1850 + 1/12.
        months = np.floor(values * 12.0 + 0.1).astype(np.int64)
        whole_months = abs(usual * 12 - round(usual * 12)) < 0.1
        if whole_months and (line := _by_month(months, usual * 365, numbered=True)):
            return line
    if (values == np.rint(values)).all():
        ticks = values.astype(np.int64)
    else:
        counts = np.rint(gaps / np.quantile(gaps, 0.1, method="lower")) if gaps.size else gaps
        ticks = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    return Timeline("step", ticks, _spacing(ticks, 1), numbered=True)


def counts_years(x: xr.DataArray) -> bool | None:
    """Whether the times of `x` are dates or years (True), steps (False), or could be either."""
    index = x.indexes.get("time")
    if index is None or index.dtype.kind == "m":
        return False
    if is_dates(index):
        return True
    words = {str(x["time"].attrs.get(key, "")).lower() for key in ("long_name", "units")}
    if words & _STEP_NAMES:
        return False
    if index[0] >= 1000 and index[-1] <= 3000:
        return True
    if words & _YEAR_NAMES:
        return True if index[0] > 1 else None
    return None if index[0] > 1 and index[-1] <= 3000 else False


def timeline(x: xr.DataArray, what: str, years: bool | None = None) -> Timeline:
    """The periods of `x`, whose times increase. `years` settles what plain numbers count."""
    index = x.indexes.get("time")
    if index is None:
        return Timeline("step", np.arange(x.sizes["time"]), 1, numbered=True)
    if is_dates(index):
        line = _from_dates(index)
    elif index.dtype.kind == "m":
        line = _from_numbers(((index - index[0]) / index.diff().min()).to_numpy(), False)
    else:
        line = _from_numbers(index.to_numpy(), bool(counts_years(x) if years is None else years))
    steps = (line.ticks[-1] - line.ticks[0]) // line.step
    if steps > _MOST_STEPS_PER_LABEL * len(index) or not np.diff(line.ticks).all():
        closest = int(np.argmin(np.diff(index.to_numpy())))
        raise InputError(
            f"The times of {what} follow no regular frequency: {len(index)} of them run from "
            f"{index[0]} to {index[-1]}, and the closest are {index[closest]} and "
            f"{index[closest + 1]}. Correct stray times, or resample to regular periods."
        )
    return line
