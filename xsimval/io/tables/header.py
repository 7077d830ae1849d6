"""Find the header among a file's rows, and name the columns."""

import re

import pandas as pd

from xsimval.core.dims import RUN_NAMES, TIME_NAMES
from xsimval.core.errors import InputError
from xsimval.io.tables.cells import is_absent, is_number
from xsimval.io.tables.dates import is_date
from xsimval.io.tables.rows import Rows, usual_width

_LSD = re.compile(r"(\S+) (\S+) \(-?\d+ -?\d+\)")


def key(name: object) -> str:
    """A column's name without case, brackets and spacing."""
    return re.sub(r"[\W_]+", "_", str(name).lower()).strip("_")


def is_year(name: object) -> bool:
    return bool(re.fullmatch(r"[XxYy]?(1[5-9]|2[0-4])\d\d(\.0)?", str(name)))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _spreadsheet(rows: Rows) -> Rows:
    """BehaviorSpace's spreadsheet, which has a block of columns per run, as its table."""
    firsts = [row[0].lower() for row in rows]
    top, start = firsts.index("[run number]"), firsts.index("[all run data]")
    settings = []
    for row in rows[top + 1 : start]:
        if row[0].startswith("["):
            break
        settings.append(row)
    blocks: dict[str, list[int]] = {}
    for i, run in enumerate(rows[top][1:], 1):
        if run:
            blocks.setdefault(run, []).append(i)
    names = [rows[start][i] for i in next(iter(blocks.values()))]
    counted = "[step]" not in map(str.lower, names)
    table = [["[run number]", *(row[0] for row in settings), *["[step]"] * counted, *names]]
    for run, places in blocks.items():
        lead = [run, *("".join(row[places[0] : places[0] + 1]) for row in settings)]
        for step, row in enumerate(rows[start + 1 :]):
            if any(cells := row[places[0] : places[-1] + 1]):
                table.append(lead + [str(step)] * counted + cells)
    return table


def _header_row(rows: Rows) -> int:
    """The place of the last row above the data, or -1 if the data start at once."""
    for i, row in enumerate(rows[:200]):
        if row[0].lower() == "[run number]":
            return i
    filled = max(sum(map(bool, row)) for row in rows[:200])
    for i, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        values = [cell for cell in cells if _is_value(cell)]
        if not values or (i < 20 and 2 * len(cells) <= filled and not _is_value(row[0])):
            continue
        named = key(row[0]) in TIME_NAMES | RUN_NAMES | {"", "model"}
        if named and key(row[0]) == "model" and key(rows[min(i + 1, len(rows) - 1)][0]) == "run":
            continue
        periods = len(values) > 2 and all(is_year(v) or is_date(v) for v in values)
        if (periods and not _is_value(row[0])) or (named and row[0]):
            return i
        if i == 0 and (not row[0] or row == [str(n) for n in range(len(row))]):
            return 0
        above = i - 1
        while above > 0 and all(is_absent(cell) for cell in rows[above][1:] or rows[above]):
            above -= 1
        if above > 0 and all(re.fullmatch(r"[(\[].*[)\]]|", c) for c in rows[above]):
            above -= 1  # A row of units.
        return above
    raise InputError("It holds no rows of numbers, so no series.")


def to_frame(rows: Rows) -> pd.DataFrame:
    """The rows as text columns. Two header rows give pairs of model and run as names."""
    if rows and usual_width(rows) > 1:
        rows = [row for row in rows if any(row)]
    if not rows:
        raise InputError("It is empty. Write it again, or leave it out.")
    if any(row[0].lower() == "[all run data]" for row in rows):
        rows = _spreadsheet(rows)
    top = _header_row(rows)
    body = rows[top + 1 :]
    while (
        body and not any(map(_is_value, body[-1])) and sum(map(bool, body[-1])) == 1 < len(body[0])
    ):
        body.pop()  # Notes under the table.
    if not body:
        raise InputError("It has a header but no rows, so no series.")
    width = usual_width(body)
    names: list = rows[top] if top >= 0 else [f"run{i}" for i in range(width)]
    if top < 0 and (width == 1 or is_date(body[0][0]) or is_year(body[0][0])):
        names = ["value"] if width == 1 else ["time", *names[1:]]
    if len(names) == width - 1 and any(row[-1] for row in body):
        names = ["", *names]  # R writes no name above its row names.
    needed = min(width, max(i for i, name in enumerate(names) if name or not i) + 1)
    if len(body[-1]) < needed:
        raise InputError(f"Its last row, {body[-1][:3]}, is truncated. Complete or remove it.")
    for row in body:
        if any(row[len(names) :]):
            raise InputError(
                f"The row {row[:4]} has more cells than the header {names[:4]}. "
                "Quote cells that hold the separator."
            )
    frame = pd.DataFrame(body, dtype=object).reindex(columns=range(len(names)))
    if all(lsd := [_LSD.fullmatch(name) for name in names if name]) and lsd:
        stems = [match[1] for match in lsd if match]
        names = [m[1] if stems.count(m[1]) == 1 else f"{m[1]}_{m[2]}" for m in lsd if m]
        frame = frame.iloc[:, : len(names)].set_axis(names, axis=1).assign(step=range(len(frame)))
        return frame.iloc[1:] if any(c and is_absent(c) for c in body[0]) else frame
    upper = rows[top - 1] if top > 0 else []
    repeated = len(set(filter(None, names))) < len(list(filter(None, names)))
    stacked = len(upper) == len(names) > 2 and upper[1] and names[0].lower() != "[run number]"
    if stacked and (key(upper[0]) in TIME_NAMES | {"", "model"} or repeated):
        models = pd.Series(upper[1:]).replace("", None).ffill()
        first = next((n for n in (names[0], upper[0]) if key(n) in TIME_NAMES), "time")
        names = [first, *zip(models, names[1:], strict=True)]
        frame = frame.iloc[1:] if not any(body[0][1:]) and not _is_value(body[0][0]) else frame
    return frame.set_axis(pd.Index(names, tupleize_cols=False), axis=1)
