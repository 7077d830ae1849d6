"""Tell what each column is, and bring every layout to a row per run and time."""

import re
from typing import Any

import pandas as pd

from xsimval.core.dims import RUN_NAMES, TIME_NAMES
from xsimval.core.errors import InputError, option
from xsimval.io.tables.dates import MONTHS, is_date
from xsimval.io.tables.header import is_year, key

EVERY_COLUMN = "columns"
_RUN_WORDS = RUN_NAMES | {"iteration", "sim", "trial", "r", "mc", ""}
_PARTS = {"yr": "year", "mon": "month", "mo": "month", "qtr": "quarter"}


def find_column(frame: pd.DataFrame, wanted: Any, kind: str = "column") -> Any:
    """The column called `wanted`, in any letter case."""
    found = [c for c in frame if c == wanted] or [c for c in frame if key(c) == key(wanted)]
    if len(found) != 1:
        names = ", ".join(map(str, frame.columns[:20]))
        raise InputError(f"There is no {kind} {wanted!r}. Choose among {names}.")
    return found[0]


def time_columns(frame: pd.DataFrame, given: Any) -> dict[str, Any]:
    """The columns that tell the time, by role. Empty for an undated table."""
    roles = {_PARTS.get(key(c), key(c)): c for c in frame}
    if given is not None and key(given) != "year":
        return {"time": find_column(frame, given)}
    named = [c for role, c in roles.items() if role in TIME_NAMES]
    for column in named or list(frame)[:1]:
        cells = frame[column].dropna()
        if cells.dtype.kind == "M" or (len(cells) and is_dated(cells)):
            return {"time": column}
    if "year" in roles and ("month" in roles or "quarter" in roles):
        parts = ["year", "month", "day", "hour"] if "month" in roles else ["year", "quarter"]
        return {part: roles[part] for part in parts if part in roles}
    if given is not None:
        return {"time": find_column(frame, given)}
    if len(named) > 1:
        named = [c for c in named if key(c) in ("step", "time", "year")] or named
    if len(named) > 1:
        raise InputError(f"Any of {named} could be the time. Choose with {option('time_dim')}.")
    loose = [c for c in frame if key(c).split("_")[0] in ("time", "year", "date")]
    named = named or [c for c in loose if c == frame.columns[0]]
    return {"time": named[0]} if named else {}


def is_dated(cells: pd.Series) -> bool:
    return cells.dtype.kind == "O" and is_date(str(cells.iloc[0]))


def run_column(frame: pd.DataFrame, given: Any) -> Any:
    """The column that tells the run, or None."""
    if given not in (None, EVERY_COLUMN):
        return find_column(frame, given)
    found = [c for c in frame if key(c) in RUN_NAMES | {"iteration", "sim", "trial"}]
    found = [c for c in found if frame[c].dtype.kind != "f" or not (frame[c] % 1 > 0).any()]
    found = [c for c in found if key(c) != "number" or frame[c].nunique() < len(frame) / 2]
    if "iteration" in map(key, found) and not time_columns(frame, None):
        found = [c for c in found if key(c) != "iteration"]
    return min(found, key=lambda c: not key(c).startswith("run"), default=None)


def _melt(frame: pd.DataFrame, kept: list[Any], labels: dict[Any, dict[str, Any]]) -> pd.DataFrame:
    """Stack the columns in `labels` as ``value``, each with its labels as new columns."""
    rows = len(frame)
    long = frame[kept].iloc[list(range(rows)) * len(labels)].reset_index(drop=True)
    added = pd.DataFrame(list(labels.values()))
    long[list(added)] = added.loc[added.index.repeat(rows)].reset_index(drop=True)
    return long.assign(value=frame[list(labels)].to_numpy().ravel(order="F"))


def to_long(frame: pd.DataFrame, run_dim: Any, time_dim: Any, wanted: list[Any]) -> pd.DataFrame:
    """`frame` with the runs, months or years that head its columns moved into rows."""
    columns = list(frame)
    if pairs := [c for c in columns if isinstance(c, tuple)]:
        labels = {c: {"model": str(c[0]), "run": c[1]} for c in pairs}
        return _melt(frame, [c for c in columns if c not in pairs], labels)
    months = [c for c in columns if key(c) in MONTHS]
    if len(months) == 12:
        labels = {c: {"month": float(MONTHS[key(c)])} for c in months}
        long = _melt(frame, columns[: columns.index(months[0])], labels)
        years = [c for c in long if key(c) in ("year", "yr", "time")] or list(long)[:1]
        long = long.rename(columns={years[0]: "year"})
        stamp = pd.to_numeric(long["year"], errors="coerce") * 12 + long["month"]
        return long[~(stamp > stamp[long["value"].notna()].max())]  # Months still to come.
    periods = [c for c in columns if is_year(c) or is_date(str(c))]
    others = [c for c in columns if c not in periods]
    if len(periods) > 2 and not any(key(c) in TIME_NAMES for c in others):
        labels = {
            c: {"year": float(c.lstrip("XxYy"))} if is_year(c) else {"date": c} for c in periods
        }
        return _melt(frame, others, labels)
    times = list(time_columns(frame, time_dim).values())
    if run_dim != EVERY_COLUMN and run_column(frame, run_dim) is not None:
        return frame
    data = [c for c in columns if c not in times and frame[c].dtype.kind == "f"]
    runs = [c for c in data if run_dim == EVERY_COLUMN or _is_run_label(c)]
    if len(runs) > 1 and not any(key(v) in map(key, data) for v in wanted):
        if len(runs) < len(data):
            raise InputError(
                f"Columns such as {runs[0]!r} are runs, but {min(set(data) - set(runs))!r} is not. "
                f"Remove it, or choose columns with {option('variable')}."
            )
        return _melt(frame, [c for c in columns if c not in runs], {c: {"run": c} for c in runs})
    return frame


def _is_run_label(name: str) -> bool:
    found = re.fullmatch(r"([a-z_]*?)_?\d+((?:[ipf]\d+)*)", key(name))
    return found is not None and found[1] in _RUN_WORDS
