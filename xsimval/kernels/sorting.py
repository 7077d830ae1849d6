"""Sort many long series at once, each in one lane of the processor's vectors.

A bitonic network does the same to every series, so it needs no branch. Beyond a few hundred values
that is up to four times as fast as NumPy's quicksort of one series after another.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending

from xsimval.kernels.jit import kernel
from xsimval.kernels.layout import CACHE_LINE, aligned_rows, frozen

_LENGTHS = range(257, 8193)  # Shorter series NumPy sorts in registers; longer ones leave the cache.
_FEWEST_VALUES = 16 * _LENGTHS[-1]  # which fill the lanes, and repay the compiling


@cache
def _merging(size: int, mirrored: bool) -> np.ndarray:
    """The fours of rows that sort a bitonic sequence; if `mirrored`, two sorted halves.

    Each four does two stages of Batcher's (1968) network.
    """
    quarter = size // 4
    i = np.arange(quarter)
    upper = (
        [size - 1 - i, size - quarter - 1 - i] if mirrored else [i + 2 * quarter, i + 3 * quarter]
    )
    first = np.stack([i, i + quarter, *upper], 1)
    if size <= 8:
        return first if size == 4 else np.concatenate([first, np.arange(8).reshape(2, 4)])
    return np.concatenate([first, *(_merging(quarter, False) + k * quarter for k in range(4))])


def _sorting(size: int) -> np.ndarray:
    if size == 4:
        return np.concatenate([_merging(4, False), _merging(4, True)])
    half = _sorting(size // 2)
    return np.concatenate([half, half + size // 2, _merging(size, True)])


@cache
def _network(length: int) -> np.ndarray:
    """The fours that sort `length` rows. One more row, of infinities, stands for all the rest."""
    fours = _sorting(1 << (length - 1).bit_length())
    return np.minimum(fours[fours[:, 1] < length], length).astype(np.uint16)


intrinsic: Any = extending.intrinsic  # which takes away a function's first argument


def _vector(array: Any) -> ir.VectorType:
    """A line of the cache, of the floats of `array`."""
    single = array.dtype.bitwidth == 32
    return ir.VectorType(*((ir.FloatType(), 16) if single else (ir.DoubleType(), 8)))


def _line(builder: Any, start: Any, step: Any, row: Any, vector: ir.VectorType) -> Any:
    return builder.inttoptr(builder.add(start, builder.mul(step, row)), vector.as_pointer())


# Numba's own loops would do these two a value at a time.
@intrinsic
def _exchange(_: Any, like: Any, tile: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """In each lane of the `tile`, an address, order the rows `a` and `c`, and `b` and `d`.

    Then order the two smaller values, and the two larger.
    """

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        start, *rows = arguments[1:]
        places = [_line(builder, start, start.type(CACHE_LINE), r, _vector(like)) for r in rows]
        values = [builder.load(place, align=1) for place in places]
        for i, j in (0, 2), (1, 3), (0, 1), (2, 3):
            x, y = values[i], values[j]
            values[i] = builder.select(builder.fcmp_ordered("<", x, y), x, y)
            values[j] = builder.select(builder.fcmp_ordered(">", x, y), x, y)
        swapped, (third, fourth) = builder.icmp_unsigned(">", *rows[2:]), places[2:]
        places[2:] = builder.select(swapped, fourth, third), builder.select(swapped, third, fourth)
        for value, place in zip(values, places, strict=True):
            builder.store(value, place, align=1)

    return numba.void(like, *[numba.int64] * 5), generate


@intrinsic
def _transpose(_: Any, like: Any, source: Any, step: Any, target: Any, stride: Any) -> Any:
    """Copy a square whose rows are `step` bytes apart to one whose rows are `stride` apart.

    Infinity, which can be compared, and NaN take each other's place.
    """
    vector = _vector(like)
    lanes, half = vector.count, vector.count // 2
    infinity, nan = (vector([vector.element(x)] * lanes) for x in (np.inf, np.nan))
    zipped = [ir.IntType(32)(i // 2 + i % 2 * lanes) for i in range(2 * lanes)]
    masks = [ir.VectorType(ir.IntType(32), lanes)(own) for own in (zipped[:lanes], zipped[lanes:])]

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        old, new = (
            [_line(builder, start, step, start.type(row), vector) for row in range(lanes)]
            for start, step in (arguments[1:3], arguments[3:])
        )
        rows = [builder.load(place, align=1) for place in old]
        for _ in range(half.bit_length()):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(*pair, mask) for pair in pairs for mask in masks]
        for x, place in zip(rows, new, strict=True):
            other = builder.select(builder.fcmp_ordered("==", x, infinity), nan, infinity)
            x = builder.select(builder.fcmp_ordered("<", x, infinity), x, other)
            builder.store(x, place, align=1)

    return numba.void(like, *[numba.int64] * 4), generate


@kernel
def _sort(x: np.ndarray, fours: np.ndarray, tile: np.ndarray, out: np.ndarray) -> None:
    (series, length), lanes, (row, item) = x.shape, tile.shape[1], x.strides
    source, between, target = x.ctypes.data, tile.ctypes.data, out.ctypes.data
    # The last square along either axis overlaps the one before it, and so stays in bounds.
    for group in range(0, series, lanes):
        start = min(group, series - lanes) * row
        for first in range(0, length, lanes):
            t = min(first, length - lanes)
            _transpose(x, source + start + t * item, row, between + t * CACHE_LINE, CACHE_LINE)
        for i in range(fours.shape[0]):
            _exchange(x, between, fours[i, 0], fours[i, 1], fours[i, 2], fours[i, 3])
        for first in range(0, length, lanes):
            t = min(first, length - lanes)
            _transpose(x, between + t * CACHE_LINE, CACHE_LINE, target + start + t * item, row)


def ordered(x: np.ndarray) -> np.ndarray:
    """Floats sorted along the last axis. They hold no infinities, and NaN comes last."""
    length = x.shape[-1]
    suits = length in _LENGTHS and x.size >= _FEWEST_VALUES and x.dtype in (np.float32, np.float64)
    if not (suits and extending.is_jitted(_sort)):
        return np.sort(x)
    tile, rows = aligned_rows(length + 1, 1, x.dtype), frozen(x.reshape(-1, length), x.dtype)
    tile[-1] = np.inf
    out = np.empty(rows.shape, x.dtype)
    _sort(rows, _network(length), tile, out)
    return out.reshape(x.shape)
