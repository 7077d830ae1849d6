"""The one memory layout that kernels are compiled for."""

from typing import Any

import numpy as np

CACHE_LINE = 64

_TILE = 128


def frozen(array: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
    """`array` contiguous and read-only. With one layout, Numba compiles each kernel once."""
    if np.ndim(array) > 1 and array.shape[-1] > 2 * _TILE and array.strides[-1] > CACHE_LINE:
        # Files keep a map for each step. A few steps at a time, their lines stay in the cache.
        given, array = array, np.empty(array.shape, dtype)
        for start in range(0, array.shape[-1], _TILE):
            array[..., start : start + _TILE] = given[..., start : start + _TILE]
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def aligned_rows(rows: int, length: int, dtype: Any = np.float64) -> np.ndarray:
    """Zeros (row, at least `length`) whose rows start on lines of the cache."""
    each = CACHE_LINE // np.dtype(dtype).itemsize
    length = -(-length // each) * each
    room = np.zeros(rows * length + each, dtype)
    start = -room.ctypes.data % CACHE_LINE // room.itemsize
    return room[start : start + rows * length].reshape(rows, length)
