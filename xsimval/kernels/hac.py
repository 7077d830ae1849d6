"""Newey-West covariances, and autocorrelations with such errors."""

import numpy as np

from xsimval.kernels.jit import kernel, summing_kernel
from xsimval.kernels.layout import frozen
from xsimval.kernels.samples import ROUNDING


def default_lags(length: int) -> int:
    """The bandwidth ``floor(4 (T/100)^(2/9))``."""
    return int(4 * (length / 100) ** (2 / 9))


@kernel
def _moving_sums(x: np.ndarray, lags: int) -> np.ndarray:
    out = np.zeros((x.shape[0], x.shape[1] + lags))
    for row in range(x.shape[0]):
        for lag in range(lags + 1):
            own, sums = x[row], out[row, lag:]
            for t in range(own.size):
                sums[t] += own[t]
    return out


def newey_west(shares: np.ndarray, lags: int) -> np.ndarray:
    """The covariance ``(..., k, k)`` of the sums of `shares` ``(..., k, time)``, by Bartlett."""
    # Two values `lag` apart meet in ``lags + 1 - lag`` windows, which is Bartlett's weight.
    sums = _moving_sums(frozen(shares.reshape(-1, shares.shape[-1])), lags)
    sums = sums.reshape(*shares.shape[:-1], sums.shape[-1])
    return sums @ sums.mT / (lags + 1)


@summing_kernel
def _sums(u: np.ndarray, v: np.ndarray) -> tuple[float, float, float, float]:
    su = sv = suu = suv = 0.0
    for t in range(u.size):
        su += u[t]
        sv += v[t]
        suu += u[t] * u[t]
        suv += u[t] * v[t]
    return su, sv, suu, suv


@kernel
def _scores(
    u: np.ndarray, v: np.ndarray, mean_u: float, mean_v: float, slope: float, out: np.ndarray
) -> None:
    for t in range(u.size):
        a = u[t] - mean_u
        score = a * (v[t] - mean_v - slope * a)
        out[t] = score if score == score else 0.0


@summing_kernel
def _bartlett(score: np.ndarray, lags: int) -> float:
    """The Newey-West variance of the sum of `score`, whose last `lags` + 3 values are zero."""
    size, variance = score.size - lags - 3, 0.0
    # Four lags share a pass, because reading the scores costs more than multiplying them.
    for lag in range(0, lags + 1, 4):
        w0 = 1.0 if lag == 0 else 2 * (1 - lag / (lags + 1))
        w1 = 2 * max(0.0, 1 - (lag + 1) / (lags + 1))
        w2 = 2 * max(0.0, 1 - (lag + 2) / (lags + 1))
        w3 = 2 * max(0.0, 1 - (lag + 3) / (lags + 1))
        later = score[lag:]
        for t in range(size):
            mixed = w0 * later[t] + w1 * later[t + 1] + w2 * later[t + 2] + w3 * later[t + 3]
            variance += score[t] * mixed
    return variance


@summing_kernel
def _slope(u: np.ndarray, v: np.ndarray, scored: bool, work: np.ndarray) -> tuple[float, float]:
    """The slope of `v` on `u`, and the spread of `u`. If `scored`, `work` gets the scores."""
    n, (su, sv, suu, suv) = u.size, _sums(u, v)
    if np.isnan(suv):
        n = 0
        for t in range(u.size):
            if not np.isnan(u[t] + v[t]):
                work[n], work[u.size + n] = u[t], v[t]
                n += 1
        su, sv, suu, suv = _sums(work[:n], work[u.size : u.size + n])
    spread = suu - su * su / n
    if n < 3 or not spread > ROUNDING * suu:
        return np.nan, np.nan
    slope = (suv - su * sv / n) / spread
    if scored:
        _scores(u, v, su / n, sv / n, slope, work)
    return slope, spread


@kernel
def lag_slopes(x: np.ndarray, lags: np.ndarray, hac_lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares slopes of centred ``x[t + lag]`` on ``x[t]``, and their Newey-West errors.

    A negative `hac_lags` skips the errors.
    """
    series, length = x.shape
    slopes = np.full((series, lags.size), np.nan)
    errors = np.full((series, lags.size), np.nan)
    work = np.empty(2 * length + hac_lags + 4)
    for i in range(series):
        for j in range(lags.size):
            pairs = length - lags[j]
            if pairs > 0:
                slopes[i, j], spread = _slope(x[i, :pairs], x[i, lags[j] :], hac_lags >= 0, work)
                if hac_lags >= 0 and spread > 0:
                    work[pairs : pairs + hac_lags + 3] = 0.0
                    variance = _bartlett(work[: pairs + hac_lags + 3], hac_lags)
                    errors[i, j] = np.sqrt(variance) / spread
    return slopes, errors


@kernel
def lag_shares(x: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Each step's share (series, lag, time) of the errors of `lag_slopes`."""
    series, length = x.shape
    out, work = np.zeros((series, lags.size, length)), np.empty(2 * length)
    for i in range(series):
        for j in range(lags.size):
            pairs, shares = max(0, length - lags[j]), out[i, j]
            inverse = 1 / _slope(x[i, :pairs], x[i, lags[j] :], True, work)[1] if pairs else np.nan
            for t in range(pairs if inverse > 0 else length):
                shares[t] = work[t] * inverse
    return out


@summing_kernel
def _first_slopes(runs: np.ndarray, history: np.ndarray, out: np.ndarray) -> None:
    size, variables, steps = runs.shape[1:]
    for i in range(out.size):
        cell, v = i // (size * variables), i % variables
        x, seen, first = runs[cell, i // variables % size, v], history[cell, v], 0
        while first < steps - 1 and not abs(x[first] + 0 * seen[first]) < np.inf:
            first += 1
        n = su = sv = suu = suv = 0.0
        for t in range(steps - 1):
            a, b = x[t] - x[first], x[t + 1] - x[first]
            known = (abs(a) < np.inf) & (abs(b) < np.inf)
            known &= (abs(seen[t]) < np.inf) & (abs(seen[t + 1]) < np.inf)
            a, b = a if known else 0.0, b if known else 0.0
            n, su, sv, suu, suv = n + known, su + a, sv + b, suu + a * a, suv + a * b
        spread = suu - su * su / n
        out[i] = (suv - su * sv / n) / spread if n >= 3 and spread > ROUNDING * suu else np.nan


def first_slopes(runs: np.ndarray, history: np.ndarray) -> np.ndarray:
    """`lag_slopes` at lag 1 of `runs` (cell, run, variable, time), at the steps `history` has.

    It takes one pass, and a tenth of the time to compile.
    """
    out = np.empty(runs.shape[:-1])
    _first_slopes(frozen(runs), frozen(history), out.reshape(-1))
    return out
