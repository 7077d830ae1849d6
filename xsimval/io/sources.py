"""Turn paths, globs and folders into a list of files."""

import glob
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from xsimval.core.errors import InputError
from xsimval.io.formats import format_of

_NETCDF_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_TABLE = re.compile(r"\.(csv|tsv|tab|txt|dat|res|xlsx|xlsm)(\.(gz|bz2|xz))?$", re.I)
_OTHER_DATA = re.compile(r"\.(parquet|pq|dta|xls|npy|npz|mat|(csv|txt)\.zip)$", re.I)
_PROSE = re.compile(r"\.(py|r|m|jl|sh|ipynb|nlogo|md|rst|log|err|json|ya?ml|toml|xml|html)", re.I)
_NOT_DATA = (".", "~$", "__", "readme", "license", "licence")


def natural_key(label: Any) -> list[Any]:
    """A sort key under which run 10 follows run 9."""
    parts = re.split(r"(\d+)", str(label))
    return [int(part) if i % 2 else part.lower() for i, part in enumerate(parts)]


def is_zarr(path: Path) -> bool:
    """Whether `path` is a Zarr store, as a folder or a zip file."""
    if path.suffix.lower() == ".zip" and path.is_file():
        return ".zarr" in path.suffixes or zipped_root(path) is not None
    return path.is_dir() and any((path / mark).exists() for mark in _ZARR_MARKS)


def zipped_root(path: Path) -> str | None:
    """The folder of a zip file in which a Zarr store starts, if it holds one."""
    try:
        with zipfile.ZipFile(path) as archive:
            parts = [name.rpartition("/") for name in archive.namelist()]
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return None
    return min((folder for folder, _, name in parts if name in _ZARR_MARKS), key=len, default=None)


def is_url(source: Any) -> bool:
    return isinstance(source, str) and bool(re.match(r"(\w+::)*[A-Za-z][\w+]+://", source))


def is_gridded(path: Path) -> bool:
    """Whether `path` is named as NetCDF, or is a Zarr store."""
    return path.suffix.lower() in _NETCDF_SUFFIXES or is_zarr(path)


def _other_text(paths: list[Path]) -> list[Path]:
    """The text files with the commonest suffix, unless that is one of code or notes."""
    texts = [p for p in paths if p.is_file() and not _PROSE.fullmatch(p.suffix)]
    texts = [path for path in texts if format_of(path) == "text"]
    # Numbers, as in out.1 and out.2, count as one suffix.
    kinds = [re.sub(r"\d+", "0", path.suffix) for path in texts]
    usual = max(kinds, key=Counter(kinds).__getitem__, default=None)
    return [path for path, kind in zip(texts, kinds, strict=True) if kind == usual]


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    # Archives link to their latest version, so a folder can be reached twice.
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.lower().startswith(_NOT_DATA):
            continue
        if _is_folder(path):
            yield from _walk(path, seen)
        else:
            yield path


def _data_in(folder: Path) -> list[Path]:
    """The NetCDF files and Zarr stores below `folder`, or else its tables, or else other data."""
    try:
        paths = list(_walk(folder, set()))
    except OSError as error:
        raise InputError(f"{error.filename} cannot be listed: {error.strerror}.") from None
    return (
        [path for path in paths if is_gridded(path)]
        or [path for path in paths if _TABLE.search(path.name)]
        or [path for path in paths if _OTHER_DATA.search(path.name)]
        or _other_text(paths)
    )


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def _matches(item: Any) -> list[Path]:
    if not isinstance(item, str | os.PathLike) or not os.fspath(item):
        raise InputError(
            f"{item!r:.60} cannot be opened. Give a path, glob, folder, list of these, "
            "DataFrame, NumPy array or xarray object."
        )
    text = os.path.expanduser(item)  # noqa: PTH111 (Path.expanduser fails on "~$a.xlsx")
    matches = [text] if os.path.lexists(text) else glob.glob(text, recursive=True)  # noqa: PTH207
    if not matches:
        raise InputError(f"No file matches {text}. Check the path and the working folder.")
    return list(map(Path, matches))


def find_entries(source: Any) -> dict[Path, list[Path]]:
    """The data in each file and subfolder of a folder, or in each match of a glob or list."""
    items = source if isinstance(source, list | tuple) else [source]
    paths = [path for item in items for path in _matches(item)]
    if len(paths) == 1 and _is_folder(paths[0]):
        paths = [p for p in paths[0].glob("*") if not p.name.lower().startswith(_NOT_DATA)]
        named = (_TABLE.search, _OTHER_DATA.search)
        paths = [p for p in paths if p.is_dir() or is_gridded(p) or any(f(p.name) for f in named)]
    return {p: _data_in(p) if _is_folder(p) else [p] for p in sorted(paths, key=natural_key)}


def find_files(source: Any) -> list[Path]:
    """The files that a path, glob, folder or list of them names, once each, in natural order.

    A URL names no file.
    """
    files: dict[Path, Path] = {}
    items = source if isinstance(source, list | tuple) else [source]
    for item in (item for item in items if not is_url(item)):
        for path in _matches(item):
            found = _data_in(path) if _is_folder(path) else [path]
            if not found:
                raise InputError(f"The folder {path} holds no NetCDF file, Zarr store or table.")
            for file in found:
                files.setdefault(file.resolve(), file)
    if not items:
        raise InputError("The list of files is empty. Give at least one.")
    return sorted(files.values(), key=natural_key)


def common_place(files: Sequence[Path]) -> str:
    """The one file, or the folder that holds them all."""
    return str(files[0]) if len(files) == 1 else os.path.commonpath([f.absolute() for f in files])
