"""Load a table from any source, and give its columns their names and types."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xsimval.core.errors import InputError, listing, option
from xsimval.io.formats import TABLES, format_of, unknown_format
from xsimval.io.selection import as_list
from xsimval.io.tables.binary import read_parquet, read_stata, read_xls, read_xlsx
from xsimval.io.tables.cells import plain, typed
from xsimval.io.tables.missing import as_numbers
from xsimval.io.tables.names import is_run_label
from xsimval.io.tables.parse import parse_text
from xsimval.io.tables.simulators import name_lsd, parse_behaviorspace
from xsimval.io.tables.table import Table, TableOptions, find_column, frame_of, key, numbered
from xsimval.io.tables.text import read_text

_FRAMES = {"parquet": read_parquet, "stata": read_stata}
_WORKBOOKS = {"xlsx": read_xlsx, "xls": read_xls}


def _frame_names(columns: pd.Index) -> list[Any]:
    """Names as text. Two levels stay pairs if they are models and runs, and are else joined."""
    names = [name if isinstance(name, tuple) else str(name) for name in columns]
    pairs = [name for name in names if isinstance(name, tuple) and name[-1] != ""]
    said = {key(level) for level in columns.names if level is not None}
    runs = bool(said & {"model", "run"}) or not said or all(is_run_label(p[-1]) for p in pairs)
    if runs and all(len(pair) == 2 for pair in pairs):
        return [n if n in pairs or isinstance(n, str) else str(n[0]) for n in names]
    # A level with one label throughout says nothing.
    varied = [i for i, level in enumerate(zip(*pairs, strict=False)) if len(set(level)) > 1] or [0]
    return [
        " ".join(str(n[i]) for i in varied if n[i:]).strip() if isinstance(n, tuple) else n
        for n in names
    ]


def _from_frame(frame: pd.DataFrame, table: Table) -> list[Any]:
    """Fill `table` with the columns of `frame`, after its index if that says anything."""
    names, index = _frame_names(frame.columns), frame.index
    names = ["" if name == "Unnamed: 0" else name for name in names]
    table.frame = frame.set_axis(range(len(names)), axis=1).reset_index(drop=True)
    if isinstance(index, pd.RangeIndex) and index.name is None and index.start in (0, 1):
        return names
    for level, name in reversed(list(enumerate(index.names))):
        if (name is None and index.nlevels == 1) or (name is not None and str(name) not in names):
            table.frame.insert(0, -1 - level, index.get_level_values(level))
            names.insert(0, "" if name is None else str(name))
    table.frame.columns = range(len(names))
    return names


def _fill(source: Path | pd.DataFrame, options: TableOptions, table: Table) -> list[Any]:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, table)
    source = Path(source)
    kind = format_of(source)
    if kind not in TABLES:
        raise unknown_format()
    if kind in _FRAMES:
        return _from_frame(_FRAMES[kind](source), table)
    if kind in _WORKBOOKS:
        text = _WORKBOOKS[kind](source, options.sheet, table.notes)
        return parse_text(text, options, table, separator=",")
    text = read_text(source, kind, options.encoding, table.cautions)
    return parse_behaviorspace(text, table) or name_lsd(table, parse_text(text, options, table))


def _renamed(names: list[Any], columns: Any, table: Table) -> list[Any]:
    """`names` as the user's `columns` change them. None stands for a column to leave out."""
    if columns is None:
        return names
    if isinstance(columns, Mapping):
        new = {find_column(names, old): name for old, name in columns.items()}
        table.unnamed -= set(new)
        return [new.get(name, name) for name in names]
    given = [None if name in (None, "", "_") else str(name) for name in as_list(columns)]
    known = all(name in names for name in given)
    if known and (len(given) < len(names) or given == names):
        return [name if name in given else None for name in names]
    if known:
        raise InputError(
            f"{option('columns')} lists the table's own names in another order. Leave it out, or "
            "give it as a mapping from old name to new."
        )
    if len(given) > len(names) or table.frame.iloc[:, len(given) :].notna().to_numpy().any():
        raise InputError(
            f"{option('columns')} has {len(given)} names, but the table has {len(names)} columns "
            f"({listing(names)}). Name each, with _ for one to leave out."
        )
    table.unnamed, table.aliases = set(), {}
    return given + [None] * (len(names) - len(given))


def load_table(source: Path | pd.DataFrame, options: TableOptions, missing: list[Any]) -> Table:
    """The table in `source`, with a distinct name for each column, and numbers as floats."""
    table = Table(decimal=options.decimal)
    written = _fill(source, options, table)
    names = [name or f"column{i}" for i, name in enumerate(written, 1)]
    names = numbered(names)
    table.unnamed = {name for name, old in zip(names, written, strict=True) if not old}
    if repeats := [new for new, old in zip(names, written, strict=True) if old and new != old]:
        table.notes.append(f"Numbered the columns whose names repeat: {listing(repeats, 6)}.")
    names = _renamed(names, options.columns, table)
    if len(set(kept := [name for name in names if name is not None])) < len(kept):
        raise InputError(f"{option('columns')} gives two columns one name. Rename one.")
    codes, words = as_numbers(missing) + table.missing, [str(value) for value in missing]
    columns, met = {}, set()
    for name, (_, column) in zip(names, table.frame.items(), strict=True):
        if name is None:
            continue
        values = typed(column.rename(name), words, table.decimal, table.notes)
        if values.dtype.kind == "f":
            if codes and (coded := np.isin(values, codes)).any():
                met |= set(np.unique(values[coded]).tolist())
                values = np.where(coded, np.nan, values)
            if name in table.unnamed and np.isnan(values).all():
                continue
        columns[name] = values
    if used := [plain(code) for code in table.missing if code in met]:
        table.notes.append(f"Read {listing(used)} as missing, as the file declares.")
    table.frame = frame_of(columns).reset_index(drop=True)
    table.units = {names[i]: unit for i, unit in table.units.items() if i < len(names)}
    table.aliases = {alias: names[i] for alias, i in table.aliases.items() if i < len(names)}
    table.check_filled()
    return table
