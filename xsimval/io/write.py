"""Write files so that they appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from xsimval.core.errors import InputError

DRAFT_PREFIX = ".xsimval-"


def check_target(path: str | os.PathLike[str]) -> Path:
    """Return `path` if a result could be written there. Call it before long work."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
    if target.suffix == ".zarr" and find_spec("zarr") is None:
        raise InputError(f"Writing {path} needs zarr. Install xsimval's 'zarr' extra.")
    store = any((target / name).exists() for name in ("zarr.json", ".zgroup"))
    if target.exists() and not (target.is_file() or (store and target.suffix == ".zarr")):
        raise InputError(f"Cannot write {path}: it is not a file or a Zarr store. Choose another.")
    return target


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft path beside `path`, which takes its place if nothing goes wrong."""
    target = check_target(path)
    try:
        folder = Path(tempfile.mkdtemp(prefix=DRAFT_PREFIX, dir=target.parent))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
    try:
        yield folder / "draft"
        if target.is_dir():
            target.rename(folder / "previous")
        (folder / "draft").replace(target)
    finally:
        shutil.rmtree(folder)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write `text` as UTF-8."""
    with _replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_result(path: str | os.PathLike[str], result: xr.Dataset | xr.DataArray) -> None:
    """Write `result` as Zarr if `path` ends in ``.zarr``, and else as NetCDF."""
    with _replacing(path) as draft:
        if Path(path).suffix == ".zarr":
            result.to_zarr(draft, zarr_format=2)
        else:
            result.to_netcdf(draft, engine="netcdf4")
