"""Newey-West covariances, and autocorrelations with such errors."""

import numpy as np

from xsimval.kernels.jit import kernel, summing_kernel
from xsimval.kernels.samples import ROUNDING


def default_lags(length: int) -> int:
    """The bandwidth ``floor(4 (T/100)^(2/9))``."""
    return int(4 * (length / 100) ** (2 / 9))


def newey_west(shares: np.ndarray, lags: int) -> np.ndarray:
    """The covariance ``(..., k, k)`` of the sums of `shares` ``(..., k, time)``, by Bartlett."""
    covariance = shares @ shares.mT
    for lag in range(1, min(lags + 1, shares.shape[-1])):
        product = shares[..., lag:] @ shares[..., :-lag].mT
        covariance += (1 - lag / (lags + 1)) * (product + product.mT)
    return covariance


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
def _slope(u: np.ndarray, v: np.ndarray, hac_lags: int, work: np.ndarray) -> tuple[float, float]:
    """The slope of `v` on `u` and its error, which a negative `hac_lags` skips."""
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
    if hac_lags < 0:
        return slope, np.nan
    _scores(u, v, su / n, sv / n, slope, work)
    padded = u.size + hac_lags + 3
    for t in range(u.size, padded):
        work[t] = 0.0
    return slope, np.sqrt(_bartlett(work[:padded], hac_lags)) / spread


@kernel
def lag_slopes(x: np.ndarray, lags: np.ndarray, hac_lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares slopes of centred ``x[t + lag]`` on ``x[t]``, and their Newey-West errors."""
    series, length = x.shape
    slopes = np.full((series, lags.size), np.nan)
    errors = np.full((series, lags.size), np.nan)
    work = np.empty(2 * length + hac_lags + 4)
    for i in range(series):
        for j in range(lags.size):
            pairs = length - lags[j]
            if pairs > 0:
                slopes[i, j], errors[i, j] = _slope(x[i, :pairs], x[i, lags[j] :], hac_lags, work)
    return slopes, errors
