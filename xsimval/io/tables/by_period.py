"""Tables with a column per year, quarter or date."""

import re
from typing import Any

import pandas as pd

from xsimval.io.tables.clock import holds_dates, holds_years
from xsimval.io.tables.dates import is_period, year_of
from xsimval.io.tables.melt import melt
from xsimval.io.tables.names import RUN_COLUMNS, is_time_name
from xsimval.io.tables.table import Request, Table, frame_of, is_numeric, key, matching, numbered

_SERIES = re.compile(r"(series|indicator|item)(_name)?|description")


def _split_keys(table: Table) -> None:
    """Make several columns of a first one such as ``freq,unit,geo\\time``."""
    name = table.frame.columns[0]
    found = re.fullmatch(r"([^\\]+)\\\w+", str(name))
    if found and not is_numeric(table.frame[name]):
        names = found[1].split(",")
        parts = table.frame[name].astype(str).str.split(",", n=len(names) - 1, expand=True)
        keys = {part: parts[i].astype("category") for i, part in zip(parts, names, strict=False)}
        table.frame = frame_of(keys | dict(table.frame.iloc[:, 1:].items()))


def _series_label(table: Table, others: list[Any], wanted: list[Any]) -> Any:
    """The column that names each row's series, or None."""
    frame = table.frame
    texts = [c for c in others if not is_numeric(frame[c]) and key(c) not in RUN_COLUMNS]
    for name in texts if wanted else []:
        if all(matching(frame[name].dropna().unique(), one) for one in wanted):
            return name
    # The corner of a table that was turned on its side still says "year".
    titled = (
        c for c in texts if c in table.unnamed or _SERIES.fullmatch(key(c)) or is_time_name(c)
    )
    return next(titled, None)


def _name_rows(table: Table, others: list[Any], request: Request) -> list[Any]:
    """Make a column of the rows' variables or runs, and return those that describe the rows."""
    if "variable" in map(key, others):
        return others
    if not (others or request.observed) and len(table.frame) > 1:
        table.number_runs()
        return ["run"]
    if (label := _series_label(table, others, request.wanted)) is None:
        return others
    table.keep(table.frame[label].notna().to_numpy())
    frame = table.frame
    lines = [c for c in others if key(c) in ("line", "row") or c in table.unnamed]
    others = [c for c in others if c not in (label, *lines)]
    names = frame[label].astype(str).tolist()
    if not others and len(set(names)) < len(names):
        names = numbered(names)
        table.notes.append("Numbered the rows whose names repeat.")
    table.frame = frame.assign(variable=pd.Categorical(names))
    return [*others, "variable"]


def _has_own_time(frame: pd.DataFrame, others: list[Any]) -> bool:
    """Whether the rows are times, so that the periods above them label runs."""
    if any(is_time_name(c) and (is_numeric(frame[c]) or holds_dates(frame[c])) for c in others):
        return True
    first = [frame[c] for c in others[:1] if key(c) not in RUN_COLUMNS and frame[c].nunique() > 1]
    return any(holds_years(column) or holds_dates(column) for column in first)


def melt_periods(table: Table, request: Request) -> bool:
    """Give `table` a row per period, if it has a column for each."""
    frame = table.frame
    periods = {c: year_of(c) for c in frame if is_period(c)}
    others = [c for c in frame if c not in periods]
    fewest = 3 if any(is_numeric(frame[c]) for c in others) else 2
    if len(periods) < fewest or _has_own_time(frame, others):
        return False
    _split_keys(table)
    others = _name_rows(table, [c for c in table.frame if c not in periods], request)
    if all(periods.values()):
        melt(table, others, {c: {"year": float(year or 0)} for c, year in periods.items()})
    else:
        melt(table, others, {c: {"date": str(year or c)} for c, year in periods.items()})
    return True
