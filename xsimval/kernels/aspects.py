"""Reduce a series to the few statistics that a verdict rests on."""

import numpy as np

from xsimval.kernels.jit import kernel, summing_kernel
from xsimval.kernels.status import Status
from xsimval.kernels.symbols import finite_range

# Each variable's statistics, in the order that `_describe` writes them, and their aspects.
STATISTICS = {
    "mean": "level",
    "trend": "trend",
    "std": "variability",
    "skewness": "shape",
    "kurtosis": "shape",
    "autocorrelation lag 1": "memory",
    "autocorrelation lag 2": "memory",
    "volatility clustering lag 1": "volatility",
    "volatility clustering lag 2": "volatility",
}
MEAN, TREND, STD, SKEWNESS, KURTOSIS, LAG_ONE = range(6)
PATTERNS = 27  # blocks of three shocks, each low, middling or high
FEWEST_STEPS = 8

_COUNT = len(STATISTICS)
_TERCILE = 0.4307272993  # of the standard normal distribution


@summing_kernel
def _dot(a: np.ndarray, b: np.ndarray, lag: int | np.int64) -> float:
    total, later = 0.0, b[lag:]
    for t in range(later.size):
        total += a[t] * later[t]
    return total


@summing_kernel
def _describe(z: np.ndarray, known: np.ndarray, out: np.ndarray) -> bool:
    """Write the statistics of `z`, which is 0 where `known` is, and leave it standardised.

    Returns whether anything varies about the trend.
    """
    n = middle = mean = 0.0
    for t in range(z.size):
        n += known[t]
        middle += known[t] * t
        mean += z[t]
    middle, mean = middle / n, mean / n
    spread = slope = 0.0
    for t in range(z.size):
        spread += known[t] * (t - middle) ** 2
        slope += known[t] * (t - middle) * (z[t] - mean)
    slope /= spread
    variance = 0.0
    for t in range(z.size):
        z[t] = known[t] * (z[t] - mean - slope * (t - middle))
        variance += z[t] * z[t] / n
    varies = variance > 1e-24  # z spans 1, so less is the rounding of a straight line
    scale = 1 / np.sqrt(variance) if varies else 0.0
    third = fourth = 0.0
    for t in range(z.size):
        z[t] *= scale
        third += z[t] ** 3
        fourth += z[t] ** 4
    out[MEAN], out[TREND], out[STD] = mean, slope, np.sqrt(variance) if varies else 0.0
    out[SKEWNESS], out[KURTOSIS] = third / n, fourth / n if varies else 3.0
    for lag in range(1, 3):
        out[LAG_ONE + lag - 1] = _dot(z, z, lag) / max(1.0, _dot(known, known, lag))
    return varies


@summing_kernel
def _describe_shocks(z: np.ndarray, known: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Write the volatility clustering of what the step before leaves unexplained in `z`.

    Without this, a fault in memory would show as one in volatility and in patterns too. The rows
    of `work` get the standardised shocks, where they are known, and their centred sizes.
    """
    shock, paired, size = work[0], work[1], work[2]
    later, later_known, slope = z[1:], known[1:], out[LAG_ONE]
    n = variance = mean_size = 0.0
    for t in range(shock.size):
        paired[t] = known[t] * later_known[t]
        shock[t] = paired[t] * (later[t] - slope * z[t])
        n += paired[t]
        variance += shock[t] * shock[t]
        mean_size += abs(shock[t])
    n = max(n, 1.0)
    scale = np.sqrt(n / variance) if variance > 1e-18 else 0.0
    mean_size, size_variance = mean_size * scale / n, 0.0
    for t in range(shock.size):
        shock[t] *= scale
        size[t] = paired[t] * (abs(shock[t]) - mean_size)
        size_variance += size[t] * size[t]
    for lag in range(1, 3):
        clustering = _dot(size, size, lag) / max(1.0, _dot(paired, paired, lag))
        out[LAG_ONE + lag + 1] = clustering * n / size_variance if size_variance > 1e-9 else 0.0


@kernel
def _count_patterns(z: np.ndarray, known: np.ndarray, counts: np.ndarray) -> None:
    older = old = streak = 0
    for t in range(z.size):
        new = np.int64(z[t] > -_TERCILE) + np.int64(z[t] > _TERCILE)
        streak = streak + 1 if known[t] else 0
        counts[9 * older + 3 * old + new] += streak >= 3
        older, old = old, int(new)


@kernel
def _summarize(
    runs: np.ndarray, history: np.ndarray, values: np.ndarray, out: tuple[np.ndarray, ...]
) -> None:
    patterns, lengths, status = out
    cells, size, variables, steps = runs.shape
    z, known, work = np.empty((variables, steps)), np.empty(steps), np.empty((3, steps - 1))
    for cell in range(cells):
        for r in range(size):
            known[:] = 1.0
            for v in range(variables):
                x, seen = runs[cell, r, v], history[cell, v]
                for t in range(steps):
                    known[t] *= (abs(x[t]) < np.inf) & (abs(seen[t]) < np.inf)
            n = lengths[cell, r] = _dot(known, known, np.int64(0))
            if n < FEWEST_STEPS or _dot(known, known, np.int64(2)) < 2:
                status[cell, r] = Status.TOO_SHORT.value if n else Status.NO_DATA.value
                continue
            status[cell, r] = Status.CONSTANT.value
            for v in range(variables):
                x, scaled = runs[cell, r, v], z[v]
                for t in range(steps):
                    scaled[t] = x[t] if known[t] else np.nan
                low, high = finite_range(scaled)
                centre, half = low / 2 + high / 2, high / 2 - low / 2
                inverse = 1 / half if half > 1e-300 else 0.0
                for t in range(steps):
                    scaled[t] = (x[t] - centre) * inverse if known[t] else 0.0
                own = values[cell, r, v * _COUNT :]
                if _describe(scaled, known, own):
                    status[cell, r] = Status.OK.value
                own[MEAN] = centre + half * own[MEAN]
                own[TREND] *= half
                own[STD] *= half
                _describe_shocks(scaled, known, work, own)
                _count_patterns(work[0], work[1], patterns[cell, r, v])
            column = variables * _COUNT
            for v in range(variables):
                for w in range(v + 1, variables):
                    values[cell, r, column] = _dot(z[v], z[w], np.int64(0)) / n
                    column += 1


def summarize(runs: np.ndarray, history: np.ndarray) -> tuple[np.ndarray, ...]:
    """Summarise `runs` (cell, run, variable, time) at the steps that `history` has.

    Returns each variable's `STATISTICS` followed by the correlation of each pair of variables,
    the counts of patterns, the number of steps used and a status. All but the mean and the
    trend describe the series less its straight-line trend.
    """
    cells, size, variables, _ = runs.shape
    values = np.full((cells, size, variables * _COUNT + variables * (variables - 1) // 2), np.nan)
    out = (
        np.zeros((cells, size, variables, PATTERNS), np.int32),
        np.zeros((cells, size), np.int64),
        np.zeros((cells, size), np.int8),
    )
    _summarize(runs, history, values, out)
    return values, *out


def leftovers(history: np.ndarray, *, periods: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """Whether `history` (cell, variable, time) seems to hold a seasonal cycle, or a unit root."""
    cells, variables, steps = history.shape
    single = history.reshape(-1, 1, steps)
    values, _, n, _ = (x[:, 0] for x in summarize(single[:, None], single))
    # The 5% point of the Dickey-Fuller coefficient test about a trend.
    unit_root = (values[:, LAG_ONE] > 0.8) & (n * (values[:, LAG_ONE] - 1) > -21.7)

    # In first differences, neither a trend nor persistence can pass for a cycle.
    with np.errstate(all="ignore"):
        change = np.diff(single[:, 0] / values[:, [STD]])
        known = np.isfinite(change)
        pairs = known.sum(-1)
        change = np.where(known, change, 0)
        change = known * (change - (change.sum(-1) / pairs)[:, None])
        seasonal = np.zeros(len(single), bool)
        for period in (p for p in periods if steps >= 2 * p):
            wave = np.exp(2j * np.pi * np.arange(steps - 1) / period)
            explained = 2 * np.abs(change @ wave) ** 2 / (pairs * (change**2).sum(-1))
            seasonal |= explained * pairs > 25 * min(1, 12 / period)
    flags = np.stack([seasonal, unit_root]).reshape(2, cells, variables).max(-1)
    return flags[0], flags[1]
