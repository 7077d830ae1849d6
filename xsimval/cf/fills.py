"""Unpack stored numbers, and turn every kind of fill into NaN."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import xarray as xr

Array = TypeVar("Array", xr.Variable, xr.DataArray)

FILLS = ("_FillValue", "missing_value")
SCALING = ("scale_factor", "add_offset", "_Unsigned")
# The encoding of a lazy array names it under this key once its fills are known to be masked.
_MASKED = "xsimval_masked"
_DEFAULT_FLOAT_FILL = 9.9e36
_DEFAULT_INTEGER_FILLS = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
}
_PART = 2**16


def _declared(packing: Mapping[Any, Any]) -> list[float]:
    """The declared fills that are numbers. Some files write them as text."""
    fills = []
    for fill in (f for key in FILLS for f in np.atleast_1d(packing.get(key, [])).tolist()):
        with suppress(TypeError, ValueError):
            fills.append(float(fill))
    return [fill for fill in fills if fill == fill]


def _scaled(raw: np.ndarray, packing: Mapping[Any, Any]) -> np.ndarray:
    scaling = {key: packing[key] for key in SCALING if key in packing}
    if not scaling:
        return raw
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        dataset = xr.Dataset({"x": ("n", raw.ravel(), scaling)})
        return xr.decode_cf(dataset)["x"].to_numpy().reshape(raw.shape)


def _absent(stored: np.dtype, packing: Mapping[Any, Any]) -> np.ndarray:
    """What the fills of a variable that was stored as `stored` have become once unpacked."""
    fills: list[Any] = _declared(packing)
    if stored.kind == "f":
        with np.errstate(over="ignore"):
            return _scaled(np.array(fills, stored), packing)
    bits, unsigned = 8 * stored.itemsize, "_Unsigned" in packing or stored.kind == "u"
    lowest, highest = 0 if stored.kind == "u" else -(2 ** (bits - 1)), 2 ** (bits - (not unsigned))
    fills = [int(fill) for fill in fills if fill.is_integer() and lowest <= fill <= highest]
    fills = [min(fill, highest - 1) for fill in fills]
    default = _DEFAULT_INTEGER_FILLS.get(stored.str[1:])
    if default and "_FillValue" not in packing and "_Unsigned" not in packing:
        fills.append(default)
    wrapped = np.array([fill % 2**bits for fill in fills], f"u{stored.itemsize}")
    return _scaled(wrapped.view(stored.str[1:]), packing)


def _is_default_fill(values: np.ndarray) -> np.ndarray:
    """NetCDF's default, or the largest float. Other huge doubles may be a model that exploded."""
    size = np.abs(values)
    if values.dtype.itemsize < 8:
        return size > _DEFAULT_FLOAT_FILL
    single = (size > _DEFAULT_FLOAT_FILL) & (size < 1e37) | (size > 3.4e38) & (size < 3.403e38)
    return single | (size > 1.79e308)


def _mask(values: np.ndarray, absent: np.ndarray, own: bool = False) -> np.ndarray:
    """`values` with NaN for fills. They are copied only if they hold one and are not our `own`."""
    if values.dtype.kind != "f":
        values, absent, own = values.astype(np.float64), absent.astype(np.float64), True
    if not values.size:
        return values
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    absent = absent[(absent >= low) & (absent <= high)]
    if not absent.size and not (
        values.dtype.itemsize > 2 and max(high, -low) > _DEFAULT_FLOAT_FILL
    ):
        return values
    values = np.array(values, copy=None if own and values.flags.writeable else True, order="C")
    flat = values.reshape(-1)
    for start in range(0, flat.size, _PART):  # masks of a whole chunk would double its memory
        part = flat[start : start + _PART]
        part[_is_default_fill(part) | np.isin(part, absent)] = np.nan
    return values


def unpack(raw: np.ndarray, packing: Mapping[Any, Any], own: bool = False) -> np.ndarray:
    """Numbers as a file stores them, as floats with NaN for fills. `raw` is reused if our `own`."""
    if raw.dtype.kind == "b":
        return raw.astype(np.float64)
    return _mask(_scaled(raw, packing), _absent(raw.dtype, packing), own)


def packing_of(variable: xr.Variable) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """The attributes that say how `variable` is stored, and the others."""
    attrs = dict(variable.attrs)
    return {key: attrs.pop(key) for key in (*FILLS, *SCALING) if key in attrs}, attrs


def mark_masked(x: Array) -> Array:
    """`x` without its old packing. If it is lazy, it is spared a second search for fills."""
    x = x.copy(deep=False)
    x.encoding = {_MASKED: x.data.name} if x.chunks else {}
    return x


def without_fills(variable: xr.Variable) -> xr.Variable:
    """`variable` unpacked, with NaN for declared and default fills, whoever has read it."""
    encoding, data = variable.encoding, variable.data
    lazy = not isinstance(data, np.ndarray) and variable.chunks
    if variable.dtype.kind not in "iuf" or (lazy and encoding.get(_MASKED) == data.name):
        return variable
    packing, attrs = packing_of(variable)
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    if packing:
        function, argument = unpack, packing
    elif stored.kind in "iuf" and (variable.dtype.kind == "f" or "dtype" in encoding):
        function, argument = _mask, _absent(stored, encoding)  # type: ignore[assignment]
    else:
        return variable
    if lazy:
        meta = function(np.zeros((0,) * data.ndim, data.dtype), argument)
        values = data.map_blocks(_apply, function=function, argument=argument, meta=meta)
    else:
        values = function(np.asarray(data), argument)
        if values is data and not packing:
            return variable
    return mark_masked(xr.Variable(variable.dims, values, attrs))


def _apply(block: np.ndarray, function: Any, argument: Any) -> np.ndarray:
    return function(np.asarray(block), argument)
