"""Read the times of a table's rows."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xsimval.cf.labels import without_zone
from xsimval.core.errors import InputError, option
from xsimval.io.tables.cells import plain
from xsimval.io.tables.clock import STEP_NAMES, Clock
from xsimval.io.tables.dates import (
    MONTHS,
    SEASONS,
    Stamp,
    date_order,
    packed_dates,
    stamp_of,
    to_dates,
)
from xsimval.io.tables.names import is_time_name, role_of
from xsimval.io.tables.table import is_numeric, key, layout_advice

_ISO = re.compile(r"(1[7-9]|2[01])\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?)?")


@dataclass(frozen=True)
class Times:
    """The distinct times as written, each row's place among them, and their length in months."""

    values: np.ndarray
    places: np.ndarray
    months: np.ndarray | None = None
    name: Any = None

    @classmethod
    def of(cls, stamps: list[Stamp], places: np.ndarray) -> "Times":
        return cls(to_dates(stamps), places, np.array([stamp.months for stamp in stamps]))


def _whole(cell: Any) -> int:
    number = float(cell)
    if number % 1 or abs(number) > 1e6:
        raise ValueError(cell)
    return int(number)


def _from_parts(part: dict[str, Any]) -> Stamp:
    year = _whole(part["year"])
    role, cell = list(part.items())[1]
    text = str(plain(cell)).lower()
    if role == "day_of_year":
        date = datetime.date(year, 1, 1) + datetime.timedelta(_whole(cell) - 1)
        return Stamp(date.year, date.month, date.day)
    if text in MONTHS or text in SEASONS or (role == "month" and _is_digits(text)):
        month = (MONTHS | SEASONS).get(text) or _whole(cell)
        seconds = 3600 * _whole(part.get("hour", 0)) + 60 * _whole(part.get("minute", 0))
        return Stamp(year, month, _whole(part.get("day", 1)), seconds)
    stamp = stamp_of(f"{year:04}{role[0] if _is_digits(text) else ''}{text}") or stamp_of(text)
    if stamp is None:
        raise ValueError(cell)
    return stamp


def _is_digits(text: str) -> bool:
    return text.isascii() and text.isdigit()


def _parts(distinct: pd.DataFrame, roles: list[str]) -> list[Stamp]:
    stamps = []
    for row in distinct.itertuples(index=False):
        try:
            stamps.append(_from_parts(dict(zip(roles, row, strict=True))))
        except (ValueError, OverflowError, TypeError):
            cells = tuple(map(plain, row))
            raise InputError(f"{cells} is not a date. Correct that row.") from None
    return stamps


def _dated_seasons(middles: list[Stamp], notes: list[str]) -> list[Stamp]:
    """Four seasons a year are dated by their starts. Overlapping ones stand for their middles."""
    if len({stamp.month % 3 for stamp in middles}) > 1:
        notes.append("Dated each running mean of three months by its middle month.")
        return middles
    return [Stamp(s.year - (s.month == 1), (s.month - 2) % 12 + 1) for s in middles]


def _as_quarters(stamps: list[Stamp], notes: list[str]) -> list[Stamp]:
    """Quarters from their starts, where they are named by their last months, as in Mar 2001."""
    if len({s.month for s in stamps}) < 4 or any(
        s.month % 3 or s.day > 1 or s.seconds for s in stamps
    ):
        return stamps
    notes.append(
        "Read March, June, September and December as the last months of the quarters. Seasons "
        "that start in them are written as 2001-03-01."
    )
    return [stamp._replace(month=stamp.month - 2) for stamp in stamps]


def _from_text(texts: list[str], name: Any, places: Any, order: Any, notes: list[str]) -> Times:
    if all(map(_ISO.fullmatch, texts)):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if not dates.hasnans:
            return Times(dates.as_unit("ns").to_numpy(), places)
    order = order or date_order(texts, notes)
    stamps = [
        Stamp(int(text), months=12)
        if len(text) == 4 and _is_digits(text)
        else stamp_of(text, order)
        for text in texts
    ]
    if None in stamps:
        bad = [text for text, stamp in zip(texts, stamps, strict=True) if stamp is None]
        raise InputError(
            f"{next((t for t in bad if not t.isdigit()), bad[0])!r} in column {name!r} is not a "
            "time. Write a number or a date with its full year, or name another column with "
            f"{option('time_dim')}; or settle the layout with {layout_advice()}."
        )
    return Times.of(_as_quarters([stamp for stamp in stamps if stamp], notes), places)


def _decimal_years(values: np.ndarray) -> list[Stamp] | None:
    """The months in which decimal years fall, if they are a month or a quarter apart."""
    usual = float(np.median(np.diff(np.sort(values)))) * 12 if len(values) > 1 else 0
    length = next((n for n in (1, 3) if abs(usual / n - 1) < 0.1), None)
    if length is None or values.min() < 800 or values.max() > 2600:
        return None
    # 1850.08 is February, although it falls just short of 1850 + 1/12.
    months = np.floor(values * 12 + 0.1).astype(int) // length * length
    distinct = len(set(months)) == len(months)
    return [Stamp(m // 12, m % 12 + 1) for m in months.tolist()] if distinct else None


def _from_numbers(values: np.ndarray, name: Any, places: np.ndarray, notes: list[str]) -> Times:
    if not np.isfinite(values).all():
        raise InputError(f"Column {name!r} holds an infinite time. Correct that row.")
    counts = key(name) in STEP_NAMES
    if not counts and (stamps := packed_dates(values)):
        if (values % 1).any():
            notes.append(f"Read {name} as year.month, so that {values[0] // 1:g}.1 is October.")
        return Times.of(stamps, places)
    if not is_time_name(name) and (stamps := _decimal_years(values)):
        return Times.of(stamps, places)
    said = role_of(name) == "date" or bool(re.search("date$|^date|timestamp", key(name)))
    if said and 10_000 <= values.min() <= values.max() < 80_000:
        raise InputError(
            f"{values[0]:g} in column {name!r} looks like a spreadsheet's day number. Format the "
            f"column as dates, or rename it to step with {option('columns', {name: 'step'})}."
        )
    if said and 1e8 <= values.min() <= values.max() < 5e9:
        notes.append(f"Read {name} as seconds since 1970.")
        return Times((values * 1e3).astype("M8[ms]").astype("M8[ns]"), places)
    whole = not (values % 1).any() and np.abs(values).max() < 2**63
    return Times(values.astype(np.int64) if whole else values, places)


def read_times(frame: pd.DataFrame, clock: Clock, order: str | None, notes: list[str]) -> Times:
    """The times of the rows of `frame`, none of which lacks one."""
    names = list(clock.values())
    if len(names) > 1:
        places = frame.groupby(names, sort=False, observed=True).ngroup().to_numpy()
        distinct = frame[names].drop_duplicates()
        if "clock" not in clock:
            stamps = _parts(distinct, list(clock))
            if str(distinct.iloc[0, 1]).lower() in SEASONS:
                stamps = _dated_seasons(stamps, notes)
            return Times.of(stamps, places)
        hours = is_numeric(distinct[names[1]])
        texts = [
            f"{str(date).removesuffix(' 00:00:00')} {plain(time)}{':00' * hours}"
            for date, time in distinct.itertuples(index=False)
        ]
        return _from_text(texts, names[0], places, order, notes)
    places, values = pd.factorize(frame[names[0]])
    if isinstance(values, pd.PeriodIndex):  # These know their spans.
        return Times(values.to_numpy(), places)
    if values.dtype.kind == "M":
        return Times(without_zone(values).to_numpy(), places)
    if values.dtype.kind == "f":
        return _from_numbers(values.to_numpy(), names[0], places, notes)
    return _from_text([str(value) for value in values], names[0], places, order, notes)


def finest_rows(
    times: Times, filled: Callable[[], np.ndarray], notes: list[str]
) -> np.ndarray | None:
    """Which rows have the finest frequency that holds data, if the table mixes several.

    `filled` is a function that tells which rows hold data.
    """
    if times.months is None or len(set(times.months)) == 1:
        return None
    months = times.months[times.places]
    held = months[filled()]
    finest = held.min() if held.size else months.min()
    frequency = {1: "monthly or finer", 3: "quarterly", 6: "half-yearly", 12: "yearly"}[finest]
    notes.append(
        f"The table mixes frequencies. Kept the finest, {frequency}, and left out "
        f"{np.sum(months != finest)} row(s)."
    )
    return months == finest
