"""Blank part of a large array, at next to no cost where nothing is to be blanked."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xsimval.core.late import regrouped


def _blanked(x: np.ndarray, keep: np.ndarray, shape: tuple[Any, ...], to: np.dtype) -> np.ndarray:
    x = x.astype(to, copy=False)
    return x if keep.all() else np.where(keep[shape], x, np.nan)


def masked(x: xr.DataArray, keep: xr.Variable) -> xr.DataArray:
    """`x` where `keep` holds. Unlike ``where``, it copies no chunk that is kept whole."""
    if isinstance(keep.data, np.ndarray) and keep.data.all():
        return x
    if extra := {dim: size for dim, size in keep.sizes.items() if dim not in x.dims}:
        x = x.expand_dims(extra)
    keep = keep.transpose(*(dim for dim in x.dims if dim in keep.dims))
    shape = tuple(slice(None) if dim in keep.dims else None for dim in x.dims)
    dtype = np.result_type(x.dtype, np.float32)
    if x.variable.chunks is None and keep.chunks is None:
        return x.copy(deep=False, data=_blanked(x.values, keep.values, shape, dtype))
    lazy = x.variable if x.chunks else x.variable.chunk(keep.chunksizes)
    cut = regrouped(keep.data, [lazy.chunksizes[dim] for dim in keep.dims])
    kept = da.blockwise(
        *(_blanked, x.dims, lazy.data, x.dims, cut, keep.dims),
        shape=shape,
        to=dtype,
        align_arrays=False,
        meta=np.empty((0,) * x.ndim, dtype),
    )
    return x.copy(deep=False, data=kept)
