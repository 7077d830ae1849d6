"""Split each series into a straight line, the signal that the others share, and the rest."""

from typing import NamedTuple

import numpy as np

from xsimval.kernels.aspects import LAGS, PATTERNS, count_patterns, lagged_sums, response_products
from xsimval.kernels.jit import kernel, step, summing_kernel
from xsimval.kernels.layout import aligned_rows, frozen
from xsimval.kernels.signal import Signal, cancels, complete_lines
from xsimval.kernels.status import Status

FEWEST_STEPS = 8

_NO_DATA, _CONSTANT, _TOO_SHORT = int(Status.NO_DATA), int(Status.CONSTANT), int(Status.TOO_SHORT)
# The kernel's numbers for one variable: these, two squared units, and then the sums of products.
_ALONE = ("mean", "slope", "spread", "scale", "skewness", "kurtosis", "drift")
_LAGGED = len(_ALONE) + 2
_CLUSTERED = _LAGGED + LAGS
_RESPONSE = _CLUSTERED + 4
_NUMBERS = _RESPONSE + 15


class Parts(NamedTuple):
    """What every statistic of a verdict starts from.

    Attributes
    ----------
    values : (series, variable, time)
        The series as given, without regard to `known`.
    span : (series, 2)
        History's first step, and the one after its last.
    flag, steps, pairs : (series,)
        A `Status`, and the numbers of steps that are `known` and that are `paired`.
    known : (series, time)
        The steps used.
    detrended, internal : (series, variable, time)
        The series less its line and divided by `scale`, and what the mean of the other series
        leaves of that, with a mean square of 1. Both are zero at gaps.
    shocks : (series, variable, time)
        The AR(1) residuals of `internal` with a mean square of 1, in single precision. They are
        NaN at steps that are not `paired`.
    mean, slope, spread, scale : (series, variable)
        The straight line, and the standard deviation of the internal part, in the data's units.
    skewness, kurtosis, drift : (series, variable)
        Of the internal part; and the correlation of the shocks' sizes with half a cosine over
        `span`, which sees a gradual change as well as a line does, and a sudden one better.
    autocorrelation, clustering : (series, variable, lag)
        Of the internal part and of the shocks' sizes, from lag 1.
    patterns, response : (series, variable, ...)
        The results of `count_patterns` and `response_products`.
    """

    values: np.ndarray
    span: np.ndarray
    flag: np.ndarray
    steps: np.ndarray
    pairs: np.ndarray
    known: np.ndarray
    detrended: np.ndarray
    internal: np.ndarray
    shocks: np.ndarray
    mean: np.ndarray
    slope: np.ndarray
    spread: np.ndarray
    scale: np.ndarray
    skewness: np.ndarray
    kurtosis: np.ndarray
    drift: np.ndarray
    autocorrelation: np.ndarray
    clustering: np.ndarray
    patterns: np.ndarray
    response: np.ndarray

    @property
    def paired(self) -> np.ndarray:
        """The steps (series, time) that are used, and whose predecessor is too."""
        return ~np.isnan(self.shocks[:, 0])


@kernel
def _inverse(x: float) -> float:
    """Or 0 for what is next to 0. In a kernel that may reorder, loops would divide instead."""
    return 1 / x if x > 1e-300 else 0.0


@step
def _masks(
    known: np.ndarray, time: np.ndarray, wave: np.ndarray, mask: np.ndarray, paired: np.ndarray
) -> tuple[float, float, float, float, float, float]:
    """Fill `mask` and `paired`. Gives their sums, and the moments of `time` and of `wave`."""
    for t in range(known.size):
        mask[t] = known[t]
    n = pairs = apart = first = second = wave_first = wave_second = 0.0
    for t in range(known.size):
        both = mask[t] * mask[t + 1]
        paired[t + 1] = both
        n, pairs, apart = n + mask[t], pairs + both, apart + mask[t] * mask[t + 2]
        first, second = first + mask[t] * time[t], second + mask[t] * time[t] * time[t]
        wave_first += both * wave[t + 1]
        wave_second += both * wave[t + 1] * wave[t + 1]
    middle, wave_spread = first * _inverse(n), np.sqrt(pairs * wave_second - wave_first**2)
    return n, pairs, apart, middle, second - first * middle, wave_spread


@step
def _extent(x: np.ndarray, mask: np.ndarray, weight: float) -> tuple[float, float]:
    """A value of `x`, and half the mean distance from it.

    In such units no square overflows, and rounding can be told from variation.
    """
    first = 0
    while not mask[first]:
        first += 1
    origin, half = x[first], 0.0
    for t in range(x.size):
        distance = abs(0.5 * x[t] - 0.5 * origin) * weight
        half += distance if mask[t] > 0 else 0.0
    return origin, half


@step
def _detrend(
    z: np.ndarray,
    m: np.ndarray,
    mask: np.ndarray,
    time: np.ndarray,
    middle: float,
    lines: tuple[float, ...],
) -> tuple[float, float, float]:
    """Take their `lines` out of `z` and `m`, and give their inner products."""
    zz = zm = mm = 0.0
    for t in range(z.size):
        own = mask[t] * (z[t] - lines[0] - lines[1] * (time[t] - middle))
        others = mask[t] * (m[t] - lines[2] - lines[3] * (time[t] - middle))
        z[t], m[t] = own, others
        zz, zm, mm = zz + own * own, zm + own * others, mm + others * others
    return zz, zm, mm


@step
def _rest(z: np.ndarray, m: np.ndarray, loading: float, r: np.ndarray) -> tuple[float, ...]:
    """Fill `r` with what `m` leaves of `z`, and give the sums of its powers from the second."""
    second = third = fourth = 0.0
    for t in range(z.size):
        rest = z[t] - loading * m[t]
        r[t], square = rest, rest * rest
        second, third, fourth = second + square, third + square * rest, fourth + square * square
    return second, third, fourth


@step
def _shocks(
    r: np.ndarray,
    unit: float,
    memory: float,
    paired: np.ndarray,
    internal: np.ndarray,
    e: np.ndarray,
) -> tuple[float, float]:
    """What the step before leaves unexplained, so that a fault in memory is not one in shocks."""
    squares = sizes = 0.0
    e[0] = 0.0
    for t in range(internal.size):
        shock = paired[t + 1] * unit * (r[t + 1] - memory * r[t])
        internal[t], e[t + 1] = unit * r[t], shock
        squares, sizes = squares + shock * shock, sizes + abs(shock)
    return squares, sizes


@step
def _sizes(
    e: np.ndarray,
    unit: float,
    usual: float,
    paired: np.ndarray,
    wave: np.ndarray,
    shocks: np.ndarray,
    sizes: np.ndarray,
) -> tuple[float, float]:
    """Store the `shocks`, and their `sizes`: their absolute values about the `usual` one."""
    squares = along = 0.0
    for t in range(shocks.size):
        shock, both = unit * e[t], paired[t]
        size = both * (abs(shock) - usual)
        shocks[t], sizes[t] = shock if both > 0 else np.nan, size
        squares, along = squares + size * size, along + size * wave[t]
    return squares, along


@summing_kernel
def _decompose(
    runs: np.ndarray,
    history: np.ndarray,
    whole: np.ndarray,
    span: np.ndarray,
    total: np.ndarray,
    present: np.ndarray,
    changes: np.ndarray,
    remove: bool,
    scratch: np.ndarray,
    codes: np.ndarray,
    counts: np.ndarray,
    known: np.ndarray,
    curves: np.ndarray,
    shocks: np.ndarray,
    numbers: np.ndarray,
    patterns: np.ndarray,
) -> None:
    cells, size, variables, steps = runs.shape
    time, wave, mask, paired = scratch[0], scratch[1], scratch[2], scratch[3]
    m, r, e, removed = scratch[4], scratch[5], scratch[6], scratch[7]
    start = stop = -1
    moments = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for series in range(cells * size):
        cell, run, tally = series // size, series % size, counts[series]
        fresh = (span[cell, 0] != start) | (span[cell, 1] != stop)
        if fresh:
            start, stop = span[cell, 0], span[cell, 1]
            for t in range(steps):
                wave[t] = -np.cos(np.pi * (t - start) / (stop - start - 1 + 1e-300))
        for v in range(variables):
            if remove and run == 0:
                removed[v] = not cancels(total[cell, v], history[cell, v], changes[cell, v])
            x, seen, used_steps = runs[cell, run, v], whole[cell], known[series]
            for t in range(steps):
                used_steps[t] &= (abs(x[t]) < np.inf) & seen[t]
        changed, used_steps, before = fresh, known[series], known[series - 1]
        for t in range(steps):
            changed |= used_steps[t] != before[t]
        if changed:  # Most series have the gaps of the one before, or none.
            moments = _masks(used_steps, time, wave, mask, paired)
        n, pairs, apart, middle, length, wave_spread = moments
        tally[0], tally[1], tally[2] = _CONSTANT, n, pairs
        if n < FEWEST_STEPS or apart < 2:
            tally[0] = _TOO_SHORT if n else _NO_DATA
            continue
        if n < steps:
            lagged_sums(mask, tally[3 : 3 + LAGS])
            lagged_sums(paired, tally[3 + LAGS :])
        per_step, per_length, per_pair = _inverse(n), _inverse(length), _inverse(pairs)
        for v in range(variables):
            x, z, out = runs[cell, run, v], curves[0, series, v], numbers[series, v]
            sums, count, seen_values = total[cell, v], present[cell, v], history[cell, v]
            origin, half = _extent(x, mask, per_step)
            inverse, removing = _inverse(half), removed[v] > 0
            z_sum = z_along = m_sum = m_along = 0.0
            for t in range(steps):
                own, used = (x[t] - origin) * inverse, mask[t] > 0
                others = ((sums[t] + seen_values[t] - x[t]) / count[t] - origin) * inverse
                own = own if used else 0.0
                others = others if removing & used & (count[t] > 0) else 0.0
                z[t], m[t], offset = own, others, time[t] - middle
                z_sum, z_along = z_sum + own, z_along + own * offset
                m_sum, m_along = m_sum + others, m_along + others * offset
            lines = z_sum * per_step, z_along * per_length, m_sum * per_step, m_along * per_length
            zz, zm, mm = _detrend(z, m, mask, time, middle, lines)
            if zz > 1e-24 * n:
                tally[0] = 0
            if not 1e-20 * n < mm < 1e200:
                zm = mm = 0.0
                for t in range(steps):
                    m[t] = 0.0
            response_products(z, m, paired, out[_RESPONSE:])

            second, third, fourth = _rest(z, m, zm * _inverse(mm), r)
            root = np.sqrt(second / n) if second > 1e-24 * n else 0.0
            unit = _inverse(root)
            lagged_sums(r, out[_LAGGED:_CLUSTERED])
            memory = out[_LAGGED] * unit * unit * per_pair
            squares, sizes = _shocks(r, unit, memory, paired, curves[1, series, v], e)
            shock_unit = np.sqrt(pairs / squares) if squares > 1e-18 else 0.0
            usual = shock_unit * sizes * per_pair
            squares, along = _sizes(e, shock_unit, usual, paired, wave, shocks[series, v], r)
            size_unit = np.sqrt(pairs / squares) if squares > 1e-9 else 0.0
            lagged_sums(r, out[_CLUSTERED:_RESPONSE])
            count_patterns(shocks[series, v], codes, patterns[series, v])
            out[0], out[1], out[2] = origin + half * lines[0], half * lines[1], half * root
            out[3], out[4], out[5] = half, third * unit**3 / n, fourth * unit**4 / n
            out[6] = along * size_unit / wave_spread if wave_spread > 1e-9 else 0.0
            out[7], out[8] = unit * unit, size_unit * size_unit


def decompose(
    runs: np.ndarray, history: np.ndarray, signal: Signal | None = None, remove: bool = False
) -> Parts:
    """The `Parts` of `runs` (cell, run, variable, time) at the steps that `history` has.

    The `signal` corrects the lines of short runs. With `remove`, it is also taken out of each.
    """
    cells, size, variables, steps = runs.shape
    series, whole = cells * size, np.isfinite(history).all(1)
    span = np.empty((cells, 2), np.int64)
    span[:, 0], span[:, 1] = whole.argmax(-1), steps - whole[:, ::-1].argmax(-1)
    total, present, changes = signal or (history, np.ones(history.shape, "f4"), history[..., 0])
    scratch = aligned_rows(8, max(steps, variables) + LAGS)
    scratch[0] = np.arange(scratch.shape[1])
    # A flag; the steps, the pairs; and the pairs at each lag of the steps and of the shocks.
    counts = np.empty((series, 3 + LAGS + 4))
    counts[:, 3:] = steps - np.array([*range(1, LAGS + 1), 2, 3, 4, 5])
    known, curves = np.ones((series, steps), bool), np.empty((2, series, variables, steps))
    shocks = np.empty((series, variables, steps), np.float32)
    numbers = np.zeros((series, variables, _NUMBERS))
    patterns = np.zeros((series, variables, PATTERNS + 1), np.int32)
    _decompose(
        *(frozen(runs), frozen(history), whole, span),
        *(frozen(total), frozen(present, np.float32), frozen(changes), remove),
        *(scratch, np.empty(steps, np.uint8), counts, known, curves, shocks, numbers, patterns),
    )
    flag, lagged = counts[:, 0].astype(np.int8), np.maximum(counts[:, None, 3:], 1)
    if (unused := (flag == _NO_DATA) | (flag == _TOO_SHORT)).any():
        curves[:, unused], shocks[unused], numbers[unused, :, :4] = 0, np.nan, np.nan
    alone = numbers[..., : len(_ALONE)].transpose(2, 0, 1)
    if signal is not None:
        complete_lines(alone[:2], known, counts[:, 1], history, whole, signal)
    return Parts(
        values=runs.reshape(series, variables, steps),
        span=span.repeat(size, 0),
        flag=flag,
        steps=counts[:, 1],
        pairs=counts[:, 2],
        known=known,
        detrended=curves[0],
        internal=curves[1],
        shocks=shocks,
        **dict(zip(_ALONE, alone, strict=True)),
        autocorrelation=numbers[..., _LAGGED:_CLUSTERED] * numbers[..., 7:8] / lagged[..., :LAGS],
        clustering=numbers[..., _CLUSTERED:_RESPONSE] * numbers[..., 8:9] / lagged[..., LAGS:],
        patterns=patterns[..., :PATTERNS],
        response=numbers[..., _RESPONSE:],
    )
