"""Find the rows of data among a text's titles, headers, comments and footnotes."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from xsimval.core.errors import InputError
from xsimval.io.tables.cells import is_absent
from xsimval.io.tables.dates import is_date, is_period, packed_dates, year_of
from xsimval.io.tables.lines import (
    MAX_PREAMBLE,
    SPACES,
    Line,
    is_text,
    is_value,
    lines_of,
    split,
    words,
)
from xsimval.io.tables.missing import is_code
from xsimval.io.tables.table import layout_advice


@dataclass(frozen=True)
class Shape:
    """What a usual row of the body looks like.

    `values` and `labels` are the columns that mostly hold numbers or dates, and text. `spans` are
    the places of the columns in a line, if spaces line them up.
    """

    separator: str
    rows: list[list[str]]
    values: list[int]
    labels: list[int]
    spans: list[tuple[int, int]]
    comments: bool

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def key(self) -> int | None:
        """The first column, if it holds values. Text there marks a row as something else."""
        return self.values[0] if self.values[0] < min(self.labels, default=self.width) else None

    @cached_property
    def dated(self) -> bool:
        """Whether the first column holds years or dates."""
        cells = [row[0] for row in self.rows if is_value(row[0])]
        return bool(cells) and all(map(_is_time, cells))

    def cells(self, line: Line) -> list[str]:
        return split(line.text, self.separator)

    def held(self, cells: list[str]) -> list[str]:
        """Those of `cells` that stand where the body has values."""
        return [cells[i] for i in self.values if i < len(cells)]

    def is_comment(self, line: Line) -> bool:
        return line.is_comment and (self.comments or not re.match(r'"?#\w', line.text))

    def holds_values(self, cells: list[str]) -> bool:
        """Whether `cells` have numbers or dates where the body does."""
        held = self.held(cells)
        values, texts = sum(map(is_value, held)), sum(map(is_text, held))
        if len(cells) == 1 < self.width and (self.separator == SPACES or is_code(cells[0])):
            return False
        if texts and self.separator == SPACES and len(cells) != self.width:
            return values > 2 * texts
        return values > texts or 0 < values == texts == len(self.values) / 2

    def is_blank(self, cells: list[str]) -> bool:
        """Whether `cells` are a row of the body in which every value is missing."""
        held = self.held(cells)
        filled = any(cells) or self.width == 1
        return filled and len(cells) >= self.width and all(map(is_absent, held))

    def is_row(self, line: Line, keyed: bool = False) -> bool:
        """Whether `line` belongs to the body. If `keyed`, its first cell must be no text."""
        if self.is_comment(line):
            return False
        cells = self.cells(line)
        if self.width == 1:  # A stray word must be refused, not dropped.
            return not (keyed and is_text(cells[0]) and re.search("[ :]", cells[0]))
        first = "".join(cells[self.key : self.key + 1]) if keyed and self.key is not None else ""
        # Text with digits may be a faulty number or date, which must be refused, not dropped.
        faulty = re.search(r"\d", first) and not (self.dated and " " in first)
        if is_text(first) and not faulty:
            return False
        return self.holds_values(cells) or self.is_blank(cells)


def _is_time(cell: str) -> bool:
    if re.fullmatch(r"\d{6}|\d{8}", cell):
        return packed_dates(np.array([float(cell)])) is not None
    return is_date(cell) or year_of(cell.partition(".")[0]) is not None


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """Where each column lies, if all `lines` leave the same gaps between them."""
    places = np.array([[word.span() for word in words(line)] for line in lines])
    starts, ends = places[..., 0].min(0), places[..., 1].max(0)
    padded = any("  " in line for line in lines) and not any("\t" in line for line in lines)
    aligned = padded and (starts[1:] >= ends[:-1]).all()
    return list(zip(starts.tolist(), ends.tolist(), strict=True)) if aligned else []


def no_numbers() -> InputError:
    return InputError(
        f"It holds no rows of numbers, so no series. If it does, say where with {layout_advice()}."
    )


def find_shape(sample: list[str], separator: str) -> Shape:
    rows = [split(line, separator) for line in sample]
    counts = [sum(map(is_value, row)) for row in rows]
    weights: Counter[int] = Counter()
    for row, count in zip(rows, counts, strict=True):
        weights[len(row)] += count
    if not weights.total():
        raise no_numbers()
    width = max(weights, key=lambda length: (weights[length], length))
    usual = [i for i, row in enumerate(rows) if len(row) == width and counts[i]]
    values: list[int] = []
    labels: list[int] = []
    for i, column in enumerate(zip(*(rows[i] for i in usual), strict=True)):
        present = [cell for cell in column if not is_absent(cell)]
        if present:
            (values if 2 * sum(map(is_value, present)) >= len(present) else labels).append(i)
    if not values:
        raise no_numbers()
    full = [sample[i] for i in usual if 2 * counts[i] > len(values)]
    spans = _spans(full) if separator == SPACES and full else []
    comments = not Line(0, 0, sample[0]).is_comment
    return Shape(separator, [rows[i] for i in usual], values, labels, spans, comments)


def _names_columns(cells: list[str], shape: Shape) -> bool:
    """Whether `cells` are a full row of words."""
    named = sum(map(is_text, shape.held(cells)))
    return sum(map(bool, cells)) > 1 and 2 * named > len(shape.values) and len(cells) >= shape.width


def _are_periods(cells: list[str]) -> bool:
    """Whether `cells` are labels and then periods in order."""
    values = [cell for cell in cells if is_value(cell) or is_period(cell)]
    if len(values) < 2 or not all(map(is_period, values)):
        return False
    if all(map(is_date, values)):
        return len(values) > 2 or not is_value(cells[0])
    years = [year for year in map(year_of, values) if year]
    return not is_value(cells[0]) and years in (sorted(years), sorted(years, reverse=True))


def _heads_periods(cells: list[str], before: list[str], shape: Shape) -> bool:
    """Whether `cells` head a column for each period, rather than hold data that look like years."""
    if not _are_periods(cells) or 2 * sum(map(is_value, before)) > len(shape.values):
        return False
    if _names_columns(before, shape) and len(set(before)) == len(before):
        return False
    return 2 * sum(map(_are_periods, shape.rows)) <= max(2, len(shape.rows))


def _opens_body(line: Line, cells: list[str], shape: Shape) -> bool:
    if shape.is_comment(line) or not shape.holds_values(cells):
        return False
    if len(cells) == 2 < shape.width and all(map(year_of, cells)):  # The first and last year.
        return False
    return shape.key is None or is_value("".join(cells[shape.key : shape.key + 1]))


def _first_row(
    lines: list[Line], rows: list[list[str]], floor: int, shape: Shape, headless: bool
) -> int:
    """The place of the first row. Those before the last of `lines` may lack their first values.

    If `floor` is not 0, the line before it is the header.
    """
    top = last = len(lines) - 1
    while top > floor and len(rows[top - 1]) >= shape.width and shape.is_row(lines[top - 1], True):
        if shape.width == 1 and is_text(rows[top - 1][0]):
            break
        top -= 1
    above = [cell for cell in rows[top - 1] if cell] if top else []
    named = len(set(above)) == len(above) >= min(2, shape.width)
    if top == last or headless or named or top == floor > 0:
        return top
    # With no header above it, a row such as ",0,1,2" is the header.
    return top if rows[top][0] and is_absent(rows[top][0]) else top + 1


def find_start(text: bytes, start: int, shape: Shape, headless: bool) -> tuple[list[Line], int]:
    """The lines above the body, and where it starts. If `headless`, no row is a header."""
    lines: list[Line] = []
    rows: list[list[str]] = []
    found: list[int] = []
    fallback, floor = None, 0
    for i, line in enumerate(islice(lines_of(text, start), MAX_PREAMBLE)):
        cells = [] if shape.is_comment(line) else shape.cells(line)
        lines.append(line)
        rows.append(cells)
        if not cells:
            continue
        counted = i == 0 and len(cells) > 1 and cells == [str(n) for n in range(len(cells))]
        periods = _heads_periods(cells, rows[i - 1] if i else [], shape) and not (found and floor)
        if not headless and (counted or (periods and len(found) < 2)):
            found, floor = [], i + 1
        elif _opens_body(line, cells, shape):
            found.append(i)
            if len(found) == 3:
                break
        elif found and not headless and _names_columns(cells, shape) and cells not in rows[:i]:
            # A line or two of numbers may be settings, with the real header still to come.
            if shape.dated and _is_time(rows[found[0]][0]):
                break
            fallback, found = found[0] if fallback is None else fallback, []
    first = found[0] if found else fallback
    if first is None:
        raise no_numbers()
    top = _first_row(lines[: first + 1], rows, floor, shape, headless)
    return lines[:top], lines[top].start
