"""Name the columns from the lines above the body."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from xsimval.core.dims import RUN_NAMES
from xsimval.core.errors import InputError, option
from xsimval.io.tables.body import Shape
from xsimval.io.tables.dates import is_date, is_period, year_of
from xsimval.io.tables.lines import SPACES, Line, is_text, is_value, split, words
from xsimval.io.tables.names import is_run_label, is_time_name, is_time_word
from xsimval.io.tables.table import key

Row = list[str]

_MARK = re.compile(r"^\s*(#+|%+|//)")
_BRACKETED = re.compile(r"[(\[](.*)[)\]]")
_UNIT = re.compile(
    r"(10\^\d+ )?(sq )?(%|(?-i:°?[CFK])|deg ?[CFK]|[kcm]?m\^?[23]?|h?Pa|pp[mb]|"
    r"days|hours|percent|kg|s|USD|EUR|[\w ]{1,6}/\w{1,4}\d?|y{4}|mm|dd|yyyy.mm(.dd)?)",
    re.I,
)


@dataclass
class Header:
    """A name for each column ("" if it has none), other names for it, and its unit."""

    names: list[Any]
    others: list[Row] = field(default_factory=list)
    units: Row = field(default_factory=list)
    used: list[Line] = field(default_factory=list)


def _by_position(text: str, spans: list[tuple[int, int]]) -> Row:
    """The words of `text`, each given to the column that it stands above."""
    cells: list[Row] = [[] for _ in spans]
    for word in words(text):
        overlaps = [min(word.end(), end) - max(word.start(), start) for start, end in spans]
        cells[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(cell) for cell in cells]


def _lacks_corner(cells: Row, shape: Shape) -> bool:
    """Whether `cells` name all columns but a first one of years or of R's row names."""
    if not cells or len(cells) != shape.width - 1 or not any(row[-1] for row in shape.rows):
        return False
    if shape.dated:
        return not is_time_name(cells[0])
    return 0 in shape.labels or all(row[0].isdigit() for row in shape.rows)


def _spaced(text: str, shape: Shape, comment: bool, shifts: bool) -> Row:
    """The cells of a line above columns with spaces between them. Names may hold spaces too."""
    plain = split(text, SPACES)
    splits = [split(text.strip(), mark) for mark in ",\t" if mark in text.strip()]
    splits += [plain, re.split(r"\s{2,}", text.strip()), re.split(r"\s+(?![(\[])", text.strip())]
    if shape.spans and len(text) - len(text.lstrip()) > shape.spans[1][1] and len(plain) < 200:
        return _by_position(text, shape.spans)  # The first columns have no names.
    for cells in splits:
        if len(cells) == shape.width:
            return cells
    if shifts and _lacks_corner(plain, shape):
        return ["", *plain]
    if shape.spans and "  " in text.strip() and len(plain) < 200:
        return _by_position(text, shape.spans)
    if shape.width == 2 < len(plain) and is_time_name(plain[0]):
        return text.split(maxsplit=1)
    return plain if plain and is_time_name(plain[0]) and not comment else []


def _cells(line: Line, shape: Shape, last: bool = False) -> Row:
    """The cells of a line above the body, or of the `last` such line."""
    comment = shape.is_comment(line)
    text = _MARK.sub(lambda mark: " " * len(mark[0]), line.text) if comment else line.text
    if shape.separator == SPACES:
        return _spaced(text, shape, comment, last and not comment)
    cells = split(text.lstrip() if comment else text, shape.separator)
    if comment and re.match(r"#[^\s#]", line.text) and RUN_NAMES & set(map(key, cells[1:])):
        cells[0] = f"#{cells[0]}"  # A parameter's name.
    return ["", *cells] if last and not comment and _lacks_corner(cells, shape) else cells


def _data(row: Row, shape: Shape) -> Row:
    """The cells of `row` that stand above values, less the first column's if there are others."""
    columns = [i for i in shape.values if i != shape.key] or shape.values
    return [row[i] if i < len(row) else "" for i in columns]


def _is_full(row: Row, shape: Shape) -> bool:
    cells = _data(row, shape)
    return 2 * sum(map(bool, cells)) >= len(cells)


def _is_units(row: Row, shape: Shape) -> bool:
    cells = [cell for cell in _data(row, shape) if cell]
    marked = [cell for cell in cells if _BRACKETED.fullmatch(cell) or _UNIT.fullmatch(cell)]
    return bool(cells) and (key(row[0]) in ("unit", "units") or 2 * len(marked) > len(cells))


def _filled_right(row: Row) -> Row:
    """`row` with each cell carried over the empty ones after it, as merged cells are meant."""
    result: Row = []
    for cell in row:
        result.append(cell or (result[-1] if len(result) > 1 else ""))
    return result


def _periods(upper: Row, lower: Row) -> Row | None:
    """Years above quarters or months, as one row."""
    upper = (upper + [""] * len(lower))[: len(lower)]
    names, dated = [], 0
    for year, above, part in zip(_filled_right(upper), upper, lower, strict=True):
        joins = year_of(year) is not None and is_date(f"{year} {part}")
        names.append(f"{year} {part}" if joins else part or above)
        dated += joins
    return names if dated > 1 else None


def _models_and_runs(upper: Row, lower: Row) -> list[Any] | None:
    """Models above runs, as pairs."""
    if not (len(upper) == len(lower) > 2 and upper[1] and all(lower[1:])):
        return None
    models, runs = _filled_right(upper)[1:], lower[1:]
    pairs = list(zip(models, runs, strict=True))
    if len(set(pairs)) < len(pairs) or any(map(is_time_name, runs)):
        return None
    said = key(upper[0]) == "model" or key(lower[0]) in RUN_NAMES
    repeated = len(set(runs)) < len(runs) and (not upper[0] or is_time_name(upper[0]))
    labelled = all(map(is_run_label, runs))
    said = said or (labelled and not upper[0] and is_time_name(lower[0]))
    if said or (len(set(models)) < len(models) and (repeated or labelled)):
        return [next(filter(is_time_name, (lower[0], upper[0])), "time"), *pairs]
    return None


def _names_row(rows: list[Row], shape: Shape) -> int:
    """Which of the full `rows` names the columns. Codes, units and the like may follow it."""
    places = list(range(len(rows)))
    periods = [i for i in places if sum(map(is_period, _data(rows[i], shape))) > 2]
    if periods and shape.key is None:
        return periods[-1]
    worded = [i for i in places if any(map(is_text, _data(rows[i], shape)))]
    if worded and rows[-1] is not rows[worded[-1]] and is_time_name(rows[-1][0]):
        return places[-1]  # Numbered runs, under a title.
    named = [i for i in worded if i == worded[0] or not _is_units(rows[i], shape)]
    if timed := [i for i in worded if any(map(is_time_name, rows[i]))]:
        return max(set(timed) & set(named), default=timed[0])
    titled = [i for i in named if key(rows[i][0]) in ("title", "name", "series", "price")]
    loosely = [i for i in named if is_time_word(rows[i][0])]
    varied = [i for i in named if len(set(_data(rows[i], shape))) > 1]
    if len(rows) > 2 and not loosely and any(key(row[0]) in ("unit", "units") for row in rows):
        return (titled or named or places)[0]  # A list of properties, headed by the name.
    if titled and (len(rows) > 2 or varied == titled) and loosely[-1:] != places[-1:]:
        return titled[0]
    return (loosely or varied or named or places)[-1]


def _stacked(rows: list[Row], column: int) -> str:
    """The words that `rows` have in one column, from the top."""
    return " ".join(filter(None, (row[column] for row in rows if column < len(row))))


def _told_apart(names: Row, others: list[Row]) -> Row:
    """`names`, with the words above or below them added to those that repeat or are missing."""
    counts = Counter(names)
    longer = [
        _stacked(others, i) if counts[name] > 1 or (i and not name) else name
        for i, name in enumerate(names)
    ]
    counts = Counter(longer)
    return [new if counts[new] == 1 else old for old, new in zip(names, longer, strict=True)]


def _from_rows(lines: list[Line], rows: list[Row], shape: Shape) -> Header:
    """The header in `rows`, of which at least one is full."""
    full = [i for i, row in enumerate(rows) if _is_full(row, shape)]
    # pandas writes the name of the index in a row of its own.
    index = rows[-1][0] if full[-1] < len(rows) - 1 and not any(rows[-1][1:]) else ""
    if full[-1] > 0:
        pair = slice(full[-1] - 1, full[-1] + 1)
        if both := _periods(*rows[pair]) or _models_and_runs(*rows[pair]):
            return Header(both, used=lines[pair.start :])
    top = full[_names_row([rows[i] for i in full], shape)]
    first = top
    while first and any(rows[first - 1][1:]):
        first -= 1
    units = [i for i in range(top + 1, len(rows)) if _is_units(rows[i], shape)]
    # Among many rows of properties, "Unit" is as likely to say "m" for millions.
    units = units[:1] if units[:1] == [top + 1] else []
    stack = [
        row
        for i, row in enumerate(rows[first:], first)
        if i == top or (i not in units and any(map(is_text, _data(row, shape))))
    ]
    names = _told_apart(rows[top], stack)
    used = [lines[i] for i in (top, *units)]
    if is_time_name(index) and not is_time_name(names[0]):
        names[0] = index
        used.append(lines[-1])
    unit_cells = [_BRACKETED.sub(r"\1", cell) for i in units for cell in rows[i]]
    return Header(names, stack, unit_cells, used)


def _from_comments(lines: list[Line], shape: Shape) -> Header | None:
    """The header in the last comments, where NumPy's savetxt and many agencies put it."""
    lines = [line for line in lines if re.search(r"[^\W\d_]", line.text)][-3:]
    rows = [_cells(line, shape) for line in lines]
    fitting = [len(row) == shape.width and not is_value(row[-1]) for row in rows]
    timed = [i for i, row in enumerate(rows) if fitting[i] and is_time_word(row[0])]
    if timed:
        top = timed[0] if _is_units(rows[timed[-1]], shape) else timed[-1]
        units = [i for i in range(top + 1, len(rows)) if fitting[i] and _is_units(rows[i], shape)]
        cells = [_BRACKETED.sub(r"\1", cell) for i in units[:1] for cell in rows[i]]
        return Header(rows[top], units=cells, used=lines[top:])
    if not rows or not fitting[-1]:
        return None
    if all(rows[-1]):  # Above years, words that do not name the time are a title.
        return None if shape.dated else Header(rows[-1], used=lines[-1:])
    # Names that stand above their columns may run over several lines.
    stack = [row for row, fits in zip(rows, fitting, strict=True) if fits and not row[0]]
    names = [_stacked(stack, i) for i in range(shape.width)]
    return Header(names, stack, used=lines[-len(stack) :]) if stack else None


def find_header(above: list[Line], shape: Shape) -> Header:
    """The header among the lines `above` the body."""
    lines = [line for line in above[-50:] if not shape.is_comment(line)]
    cells = [(line, row) for line in lines if any(row := _cells(line, shape, line is lines[-1]))]
    rows = [row for _, row in cells]
    if any(_is_full(row, shape) for row in rows):
        return _from_rows([line for line, _ in cells], rows, shape)
    if rows and len(rows[-1]) > 1 and any(map(is_time_name, rows[-1])):
        return Header(rows[-1])  # It is too short, and so will be refused.
    comments = [line for line in above if shape.is_comment(line)]
    return _from_comments(comments, shape) or Header([""] * shape.width)


def given_header(lines: list[Line], shape: Shape) -> Header:
    """The header that the user has pointed out. Several rows are joined."""
    rows = [_cells(line, shape, last=True) for line in lines]
    if not all(rows):
        raise InputError(
            f"The header {lines[0].text[:60]!r} does not fit {shape.width} columns. Check "
            f"{option('header')}, or name them with {option('columns')}."
        )
    if len(rows) == 2 and (both := _periods(*rows) or _models_and_runs(*rows)):
        return Header(both, used=lines)
    width = max(map(len, rows), default=shape.width)
    names = [_stacked(rows, i) for i in range(width)]
    return Header(names, rows, used=lines)
