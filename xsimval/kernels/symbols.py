"""Turn values into symbols."""

import numpy as np

from xsimval.kernels.jit import kernel, step
from xsimval.kernels.layout import frozen
from xsimval.kernels.status import Status

MISSING = -1

_MAGNITUDE = np.int64(2**63 - 1)
_INFINITY = np.int64(0x7FF0000000000000)
_NO_DATA, _CONSTANT = int(Status.NO_DATA), int(Status.CONSTANT)


@step
def _extremes(bits: np.ndarray) -> tuple[np.int64, np.int64]:
    """The bits of the smallest and the largest finite float in a series, or of (inf, -inf)."""
    # Floats sort like these integers, and unlike a float minimum, an integer one vectorises.
    low, high = _INFINITY, -_INFINITY
    for t in range(bits.size):
        size = bits[t] & _MAGNITUDE
        key = size if bits[t] >= 0 else -size
        least, most = (
            key if size < _INFINITY else _INFINITY,
            key if size < _INFINITY else -_INFINITY,
        )
        low, high = least if least < low else low, most if most > high else high
    return low if low >= 0 else ~_MAGNITUDE - low, high if high >= 0 else ~_MAGNITUDE - high


@kernel
def _symbolize(
    x: np.ndarray,
    bits: np.ndarray,
    bounds: np.ndarray,
    bins: int,
    out: np.ndarray,
    status: np.ndarray,
) -> None:
    size, last = x.shape[0] // bounds.shape[0], bins - 1.0
    for series in range(x.shape[0]):
        symbols, flag = out[series], _CONSTANT
        for v in range(x.shape[1]):
            values, edges = x[series, v], bounds[series // size, v]
            least, most = _extremes(bits[series, v])
            low, high = np.int64(least).view(np.float64), np.int64(most).view(np.float64)
            flag = _NO_DATA if low > high or flag == _NO_DATA else 0 if low < high else flag
            low = edges[0] if edges[0] == edges[0] else low
            high = edges[1] if edges[1] == edges[1] else high
            # An exact change of units keeps the width finite and its inverse too.
            largest = abs(low) if abs(low) > abs(high) else abs(high)
            unit = 2.0**-64 if largest > 1e290 else 2.0**512 if largest < 1e-250 else 1.0
            low, high = low * unit, high * unit
            scale = bins / (high - low) if high > low else 0.0
            # A value within rounding of an edge is on it, so a change of units moves no symbol.
            slack = 1e-15 * (largest * unit * scale + bins)
            slack = slack if slack < 1e-6 else 1e-6
            for t in range(values.size):
                position = (values[t] * unit - low) * scale + slack
                position = position if position > 0.0 else 0.0
                symbol = symbols.dtype.type(position if position < last else last)
                known = (abs(values[t]) < np.inf) & (symbols[t] >= 0)
                symbols[t] = symbols[t] * bins + symbol if known else MISSING
        status[series] = flag


def uniform_symbols(
    x: np.ndarray, bounds: np.ndarray | None = None, *, bins: int
) -> tuple[np.ndarray, np.ndarray]:
    """The joint symbols (cell, ..., time) of `x` (cell, ..., variable, time), and each `Status`.

    The first variable is the most significant. `bounds` are (cell, variable, 2), with NaN for a
    series' own extreme. A series is constant if all its variables are.
    """
    *leading, variables, steps = x.shape
    rows = frozen(x).reshape(-1, variables, steps)
    bounds = frozen(np.full((1, variables, 2), np.nan) if bounds is None else bounds)
    symbols = np.zeros((len(rows), steps), np.int16 if bins**variables < 2**15 else np.int64)
    status = np.empty(len(rows), np.int8)
    _symbolize(rows, rows.view(np.int64), bounds, bins, symbols, status)
    return symbols.reshape(*leading, steps), status.reshape(leading)


def quantile_symbols(x: np.ndarray, bins: int) -> np.ndarray:
    """Equally frequent symbols of `x` (cell, time). Ties share the lowest symbol of their ranks."""
    symbols = np.full(x.shape, MISSING)
    for series, out in zip(x, symbols, strict=True):
        known = np.isfinite(series)
        values = series[known]
        out[known] = np.searchsorted(np.sort(values), values) * bins // max(1, values.size)
    return symbols
