"""Read one table as a Dataset."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.errors import InputError, XsimvalWarning, check_choice
from xsimval.core.results import with_steps
from xsimval.io.selection import as_list, is_among, listing
from xsimval.io.tables.cells import check_sentinels, plain, typed
from xsimval.io.tables.header import key, to_frame
from xsimval.io.tables.layouts import find_column, run_column, time_columns, to_long
from xsimval.io.tables.rows import read_rows
from xsimval.io.tables.series import to_dataset


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A DataFrame with its index, if that says anything, as columns."""
    index = frame.index
    names = [c if isinstance(c, tuple) else str(c) for c in frame]
    frame = frame.set_axis(pd.Index(names, tupleize_cols=False), axis=1).reset_index(drop=True)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    for level, name in enumerate(index.names):
        if name is not None and str(name) not in names:
            frame.insert(level, str(name), index.get_level_values(level))
        elif name is None and index.nlevels == 1:
            frame.insert(0, "", index)
    return frame


def _columns(frame: pd.DataFrame, missing: list[Any], decimal: str | None) -> pd.DataFrame:
    """Typed columns, less the empty unnamed ones and mere row numbers."""
    columns: dict[Any, pd.Series] = {}
    for i, name in enumerate(frame.columns):
        column = typed(frame.iloc[:, i], missing, decimal)
        if name in ("", "Unnamed: 0"):
            if column.isna().all() or (column.dtype.kind == "f" and column.min() in (0, 1)):
                continue
            name = f"column{i + 1}" if columns else ""
        if name in columns:
            raise InputError(f"Two columns are called {name!r}. Rename one.")
        columns[name] = column
    frame = pd.DataFrame(dict(enumerate(columns.values())))
    frame.columns = pd.Index(list(columns), tupleize_cols=False)
    if "" in columns:  # An unnamed index tells the time, unless a column does.
        rest = frame.loc[:, [name != "" for name in columns]]
        if time_columns(rest, None) or run_column(rest, None):
            return rest
        label = "time" if time_columns(frame, None) or frame[""].dtype.kind == "f" else "run"
        return frame.rename(columns={"": label})
    return frame


def _select(frame: pd.DataFrame, column: Any, values: Any) -> pd.DataFrame:
    held = frame[column].dropna().unique().tolist()
    for value in as_list(values) or [None]:
        if not any(is_among(label, value) for label in held):
            raise InputError(f"No {column} is {value!r}. Select among {listing(map(plain, held))}.")
    return frame[frame[column].isin([label for label in held if is_among(label, values)])]


def _name_series(frame: pd.DataFrame, wanted: list[Any]) -> pd.DataFrame:
    """Spread a ``variable`` column over columns, or give a lone ``value`` the name asked for."""
    keys = {key(c): c for c in frame}
    if "value" not in keys or "value" in map(key, wanted):
        return frame
    value = keys["value"]
    if "variable" not in keys:
        lone = len(wanted) == 1 and key(wanted[0]) not in keys and frame.attrs.get("melted")
        return frame.rename(columns={value: wanted[0]}) if lone else frame
    label = keys["variable"]
    frame = _select(frame, label, wanted) if wanted else frame
    if frame[label].nunique() == 1:
        return frame.drop(columns=label).rename(columns={value: str(frame[label].iloc[0])})
    others = [c for c in frame if c not in (value, label) and key(c) != "unit"]
    if frame.duplicated([*others, label]).any():
        raise InputError(f"There are duplicate times for one {label}. Remove the repeats.")
    wide = frame.pivot(index=others, columns=label, values=value)
    return wide.rename(columns=str).reset_index()


def read_table(
    source: Path | pd.DataFrame,
    *,
    variable: Any = None,
    select: Mapping[str, Any] | None = None,
    run_dim: Any = None,
    time_dim: Any = None,
    missing: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> xr.Dataset:
    """The series of one table, along ``time`` and perhaps ``run`` and ``model``.

    The options are those of `open_ensemble`. The attribute ``parameters`` holds, as JSON, the
    columns that have one value throughout.
    """
    if date_order is not None:
        check_choice("date_order", date_order, ("dmy", "mdy"))
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    wanted, sentinels = as_list(variable), as_list(missing)
    notices: list[str] = []
    record = [f"Read {listing(sentinels)} as missing."] if sentinels else []
    try:
        if isinstance(source, pd.DataFrame):
            frame = _flat(source)
        else:
            frame = to_frame(read_rows(Path(source), encoding, sheet, notices))
        frame = _columns(frame, sentinels, decimal)
        if frame.empty:
            raise InputError("The table is empty, so there is no series.")
        long = to_long(frame, run_dim, time_dim, wanted)
        long.attrs = {"melted": long is not frame}
        frame, selected = long, []
        for name, values in (select or {}).items():
            column = run_column(frame, run_dim) if name == "run" else None
            selected.append(column or find_column(frame, name))
            frame = _select(frame, selected[-1], values)
            record.append(f"Selected {selected[-1]} = {listing(as_list(values))}.")
        frame = _name_series(frame, wanted)
        time = time_columns(frame, time_dim)
        undated = frame[list(time.values())].isna().any(axis=1)
        if undated.all():
            raise InputError("Every time is missing. Fill in or remove the time column.")
        if undated.any():
            notices.append(f"Dropped {undated.sum()} run step(s) whose time is missing (NaT).")
        selected = [column for column in selected if column in frame]
        run = run_column(frame, run_dim)
        dataset = to_dataset(frame[~undated], time, run, wanted, selected, date_order)
        for series, array in dataset.data_vars.items():
            if not sentinels:
                check_sentinels(np.asarray(array), str(series))
    except InputError as error:
        if isinstance(source, pd.DataFrame):
            raise
        raise InputError(f"{source}: {error}") from None
    for notice in notices:
        warnings.warn(notice, XsimvalWarning, stacklevel=2)
    return with_steps(dataset, *record, *notices)
