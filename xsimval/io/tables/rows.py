"""Decompress, decode and split a file into rows of text cells."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

from xsimval.core.errors import InputError, option

Rows = list[list[str]]

MAX_TEXT_BYTES = 2**29
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_TABLE = re.compile(r"\.(csv|tsv|tab|txt|dat|res|xlsx|xlsm)(\.(gz|bz2|xz))?$", re.I)
_COMMENT = re.compile(r'\s*"?(#|%\s|//|sep=.\s*$)')


def is_table(path: Path) -> bool:
    """Whether `path` is named as a table."""
    return bool(_TABLE.search(Path(path).name))


def _decode(raw: bytes, encoding: str | None, notices: list[str]) -> str:
    if encoding is None:
        if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif b"\0" in raw[:2]:
            encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8").lstrip("\ufeff")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(
                f"It is not {encoding} text ({error}). Set {option('encoding')}."
            ) from None
    notices.append(
        f"Read text that is not UTF-8 as Windows-1252; if names look odd set {option('encoding')}."
    )
    return raw.decode("cp1252", errors="replace")


def _split(text: str) -> Rows:
    if "\0" in text:
        raise InputError(
            f"It is not a text table. Save it as CSV or xlsx, or set {option('encoding')}."
        )
    lines = [line for line in io.StringIO(text.rstrip("\x1a"), newline=None) if line.strip()]
    # NumPy's savetxt writes the header as the last comment.
    body = [line for line in lines if not _COMMENT.match(line)]
    if not body:
        return []
    sample = body[:: max(1, len(body) // 50)]
    delimiter = None
    for mark in "\t;|,":
        if 2 * sum(mark in re.sub(r'"[^"]*"', "", line) for line in sample) > len(sample):
            delimiter = mark
            break
    if delimiter == "," and not any("," in line for line in body[:1]):
        lone = all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in body[1:])
        delimiter = ";" if lone else delimiter
    spaced = 2 * sum(len(line.split()) > 1 for line in sample) > len(sample)

    def cells(some: list[str]) -> Rows:
        if delimiter is None and spaced:
            some = [line.strip() for line in some]
        mark = delimiter or (" " if spaced else ";")
        return [[c.strip() for c in r] for r in csv.reader(some, delimiter=mark, **dialect)]

    dialect: dict[str, Any] = {"skipinitialspace": True}
    rows = cells(body)
    above = lines[: lines.index(body[0])]
    if above and all(re.fullmatch(r"[-+.\deE]+", cell) for cell in rows[0]):
        header = cells([above[-1].lstrip("#%/ ")])
        rows = header + rows if header and len(header[0]) == len(rows[0]) else rows
    return rows


def _worksheet(path: Path, sheet: str | int | None) -> Rows:
    try:
        import openpyxl
    except ImportError:
        raise InputError("Reading xlsx needs: pip install 'xsimval[excel]'.") from None
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = book.sheetnames
        if sheet is None:
            found = [n for n in names if any(any(row) for row in book[n].values)] or names[:1]
        else:
            found = [n for n in names if n.lower() == str(sheet).lower()]
            found = found or [n for i, n in enumerate(names) if str(i) == str(sheet)]
        if len(found) != 1:
            raise InputError(f"Choose one of the sheets {', '.join(names)} with {option('sheet')}.")
        return [["" if c is None else str(c).strip() for c in r] for r in book[found[0]].values]


def read_rows(
    path: Path, encoding: str | None, sheet: str | int | None, notices: list[str]
) -> Rows:
    """The cells of `path`, without blank lines and comments."""
    try:
        with path.open("rb") as file:
            start = file.read(6)
        if start.startswith(b"PK\x03\x04"):
            return _worksheet(path, sheet)
        opener = next((o for magic, o in _OPENERS.items() if start.startswith(magic)), open)
        raw = bytearray()
        with opener(path, "rb") as file:
            while block := file.read(2**20):
                raw += block
                if len(raw) > MAX_TEXT_BYTES:
                    raise InputError(
                        f"It holds over {MAX_TEXT_BYTES >> 20} MiB of text. Split it into a file "
                        "per run, or save it as NetCDF."
                    )
        return _split(_decode(bytes(raw), encoding, notices))
    except (EOFError, KeyError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, csv.Error) as error:
        raise InputError(f"It is truncated or damaged ({error}). Write it again.") from None
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror or error}).") from None


def usual_width(rows: Rows) -> int:
    """The number of cells that most rows have."""
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))
