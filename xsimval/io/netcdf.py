"""Read NetCDF lazily, holding no file open between reads."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

# The C library is not thread-safe. Sharing xarray's lock keeps reads apart from its writes too.
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xsimval.core.errors import InputError

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
DEFAULT_FILL = 9.9e36
_PART = 2**16
# Unlike "t" or "period", these names are never those of data.
TIME_LABELS = frozenset(["time", "date", "year", "years", "month", "step", "tick"])


@contextmanager
def _opened(path: Path) -> Iterator[netCDF4.Dataset]:
    try:
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            yield file
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be read ({getattr(error, 'strerror', error)}). It may be truncated, "
            "still being written, or neither NetCDF nor a table. Copy or write it again."
        ) from None


def _unpack(raw: np.ndarray, packing: Mapping[str, Any]) -> np.ndarray:
    """Stored numbers as floats, with declared and default fills as NaN. It may reuse `raw`."""
    kind, size = raw.dtype.kind, raw.dtype.itemsize
    fills = [float(f) for k in _PACKING[:2] for f in np.atleast_1d(packing.get(k, []))]
    if kind != "f" and size > 1 and "_FillValue" not in packing:
        fills.append(float(netCDF4.default_fillvals[f"{kind}{size}"]))
    with np.errstate(over="ignore"):
        absent = np.array([f for f in fills if f == f], raw.dtype if kind == "f" else float)
    unsigned = kind != "f" and str(packing.get("_Unsigned")).lower() == "true"
    stored = raw.reshape(-1)
    values = stored.astype(f"u{size}") if unsigned else stored
    values = values.astype(_float_type(raw.dtype, packing), copy=False)
    for start in range(0, stored.size, _PART):  # masks of a whole chunk would double its memory
        own, part = stored[start : start + _PART], values[start : start + _PART]
        missing = np.abs(own) > DEFAULT_FILL if kind == "f" else np.zeros(own.shape, bool)
        for fill in absent:
            missing |= own == fill
        if "scale_factor" in packing or "add_offset" in packing:
            part[:] = part * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
        part[missing] = np.nan
    return values.reshape(raw.shape)


def _float_type(stored: np.dtype, packing: Mapping[str, Any]) -> np.dtype:
    plain = stored.kind == "f" and not {"scale_factor", "add_offset"} & set(packing)
    return np.dtype(f"f{stored.itemsize}" if plain else "f8")


@dataclass(frozen=True)
class StoredArray:
    """A variable on disk, which Dask slices. `modified` keeps a rewritten file's tasks apart."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    packing: Mapping[str, Any]
    modified: int

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        with _opened(self.path) as file:
            raw = np.asarray(file[self.name][key])
        return _unpack(raw, self.packing)


def _attributes(item: Any) -> dict[str, Any]:
    return {name: item.getncattr(name) for name in item.ncattrs()}


def _least_classic_size(file: netCDF4.Dataset) -> int:
    """The bytes that a NetCDF 3 file needs. The library reads zeros past a truncated end."""

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def attributes(item: Any) -> int:
        return 8 + sum(
            12 + padded(len(k)) + padded(len(v) if isinstance(v, str | bytes) else v.nbytes)
            for k, v in _attributes(item).items()
        )

    size = 24 + attributes(file) + sum(8 + padded(len(name)) for name in file.dimensions)
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8
    for name, variable in file.variables.items():
        size += 16 + offset + padded(len(name)) + 4 * variable.ndim + attributes(variable)
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size


def _labels(variable: Any, packing: Mapping[str, Any]) -> tuple[tuple[str, ...], np.ndarray]:
    """The dimensions and values of a coordinate. Whole numbers stay whole if none is missing."""
    values = np.asarray(variable[...])
    if values.dtype.kind == "S" and values.ndim:
        values = np.char.strip(netCDF4.chartostring(values, encoding="latin-1"))
    elif values.dtype.kind in "iuf":
        unpacked = _unpack(values.copy(), packing)
        values = values if (unpacked == values).all() else unpacked
    return variable.dimensions[: values.ndim], values.astype(values.dtype.newbyteorder("="))


def read_netcdf(path: Path) -> tuple[xr.Dataset, dict[str, StoredArray]]:
    """A file's coordinates and attributes, and the arrays behind its data variables.

    In the Dataset the data variables have their shape and attributes, but no values yet.
    """
    coords, variables, stored = {}, {}, {}
    with _opened(path) as file:
        status = path.stat()
        if file.data_model.startswith("NETCDF3") and status.st_size < _least_classic_size(file):
            raise InputError(
                f"{path} is truncated: it has {status.st_size} bytes, and its header describes "
                f"{_least_classic_size(file)}. Copy or write it again."
            )
        described = {name: _attributes(variable) for name, variable in file.variables.items()}
        linked: set[Any] = {
            name
            for attrs in described.values()
            for name in str(attrs.pop("coordinates", "")).split()
        }
        linked |= {a.get("bounds") for a in described.values() if "since" in str(a.get("units"))}
        for name, variable in file.variables.items():
            attrs = described[name]
            packing = {key: attrs.pop(key) for key in _PACKING if key in attrs}
            is_time = variable.ndim == 1 and (
                " since " in str(attrs.get("units")) or name.lower() in TIME_LABELS
            )
            if name in file.dimensions or name in linked or is_time or not variable.ndim:
                coords[name] = (*_labels(variable, packing), attrs)
            elif isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "iuf":
                dtype = _float_type(variable.dtype, packing)
                stored[name] = StoredArray(
                    path.absolute(), name, variable.shape, dtype, packing, status.st_mtime_ns
                )
                shell = np.broadcast_to(np.array(np.nan, dtype), variable.shape)
                variables[name] = (variable.dimensions, shell, attrs)
        if file.groups and not variables:
            raise InputError(
                f"{path} keeps its data in the groups {list(file.groups)}. "
                "Open one with xarray.open_dataset(path, group=...) and pass the result."
            )
        return xr.Dataset(variables, coords, _attributes(file)), stored
