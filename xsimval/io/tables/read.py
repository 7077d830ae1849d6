"""Read one table as a Dataset."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.errors import InputError, listing, option
from xsimval.core.results import with_caution, with_steps
from xsimval.io.selection import as_list
from xsimval.io.tables.clock import Clock, find_time
from xsimval.io.tables.columns import load_table
from xsimval.io.tables.layouts import run_column, to_long
from xsimval.io.tables.missing import check_codes
from xsimval.io.tables.names import is_time_name, names_members
from xsimval.io.tables.rows import expose_blocks, keep_first_block, name_series, select_rows
from xsimval.io.tables.series import Roles, to_dataset
from xsimval.io.tables.table import Request, Table, TableOptions, is_numeric, key, matching
from xsimval.io.tables.times import Times, finest_rows, read_times


def _use_aliases(table: Table, wanted: list[Any]) -> None:
    """Name as asked each column that is asked for by another cell of its header."""
    for name in wanted:
        column = table.aliases.get(key(str(name)))
        if column in table.frame and not matching(table.frame, name):
            table.rename(column, name)


def _times(table: Table, clock: Clock, wanted: list[Any], order: str | None) -> Times | None:
    """The times of the rows. Rows without one, or of a coarser frequency, are left out."""
    timing = list(clock.values())
    if not timing:
        return None
    undated = np.logical_or.reduce([table.frame[name].isna().to_numpy() for name in timing])
    if undated.all():
        raise InputError("Every time is missing. Fill in or remove the time column.")
    if undated.any():
        table.cautions.append(f"Dropped {undated.sum()} run step(s) whose time is missing (NaT).")
        table.keep(~undated)
    frame = table.frame
    times = read_times(frame, clock, order, table.notes)
    times = replace(times, name=timing[0])
    series = [c for name in wanted for c in matching(frame, name)]
    series = series or [c for c in frame if c not in timing and is_numeric(frame[c])]
    rows = finest_rows(times, lambda: frame[series].notna().any(axis=1).to_numpy(), table.notes)
    if rows is None:
        return times
    table.keep(rows)
    return replace(times, places=times.places[rows])


def _remark_on_realisations(table: Table, dataset: xr.Dataset, run: Any) -> None:
    if (count := dataset.sizes.get("run", 1)) > 1:
        sentence = f"Read {count} realisations of history, told apart by {run}."
        if names_members(run):
            table.notes.append(sentence)
        else:
            table.cautions.append(f"{sentence} If they are not, choose with {option('select')}.")


def _to_series(table: Table, request: Request, date_order: str | None) -> xr.Dataset:
    _use_aliases(table, request.wanted)
    expose_blocks(table, [*request.select, request.run_dim])
    to_long(table, request)
    if table.short_last_row:
        raise InputError(
            f"Its last row, {table.short_last_row}, is truncated. Complete or remove it."
        )
    selected = select_rows(table, request.select, request.run_dim)
    name_series(table, request.wanted)
    table.check_filled()
    run = run_column(table, request.run_dim)
    clock = find_time(table, request.time_dim, run)
    if clock and request.time_dim is None and not is_time_name(next(iter(clock.values()))):
        table.notes.append(f"Took the times from the column(s) {listing(clock.values())}.")
    keep_first_block(table, clock, run, request.observed)
    times = _times(table, clock, request.wanted, date_order)
    dataset = to_dataset(table, Roles(clock, run, selected), times, request)
    for name in [] if request.codes_are_data else dataset.data_vars:
        table.cautions += check_codes(dataset.variables[name].to_numpy(), name, request.missing)
    if request.observed:
        _remark_on_realisations(table, dataset, run)
    return dataset


def read_table(
    source: Path | pd.DataFrame,
    *,
    variable: Any = None,
    select: Mapping[str, Any] | None = None,
    run_dim: Any = None,
    time_dim: Any = None,
    missing: Any = None,
    sweep: bool = False,
    observed: bool = False,
    keep_empty: bool = False,
    **spelling: Any,
) -> xr.Dataset:
    """The series of one table, along ``time`` and perhaps ``run``, ``model`` and parameters.

    The options are those of `open_ensemble`; `spelling` takes those in `TableOptions`. `observed`
    says that the table is history, and `keep_empty` that other files may fill its empty columns.
    The attribute ``parameters`` holds, as JSON, the columns that have one value throughout.
    """
    options, codes = TableOptions(**spelling), as_list(missing)
    request = Request(
        as_list(variable), select or {}, run_dim, time_dim, codes, sweep, observed, keep_empty
    )
    try:
        with np.errstate(all="ignore"):  # Cells may hold infinities.
            table = load_table(source, options, codes)
            dataset = _to_series(table, request, options.date_order)
    except InputError as error:
        if isinstance(source, pd.DataFrame):
            raise
        raise InputError(f"{source}: {error}") from None
    record = [f"Read {listing(codes)} as missing."] if codes else []
    dataset = with_steps(dataset, *record, *table.notes)
    for caution in dict.fromkeys(table.cautions):
        dataset = with_caution(dataset, caution)
    return dataset
