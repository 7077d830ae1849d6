"""One p-value from the statistics of history and the runs, and the likelihood of a model.

Arrays are (cell, series, statistic), with history as series 0 and NaN for an absent series.
Every step treats all series alike, which is what makes the rank of history exact.
"""

import numpy as np
from scipy import special

from xsimval.kernels.aspects import KURTOSIS, MEAN, STATISTICS, STD, TREND
from xsimval.kernels.ranks import share_at_least
from xsimval.kernels.status import Status, ensemble_status, is_usable

FEWEST_RUNS = 3

_COUNT = len(STATISTICS)
_SAME = 1e-4  # features this close differ by single precision at most


def mean_and_std(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the series that are present, without overflow or warnings. The axis is kept."""
    known = ~np.isnan(x)
    n = known.sum(1, keepdims=True)
    size = np.where(known, np.abs(x), 0).max(1, keepdims=True)
    size[size == 0] = 1
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(known, x / size, 0).sum(1, keepdims=True) / n
        squares = np.where(known, x / size - mean, 0) ** 2
        return mean * size, np.sqrt(squares.sum(1, keepdims=True) / np.maximum(n - 1, 0)) * size


def features(
    values: np.ndarray, steps: np.ndarray, variables: int, by_history: bool = False
) -> np.ndarray:
    """`values` on scales where they are near normal and free of units.

    The mean and the trend are measured from history's, in a spread typical of all series, or
    with `by_history` in history's.
    """
    out = values.copy()
    with np.errstate(all="ignore"):
        for first in range(0, variables * _COUNT, _COUNT):
            own = out[..., first : first + _COUNT]
            logs = np.log(np.where(own[..., STD] > 0, own[..., STD], np.nan))
            typical = np.nan_to_num(logs[:, :1] if by_history else mean_and_std(logs)[0])
            own[..., MEAN] = (own[..., MEAN] - own[:, :1, MEAN]) / np.exp(typical)
            own[..., TREND] = (own[..., TREND] - own[:, :1, TREND]) / np.exp(typical) * steps
            own[..., STD] = np.where(own[..., STD] == 0, -10, logs - typical)
            own[..., KURTOSIS] = np.log(own[..., KURTOSIS])
        pairs = out[..., variables * _COUNT :]
        pairs[:] = np.arctanh(np.clip(pairs, -1 + 1e-9, 1 - 1e-9))
    return out


def informative(x: np.ndarray, variables: int) -> np.ndarray:
    """Which `features` differ between series by more than the rounding of single precision."""
    least = np.full(x.shape[-1], 1e-6)
    for column in (MEAN, TREND):
        least[column : variables * _COUNT : _COUNT] = 1e-3
    return np.where(np.isnan(x), 0, np.abs(x - x[:, :1])).max(1) > least


def _standardised(x: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Columns with mean 0 and unit sum of squares; 0 for absent series and dropped columns."""
    mean, std = mean_and_std(x)
    n = (~np.isnan(x)).sum(1, keepdims=True)
    z = (x - mean) / (std * np.sqrt(n - 1))
    return np.where(np.isfinite(z) & keep[:, None], z, 0)


def _tail(leverage: np.ndarray, k: np.ndarray | int, n: np.ndarray) -> np.ndarray:
    """Hotelling's p-value of each series against the other ``n - 1``, from its leverage."""
    return special.betainc((n - 1 - k) / 2, k / 2, np.clip(1 - leverage * n / (n - 1), 0, 1))


def _any_of(smallest: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Šidák's p-value for the `smallest` of `count`."""
    return -np.expm1(count * np.log1p(-smallest))


def _hotelling(z: np.ndarray, n: np.ndarray) -> np.ndarray:
    """P-values (cell, series) of one aspect: joint if the runs allow, else column by column."""
    variances, axes = np.linalg.eigh(z.swapaxes(1, 2) @ z)
    kept = variances > 1e-9
    leverage = ((z @ axes) ** 2 / np.where(kept, variances, np.inf)[:, None]).sum(-1)
    columns = z.any(1).sum(-1, keepdims=True)
    joint = columns <= (n - 1) / 2
    p = _tail(
        np.where(joint, leverage, (z**2).max(-1)), np.where(joint, kept.sum(-1)[:, None], 1), n
    )
    return np.where(columns == 0, np.nan, _any_of(p, np.where(joint, 1, columns)))


def _pattern_divergence(counts: np.ndarray) -> np.ndarray:
    """Each series' Jensen-Shannon divergence, in bits, from the others' pooled patterns."""
    others = counts.sum(1, keepdims=True, dtype=np.int64) - counts
    f, g = (c / c.sum(-1, keepdims=True) for c in (counts, others))
    parts = special.rel_entr(f, (f + g) / 2) + special.rel_entr(g, (f + g) / 2)
    return np.maximum(parts.sum(-1).mean(-1), 0) / (2 * np.log(2))


def _pattern_pvalues(divergence: np.ndarray, n: np.ndarray) -> np.ndarray:
    """One-sided: a series is suspect only if its patterns are unusually far from the others'."""
    root = np.cbrt(divergence)[..., None]  # a divergence is like chi-squared; this is near normal
    z = _standardised(root, mean_and_std(root)[1][:, 0] > 1e-6)
    half = _hotelling(z, n) / 2
    return np.where(z[..., 0] > 0, half, 1 - half)


def usable_runs(steps: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """`flags` (cell, series), with runs that cover under half of history marked too short."""
    short = (2 * steps < steps[:, :1]) & (flags != Status.NO_DATA)
    return np.where(short, Status.TOO_SHORT, flags)


def present(values: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """`values` with NaN for the series that cannot be used."""
    return np.where(is_usable(flags)[..., None], values, np.nan)


def verdict(
    values: np.ndarray,
    patterns: np.ndarray,
    steps: np.ndarray,
    flags: np.ndarray,
    *,
    columns: list[list[int] | None],
    alpha: float,
) -> tuple[np.ndarray, ...]:
    """Judge history. `columns` lists each aspect's statistics, with None for the patterns.

    Returns the p-value; the aspects' adjusted p-values and their unadjusted surprise; every
    series' greatest surprise; whether the p-values are parametric; the detectable difference
    of each statistic; the number of runs; a status; history's statistics, the runs' mean and
    spread, and their difference; history's steps; and whether a run repeats history.
    """
    variables = patterns.shape[2]
    flags = usable_runs(steps, flags)
    status = ensemble_status(flags[:, 1:], flags[:, 0], FEWEST_RUNS)
    values = present(values, flags)
    used = ~np.isnan(values[..., 0])
    n = used.sum(1, keepdims=True)
    with np.errstate(all="ignore"):
        x = features(values, steps[:, :1], variables)
        z = _standardised(x, informative(x, variables))
        divergence = _pattern_divergence(patterns * used[..., None, None])
        p = np.stack(
            [_hotelling(z[..., c], n) if c else _pattern_pvalues(divergence, n) for c in columns],
            -1,
        )
        status = np.where((status == Status.OK) & np.isnan(p).all((1, 2)), Status.SINGULAR, status)
        p[~used | (status != Status.OK)[:, None]] = np.nan
        surprise = -np.log10(np.maximum(p, 1e-300))
        greatest = np.fmax.reduce(surprise, -1)

        aspects = (~np.isnan(p[:, 0])).sum(-1, keepdims=True)
        approximate = n * alpha < 1 - 1e-9
        adjusted = np.where(
            approximate,
            _any_of(p[:, 0], aspects),
            share_at_least(greatest[:, None], surprise[:, 0]),
        )
        reach = special.stdtrit(n - 2, 1 - alpha / (2 * aspects)) + special.stdtrit(n - 2, 0.8)
        mean, std = (each[:, 0] for each in mean_and_std(values[:, 1:]))
        detectable = reach * np.sqrt(n / (n - 1)) * std
    return (
        np.fmin.reduce(adjusted, -1),
        adjusted,
        surprise[:, 0],
        greatest,
        approximate[:, 0] & (status == Status.OK),
        np.where((status == Status.OK)[:, None], detectable, np.nan),
        used[:, 1:].sum(1),
        status,
        *(values[:, 0], mean, std, mean - values[:, 0], steps[:, 0]),
        (status == Status.OK) & (np.abs(x[:, 1:] - x[:, :1]) < _SAME).all(-1).any(1),
    )


def synthetic_loss(runs: np.ndarray, history: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Minus the log density of each `history` (cell, trial, feature) among `runs`' features.

    The density is Student's predictive one, which becomes Wood's Gaussian as the runs grow in
    number. Correlations shrink towards zero by the share of their sum of squares that chance
    alone would give, as in Schäfer and Strimmer (2005).
    """
    n = (~np.isnan(runs[..., 0])).sum(1)[:, None]
    k = keep.sum(-1)[:, None]
    with np.errstate(all="ignore"):
        mean, std = mean_and_std(runs)
        std = np.where(keep[:, None], np.fmax(std, 1e-6) * np.sqrt(1 + 1 / n[..., None]), 1)
        z = _standardised(runs, keep)
        correlation = z.swapaxes(1, 2) @ z
        diagonal = np.arange(keep.shape[-1])
        correlation[:, diagonal, diagonal] = 0
        chance = k * (k - 1) / (n - 1) / (correlation**2).sum((1, 2))[:, None]
        correlation *= np.where((n > 2) & (chance < 1), 1 - chance, 0)[..., None]
        correlation[:, diagonal, diagonal] = 1
        gap = np.where(keep[:, None], (history - mean) / std, 0).clip(-1e140, 1e140)
        distance = (gap @ np.linalg.inv(correlation) * gap).sum(-1)
        log_volume = np.log(std).sum(-1) + np.linalg.slogdet(correlation)[1][:, None] / 2
        df = n - 1.0
        constant = (
            special.gammaln(df / 2) - special.gammaln((df + k) / 2) + k / 2 * np.log(df * np.pi)
        )
        loss = constant + log_volume + (df + k) / 2 * np.log1p(distance / df)
    return np.where(n >= 2, loss, np.nan)
