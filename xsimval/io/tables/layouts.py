"""Bring every layout to a row per run and time."""

from typing import Any

from xsimval.core.errors import InputError, listing, option
from xsimval.io.tables.by_period import melt_periods
from xsimval.io.tables.by_year import melt_years, named_months
from xsimval.io.tables.cells import stray_text
from xsimval.io.tables.clock import find_time, holds_dates, holds_years
from xsimval.io.tables.dates import is_period
from xsimval.io.tables.melt import EVERY_COLUMN, melt
from xsimval.io.tables.names import RUN_COLUMNS, is_run_label, is_time_name, names_members
from xsimval.io.tables.table import VALUE, Request, Table, find_column, is_numeric, key, matching


def run_column(table: Table, given: Any) -> Any:
    """The column that tells the run, or None."""
    frame = table.frame
    if given not in (None, EVERY_COLUMN):
        return find_column(frame, given)
    found = [c for c in frame if key(c) in RUN_COLUMNS]
    found = [c for c in found if not is_numeric(frame[c]) or not (frame[c][:10_000] % 1 > 0).any()]
    found = [c for c in found if key(c) != "number" or frame[c].nunique() < len(frame) / 2]
    if "iteration" in map(key, found) and not find_time(table):
        found = [c for c in found if key(c) != "iteration"]
    return min(found, key=lambda c: not key(c).startswith("run"), default=None)


def _settle_index(table: Table, request: Request) -> None:
    """Drop a first column without a name if it only numbers the rows, or else name it."""
    frame = table.frame
    name, column = frame.columns[0], frame.iloc[:, 0]
    if name not in table.unnamed or name in (request.time_dim, request.run_dim):
        return
    rest = Table(frame.iloc[:, 1:], table.unnamed)
    if rest.frame.empty or rest.frame.columns[0] in table.unnamed or holds_dates(column):
        return
    if named_months(rest.frame) and not is_time_name(rest.frame.columns[0]):
        return
    timing = find_time(rest, request.time_dim).values()
    timed = any(is_time_name(c) or holds_dates(frame[c]) for c in timing)
    has_runs = run_column(rest, request.run_dim) is not None
    if not is_numeric(column):
        labels_runs = any(map(is_period, rest.frame)) or column.duplicated().any()
        if labels_runs and not (timed or has_runs or request.observed):
            table.rename(name, "run")
    elif timed or column.min() in (0, 1) or (has_runs and column.is_unique):
        table.frame = rest.frame
    elif not holds_years(column):
        table.rename(name, "time")


def _name_steps(table: Table) -> None:
    """In a table without a header, take a first column that counts the rows for the steps."""
    frame = table.frame
    first = frame.iloc[:, 0]
    bare = table.unnamed.issuperset(frame) and min(frame.shape) > 1 and len(frame) > 2
    if bare and is_numeric(first) and first.iloc[0] in (0, 1) and (first.diff()[1:] == 1).all():
        table.rename(first.name, "step")
        table.notes.append("Took the first column, which counts the rows, for the steps.")


def _melt_runs(table: Table, data: list[Any], request: Request) -> None:
    """A column per run. Those of history are variables, unless they are called members."""
    if request.run_dim == EVERY_COLUMN or (table.unnamed >= set(data) and not request.observed):
        runs = data
    else:
        runs = [c for c in data if is_run_label(c) and (names_members(c) or not request.observed)]
    if len(runs) < 2:
        return
    place = {name: i for i, name in enumerate(table.frame)}
    labels = {c: {"run": f"run{place[c]}" if c in table.unnamed else c} for c in runs}
    if others := [c for c in data if c not in labels]:
        if not (request.observed or len(runs) > 4 * len(others)):
            raise InputError(
                f"Columns such as {runs[0]!r} are runs, but {others[0]!r} is not. "
                f"Remove it, or choose columns with {option('variable')}."
            )
        table.notes.append(f"Left out the columns that are not runs: {listing(others)}.")
    melt(table, sorted(place.keys() - data, key=place.__getitem__), labels)


def to_long(table: Table, request: Request) -> None:
    """Move the runs, months or periods that head the columns of `table` into its rows."""
    _settle_index(table, request)
    if pairs := [c for c in table.frame if isinstance(c, tuple)]:
        labels = {c: {"model": str(c[0]), "run": str(c[1])} for c in pairs}
        melt(table, [c for c in table.frame if c not in labels], labels)
        return
    if request.time_dim is False:  # Each row is a run's snapshot.
        if run_column(table, request.run_dim) is None:
            table.number_runs()
        return
    if request.time_dim is None:
        _name_steps(table)
    frame = table.frame
    if melt_years(table, request) or melt_periods(table, request):
        return
    run = None if request.run_dim == EVERY_COLUMN else run_column(table, request.run_dim)
    if run is not None and table.unnamed.isdisjoint(frame):
        return
    axes = [run, *request.select, *find_time(table, request.time_dim, run).values()]
    data = [c for c in frame if c not in axes and (is_numeric(frame[c]) or stray_text(frame[c]))]
    if any(matching(data, name) for name in request.wanted):
        return
    if len(data) == 1 and data[0] in table.unnamed and VALUE not in frame:
        table.rename(data[0], VALUE)
        table.nameless = True
    elif run is None:
        _melt_runs(table, data, request)
