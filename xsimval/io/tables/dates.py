"""Read dates, and the names of weeks, months, quarters and years."""

import datetime
import re
from functools import lru_cache
from typing import Any, NamedTuple

import cftime
import numpy as np

from xsimval.core.errors import InputError, option

_NAMES = "january february march april may june july august september october november december"
MONTHS = {key: i for i, name in enumerate(_NAMES.split(), 1) for key in (name, name[:3], name[:4])}
# Three-month seasons, by their middle month.
SEASONS = {"djfmamjjasondj"[i : i + 3]: i + 1 for i in range(12)}
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b[,. ]*")
CLOCK = re.compile(
    r"(?:^|[t ,]+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s?([ap]m)? ?"
    r"(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})\b")
_PART_OF_YEAR = (
    re.compile(r"(?P<year>\d{4})[-:/_ ]?(?P<kind>[qshmw])(?P<number>\d\d?)"),
    re.compile(r"(?P<kind>[qsh])(?P<number>\d)[-/ ]?(?P<year>\d{4})"),
    re.compile(r"(?P<number>\d)(?P<kind>q)[-/ ]?(?P<year>\d{4})"),
)
_SHORT_YEAR = re.compile(
    rf"\d\d?([-/.])\d\d?\1\d\d( .*)?|(\d\d?[- ])?({'|'.join(MONTHS)})[-' ]\d\d", re.I
)
_MONTHS_IN = {"s": 6, "h": 6, "q": 3, "m": 1}


class Stamp(NamedTuple):
    """A date as written. `months` is the length of the period that it names; 1 if that is less."""

    year: int
    month: int = 1
    day: int = 1
    seconds: int = 0
    zone: int = 0
    months: int = 1


def _part_of_year(year: int, kind: str, number: int) -> Stamp | None:
    if kind == "w":
        try:
            return Stamp(*datetime.date.fromisocalendar(year, number, 1).timetuple()[:3])
        except ValueError:
            return None
    months = _MONTHS_IN[kind]
    if (kind, number) == ("m", 13):  # The year's mean.
        return Stamp(year, months=12)
    return (
        Stamp(year, months * (number - 1) + 1, months=months)
        if 0 < number <= 12 // months
        else None
    )


def _day(text: str, order: str | None) -> Stamp | None:
    if found := _DAY_AND_MONTH.fullmatch(text):
        first, second, year = map(int, found.groups())
        return Stamp(year, first, second) if order == "mdy" else Stamp(year, second, first)
    if found := re.fullmatch(r"(\d{4})[-/.m](\d\d?)[-/.d](\d\d?)", text):
        return Stamp(*map(int, found.groups()))
    if found := re.fullmatch(r"(\d{4})[-/.:](0?[1-9]|1[0-2])", text):
        return Stamp(int(found[1]), int(found[2]))
    if found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return Stamp(int(found[2]), int(found[1]))
    for form in _PART_OF_YEAR:
        if found := form.fullmatch(text):
            return _part_of_year(int(found["year"]), found["kind"], int(found["number"]))
    if re.search(r"[;|\t]|,(?! ?\d{4}$)|,.*,", text):  # Several cells, not one date.
        return None
    words = re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    months = [MONTHS[word] for word in words if word in MONTHS]
    years = [int(word) for word in words if word.isdecimal() and len(word) == 4]
    days = [int(word) for word in words if word.isdecimal() and len(word) < 3]
    if len(months) == len(years) == 1 and len(words) == 2 + len(days) <= 3:
        return Stamp(years[0], months[0], days[0] if days else 1)
    return None


def year_of(text: Any) -> int | None:
    """The year that heads a column, as in 1990, X1990 or 1990 [YR1990]."""
    found = re.fullmatch(r"(?i:x|y|yr|f)?((?:1[5-9]|2[0-4])\d\d)(\.0| \[\w+\])?", str(text))
    return int(found[1]) if found else None


@lru_cache(maxsize=4096)
def stamp_of(text: str, order: str | None = None) -> Stamp | None:
    """The date that `text` spells, or None."""
    if len(text) > 60 or not re.search(r"\d{4}", text):
        return None
    text, seconds, zone = _WEEKDAY.sub("", text.lower()), 0, 0
    if (found := CLOCK.search(text)) and found.start():
        hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
        seconds = 3600 * hour + 60 * int(found[2]) + int(found[3] or 0)
        if found[5]:
            zone = int(f"{found[5]}1") * (3600 * int(found[6]) + 60 * int(found[7] or 0))
        text = text[: found.start()]
    stamp = _day(text, order)
    return stamp and stamp._replace(seconds=seconds, zone=zone)


def is_date(text: str) -> bool:
    return stamp_of(text) is not None


def is_period(text: Any) -> bool:
    """Whether `text`, as a column's name, is a year or a date."""
    return year_of(text) is not None or is_date(str(text))


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date, be it one that cannot be read for lack of its century."""
    return is_date(text) or bool(_SHORT_YEAR.fullmatch(text))


def _unevenness(texts: list[str], order: str) -> float:
    """The longest gap between the dates over the shortest, if they are read in `order`."""
    stamps = filter(None, (stamp_of(text, order) for text in texts))
    gaps = np.diff(np.unique([365.25 * s.year + 30.4375 * s.month + s.day for s in stamps]))
    return float(gaps.max() / gaps.min()) if gaps.size else 1.0


def date_order(texts: list[str], notes: list[str]) -> str | None:
    """Whether the day or the month comes first in `texts`, if that matters."""
    found = [m for text in texts if (m := _DAY_AND_MONTH.match(_WEEKDAY.sub("", text.lower())))]
    if any(int(match[1]) > 12 for match in found):
        return "dmy"
    if any(int(match[2]) > 12 for match in found):
        return "mdy"
    unclear = [match[0] for match in found if int(match[1]) != int(match[2])]
    if not unclear:
        return None
    (even, order), (uneven, _) = sorted((_unevenness(texts, o), o) for o in ("dmy", "mdy"))
    if even < 4.5 and uneven > 10 * even:  # Weekends and a few gaps leave a series regular.
        first = "day" if order == "dmy" else "month"
        notes.append(f"Read dates with the {first} first, since only that gives a regular series.")
        return order
    raise InputError(
        f"The date {unclear[0]} could have the day or the month first. "
        f"Pass {option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
    )


def to_dates(stamps: list[Stamp]) -> np.ndarray:
    """datetime64 where that holds the dates, and cftime for other years and for 30 February.

    Each stamp may have a zone of its own. They are dropped as `cf.labels.without_zone` does.
    """
    year, month, day, seconds, zone, _ = np.array(stamps, np.int64).reshape(-1, 6).T
    seconds = seconds - zone if seconds.any() else seconds
    first = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = first.astype("M8[D]") + (day - 1)
    flat = bool(((month == 2) & (day == 30)).any()) and day.max() == 30
    wrong = (month < 1) | (month > 12) | (day < 1) | (year < 0) | (year > 9999)
    if not flat:
        wrong |= days.astype("M8[M]") != first
    if wrong.any():
        raise InputError(
            "There is no date with year {}, month {} and day {}. ".format(*stamps[wrong.argmax()])
            + f"Correct it, or check {option('date_order')}."
        )
    if not flat and year.min() >= 1678 and year.max() <= 2261:
        return (days + seconds.astype("m8[s]")).astype("M8[ns]")
    dated = cftime.Datetime360Day if flat else cftime.DatetimeProlepticGregorian
    shifts = (datetime.timedelta(seconds=shift) for shift in seconds.tolist())
    return np.array([dated(*s[:3]) + shift for s, shift in zip(stamps, shifts, strict=True)])


def packed_dates(values: np.ndarray) -> list[Stamp] | None:
    """The dates in numbers such as 195001, 19500131 or 1950.01, or None if they are not such.

    Years may stand among the first two kinds, as yearly totals do.
    """
    if not values.size or not (values.min() >= 1000 and values.max() < 3e7):
        return None
    if (values % 1).any():
        hundredths = np.rint(values * 100)
        if values.max() > 3000 or np.abs(values * 100 - hundredths).max() > 0.02:
            return None
        values = hundredths
    stamps = []
    for number in values.astype(np.int64).tolist():
        if number < 10_000:
            stamps.append(Stamp(number, months=12))
        elif number < 1_000_000:
            stamps.append(Stamp(*divmod(number, 100)))
        else:
            stamps.append(Stamp(number // 10_000, number // 100 % 100, number % 100))
    valid = all(1500 <= s.year < 2500 and 1 <= s.month <= 12 and 1 <= s.day <= 31 for s in stamps)
    return stamps if valid and values.max() >= 10_000 else None
