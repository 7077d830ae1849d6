"""A table on its way to becoming series, and the options that steer it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from xsimval.core.errors import InputError, check_choice, check_count, listing, option
from xsimval.io.selection import as_list
from xsimval.io.tables.missing import as_numbers

# Columns that the reader adds.
BLOCK = "block"
MEMBER = "member"
VALUE = "value"


@dataclass(frozen=True)
class TableOptions:
    """The keywords of `open_ensemble` that say how a table is written."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    skip_rows: int = 0
    header: Any = "auto"
    columns: Sequence[str | None] | Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        if self.date_order is not None:
            check_choice("date_order", self.date_order, ("dmy", "mdy"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        check_count("skip_rows", self.skip_rows, 0)
        for row in self.header_rows or []:
            check_count("header", row, 0)

    @property
    def header_rows(self) -> list[int] | None:
        """The rows that name the columns, or None if they are to be found."""
        if isinstance(self.header, bool):
            return [0] if self.header else []
        return None if as_list(self.header) == ["auto"] else as_list(self.header)


@dataclass(frozen=True)
class Request:
    """What is asked of a table. `read_table` says what each field means."""

    wanted: list[Any]
    select: Mapping[Any, Any]
    run_dim: Any
    time_dim: Any
    missing: list[Any]
    sweep: bool
    observed: bool
    keep_empty: bool

    @property
    def codes_are_data(self) -> bool:
        """Whether the user has said that gaps are words, such as NA, so that -999 is a number."""
        return len(as_numbers(self.missing)) < len(self.missing)


@dataclass
class Table:
    """Named columns, with what the file says about them and what reading them has involved.

    `unnamed` are the columns that the file gives no name, and `nameless` says so of the one
    series, ``value``. `blocks` gives each row's block where other lines interrupt the body.
    `short_last_row` holds the first cells of a last row that lacks some, and `unfinished` says
    that no line break follows it.
    """

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    unnamed: set[Any] = field(default_factory=set)
    aliases: dict[str, Any] = field(default_factory=dict)
    units: dict[Any, str] = field(default_factory=dict)
    missing: list[float] = field(default_factory=list)
    decimal: str | None = None
    blocks: Any = None
    headed_blocks: bool = False
    short_last_row: list[str] | None = None
    unfinished: bool = False
    nameless: bool = False
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def rename(self, old: Any, new: Any) -> None:
        if new != old and new in self.frame:
            raise InputError(
                f"The column {old!r} seems to be the {new}, but another is called that. Name the "
                f"columns with {option('columns')}."
            )
        self.frame = self.frame.rename(columns={old: new})
        self.units = {new if name == old else name: unit for name, unit in self.units.items()}

    def check_filled(self) -> None:
        if self.frame.empty:
            raise InputError("The table is empty, so there is no series.")

    def number_runs(self) -> None:
        """Make each row a run."""
        self.frame = self.frame.assign(run=np.arange(len(self.frame), dtype=float))

    def keep(self, rows: np.ndarray) -> None:
        """Keep the `rows` that are true."""
        if not rows.all():
            self.frame = self.frame[rows].reset_index(drop=True)
            self.blocks = None if self.blocks is None else self.blocks[rows]


@lru_cache(maxsize=4096)
def key(name: object) -> str:
    """A column's name without case, brackets and spacing."""
    return re.sub(r"[\W_]+", "_", str(name).lower()).strip("_")


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind == "f"


def matching(names: Iterable[Any], wanted: Any) -> list[Any]:
    """The `names` that are `wanted`, or failing those the ones that differ only in spelling."""
    names = list(names)
    return [n for n in names if n == wanted] or [n for n in names if key(n) == key(str(wanted))]


def find_column(names: Iterable[Any], wanted: Any, kind: str = "column") -> Any:
    """The column called `wanted`, in any letter case."""
    names = list(names)
    found = matching(names, wanted)
    if len(found) != 1:
        raise InputError(f"There is no {kind} {wanted!r}. Choose among {listing(names, 20)}.")
    return found[0]


def numbered(names: Sequence[Any]) -> list[Any]:
    """`names`, with _2, _3 and so on after those that repeat an earlier one."""
    taken, counts, result = set(names), dict.fromkeys(names, 0), []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        result.append(name if counts[name] == 1 else f"{name}_{counts[name]}")
    return result


def frame_of(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """A DataFrame that shares the memory of `columns`, whose names may be tuples."""
    frame = pd.DataFrame(dict(enumerate(columns.values())), copy=False)
    frame.columns = pd.Index(list(columns), tupleize_cols=False, dtype=object)
    return frame


def layout_advice() -> str:
    return f"{option('skip_rows')}, {option('header')} or {option('columns')}"
