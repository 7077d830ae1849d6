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
def _dot(u: np.ndarray, v: np.ndarray) -> float:
    total = 0.0
    for t in range(u.size):
        total += u[t] * v[t]
    return total


@summing_kernel
def _slope(u: np.ndarray, v: np.ndarray, hac_lags: int, score: np.ndarray) -> tuple[float, float]:
    """The slope of `v` on `u` and its error, which a negative `hac_lags` skips."""
    n = su = sv = suu = suv = 0.0
    for t in range(u.size):
        present = u[t] + v[t] == u[t] + v[t]
        a, b = (u[t], v[t]) if present else (0.0, 0.0)
        n += 1.0 if present else 0.0
        su += a
        sv += b
        suu += a * a
        suv += a * b
    spread = suu - su * su / n
    if n < 3 or not spread > ROUNDING * suu:
        return np.nan, np.nan
    slope = (suv - su * sv / n) / spread
    if hac_lags < 0:
        return slope, np.nan
    mean_u, mean_v, scale = su / n, sv / n, 1 / spread
    for t in range(u.size):
        a = u[t] - mean_u
        share = a * (v[t] - mean_v - slope * a) * scale
        score[t] = share if share == share else 0.0
    variance = _dot(score, score)
    for lag in range(1, min(hac_lags + 1, u.size)):
        variance += 2 * (1 - lag / (hac_lags + 1)) * _dot(score[lag:], score[:-lag])
    return slope, np.sqrt(variance)


@kernel
def lag_slopes(x: np.ndarray, lags: np.ndarray, hac_lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares slopes of centred ``x[t + lag]`` on ``x[t]``, and their Newey-West errors."""
    series, length = x.shape
    slopes = np.full((series, lags.size), np.nan)
    errors = np.full((series, lags.size), np.nan)
    score = np.empty(length)
    for i in range(series):
        for j in range(lags.size):
            pairs = length - lags[j]
            if pairs > 0:
                slopes[i, j], errors[i, j] = _slope(
                    x[i, :pairs], x[i, lags[j] :], hac_lags, score[:pairs]
                )
    return slopes, errors
