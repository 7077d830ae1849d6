"""Read a table's times: steps, years, quarters, months and dates."""

import calendar
import re
from typing import Any

import cftime
import numpy as np
import pandas as pd

from xsimval.core.errors import InputError, option

_NAMES = "january february march april may june july august september october november december"
MONTHS = {key: i for i, name in enumerate(_NAMES.split(), 1) for key in (name, name[:3], name[:4])}
_CLOCK = re.compile(
    r"[t ]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?$"
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})\b")
Stamp = tuple[int, ...]


def _stamp(text: str, order: str | None) -> Stamp | None:
    """Year, month, day, hour, minute and second, or None if `text` is no date."""
    text, clock = text.lower(), (0, 0, 0)
    if found := _CLOCK.search(text):
        hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
        text, clock = text[: found.start()], (hour, int(found[2]), int(found[3] or 0))
    if found := _DAY_AND_MONTH.fullmatch(text):
        first, second, year = map(int, found.groups())
        return (year, *((first, second) if order == "mdy" else (second, first)), *clock)
    if found := re.fullmatch(r"(?P<y>\d{4})[-: ]?q(?P<q>[1-4])", text) or re.fullmatch(
        r"q(?P<q>[1-4])[-/ ]?(?P<y>\d{4})", text
    ):
        return (int(found["y"]), 3 * int(found["q"]) - 2, 1, *clock)
    if found := re.fullmatch(r"(\d{4})[-/.m](\d\d?)(?:[-/.](\d\d?))?", text):
        return (int(found[1]), int(found[2]), int(found[3] or 1), *clock)
    if found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return (int(found[2]), int(found[1]), 1, *clock)
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    months = [MONTHS[word] for word in words if word in MONTHS]
    years = [int(word) for word in words if word.isdigit() and len(word) == 4]
    days = [int(word) for word in words if word.isdigit() and len(word) < 3]
    if len(months) == len(years) == 1 and len(words) == 2 + len(days) <= 3:
        return (years[0], months[0], days[0] if days else 1, *clock)
    return None


def is_date(text: str) -> bool:
    return _stamp(text, None) is not None


def _date_order(texts: list[str]) -> str | None:
    found = [match for text in texts if (match := _DAY_AND_MONTH.match(text))]
    if any(int(match[1]) > 12 for match in found):
        return "dmy"
    if any(int(match[2]) > 12 for match in found):
        return "mdy"
    if unclear := [match[0] for match in found if int(match[1]) != int(match[2])]:
        raise InputError(
            f"The date {unclear[0]} could have the day or the month first. "
            f"Pass {option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
        )
    return None


def _dates(stamps: list[Stamp]) -> np.ndarray:
    """datetime64 where that holds the dates, and cftime for other years and for 30 February."""
    days = {stamp[1:3] for stamp in stamps}
    kind = "360_day" if (2, 30) in days and max(day for _, day in days) == 30 else None
    dates = []
    for stamp in stamps:
        try:
            dates.append(cftime.datetime(*stamp, calendar=kind or "proleptic_gregorian"))
        except ValueError:
            raise InputError(
                "There is no date with year {}, month {} and day {}. ".format(*stamp)
                + f"Correct it, or check {option('date_order')}."
            ) from None
    if kind is None and all(1678 <= stamp[0] <= 2261 for stamp in stamps):
        return np.array([calendar.timegm(s) for s in stamps], "M8[s]").astype("M8[ns]")
    dated = cftime.Datetime360Day if kind else cftime.DatetimeProlepticGregorian
    return np.array([dated(*date.timetuple()[:6]) for date in dates])


def _parts(frame: pd.DataFrame, roles: list[str]) -> list[Stamp]:
    stamps: list[Stamp] = []
    for row in frame.itertuples(index=False):
        try:
            part = {
                role: MONTHS.get(str(cell).lower()) or int(float(str(cell).lower().strip("q")))
                for role, cell in zip(roles, row, strict=True)
            }
        except ValueError:
            raise InputError(f"{tuple(row)} is not a date. Correct that row.") from None
        month = part.get("month", 3 * part.get("quarter", 1) - 2)
        stamps.append((part["year"], month, part.get("day", 1), part.get("hour", 0), 0, 0))
    return stamps


def read_times(frame: pd.DataFrame, roles: list[str], order: str | None) -> tuple[Any, Any]:
    """The sorted distinct times in the columns of `frame`, and each row's place among them."""
    codes = frame.groupby(list(frame), sort=False).ngroup().to_numpy()
    distinct = frame.drop_duplicates()
    values = distinct.iloc[:, 0]
    if len(roles) > 1:
        times = _dates(_parts(distinct, roles))
    elif values.dtype.kind == "M":
        times = values.dt.tz_localize(None).to_numpy()
    elif values.dtype.kind == "f":
        times = values.to_numpy()
        if str(values.name).lower() == "date" and 10_000 <= times.min() <= times.max() < 80_000:
            raise InputError(
                f"{times[0]:g} in column {values.name!r} looks like a spreadsheet's day number. "
                "Format the column as dates, or rename it to step."
            )
        times = times.astype(np.int64) if (times % 1 == 0).all() else times
    else:
        texts = values.astype(str).tolist()
        order = order or _date_order(texts)
        stamps = [_stamp(text, order) for text in texts]
        if None in stamps:
            bad = [text for text, stamp in zip(texts, stamps, strict=True) if stamp is None]
            raise InputError(
                f"{next((t for t in bad if not t.isdigit()), bad[0])!r} in column {values.name!r} "
                "is not a time. Write a number or a date with its full year, or name another "
                f"column with {option('time_dim')}."
            )
        times = _dates([stamp for stamp in stamps if stamp])
    times, places = np.unique(times, return_inverse=True)
    return times, places[codes]
