"""Turn values into symbols."""

import numpy as np

from xsimval.kernels.jit import kernel
from xsimval.kernels.status import Status

MISSING = -1

_MAGNITUDE = np.int64(2**63 - 1)
_INFINITY = np.int64(0x7FF0000000000000)


@kernel
def finite_range(x: np.ndarray) -> tuple[float, float]:
    """The smallest and largest finite value of a contiguous series, or (inf, -inf)."""
    # Floats sort like these integers, and unlike a float minimum, an integer one vectorises.
    bits = x.view(np.int64)
    low, high = _INFINITY, -_INFINITY
    for t in range(bits.size):
        size = bits[t] & _MAGNITUDE
        key = size if bits[t] >= 0 else -size
        low = min(low, key if size < _INFINITY else _INFINITY)
        high = max(high, key if size < _INFINITY else -_INFINITY)
    return (
        np.int64(abs(low)).view(np.float64) * (1.0 if low >= 0 else -1.0),
        np.int64(abs(high)).view(np.float64) * (1.0 if high >= 0 else -1.0),
    )


@kernel
def symbolize_series(x: np.ndarray, bounds: np.ndarray, bins: int, out: np.ndarray) -> int:
    """Write the joint symbols of `x` (variable, time) to `out`, first variable most significant.

    `bounds` is (variable, 2), with NaN for the series' own extreme. Returns a `Status`: the
    series is constant if all its variables are.
    """
    out[:] = 0
    status = Status.CONSTANT.value
    for v in range(x.shape[0]):
        values = x[v]
        low, high = finite_range(values)
        if low > high:
            out[:] = MISSING
            return Status.NO_DATA.value
        if low < high:
            status = Status.OK.value
        low = low if np.isnan(bounds[v, 0]) else bounds[v, 0]
        high = high if np.isnan(bounds[v, 1]) else bounds[v, 1]
        # An exact change of units keeps the width finite and its inverse too.
        size = max(abs(low), abs(high))
        unit = 2.0**-64 if size > 1e290 else 2.0**512 if size < 1e-250 else 1.0
        low, high = low * unit, high * unit
        scale = bins / (high - low) if high > low else 0.0
        # A value within rounding of an edge is on it, so a change of units moves no symbol.
        slack = min(1e-15 * (size * unit * scale + bins), 1e-6)
        for t in range(values.size):
            position = (values[t] * unit - low) * scale + slack
            position = position if position > 0.0 else 0.0
            symbol = np.int64(position if position < bins - 1.0 else bins - 1.0)
            known = (abs(values[t]) < np.inf) & (out[t] >= 0)
            out[t] = out[t] * bins + symbol if known else MISSING
    return status


@kernel
def uniform_symbols(x: np.ndarray, bounds: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Symbols (cell, time) and status (cell) of `x` (cell, variable, time)."""
    symbols = np.empty((x.shape[0], x.shape[2]), np.int64)
    status = np.empty(x.shape[0], np.int8)
    for cell in range(x.shape[0]):
        status[cell] = symbolize_series(x[cell], bounds[cell], bins, symbols[cell])
    return symbols, status


def quantile_symbols(x: np.ndarray, bins: int) -> np.ndarray:
    """Equally frequent symbols of `x` (cell, time). Ties share the lowest symbol of their ranks."""
    symbols = np.full(x.shape, MISSING)
    for series, out in zip(x, symbols, strict=True):
        known = np.isfinite(series)
        values = series[known]
        out[known] = np.searchsorted(np.sort(values), values) * bins // max(1, values.size)
    return symbols
