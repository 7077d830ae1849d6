"""Filters of ``(series, time)`` arrays. NaN marks a gap, and stays one."""

import numpy as np
from scipy.linalg import solveh_banded

_ROUNDING = 1e-13


def _mean(x: np.ndarray) -> np.ndarray:
    known = ~np.isnan(x)
    count = known.sum(1, keepdims=True)
    return np.where(known, x, 0).sum(1, keepdims=True) / np.where(count, count, np.nan)


def _size(x: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(np.abs(x), 1, keepdims=True)


def _remainder(x: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """`rest`, or zeros where it is only the rounding of `x`, which must not pass for a signal."""
    return rest * (_size(rest) > _ROUNDING * _size(x))


def anomaly(x: np.ndarray, base: np.ndarray | slice = slice(None)) -> np.ndarray:
    """`x` less its mean over the steps `base`."""
    return _remainder(x, x - _mean(x[:, base]))


def standardize(x: np.ndarray) -> np.ndarray:
    """`x` with mean 0 and variance 1. A constant series becomes zeros."""
    z = anomaly(x)
    size = _size(z)
    z /= np.where(size > 0, size, 1)
    return z / np.where(size > 0, np.sqrt(_mean(z * z)), 1)


def detrend(x: np.ndarray) -> np.ndarray:
    """`x` less its least-squares line."""
    z = x - _mean(x)
    t = np.where(np.isnan(x), np.nan, np.arange(x.shape[1]))
    t -= _mean(t)
    spread = _mean(t * t)
    return _remainder(x, z - t * (_mean(t * z) / np.where(spread > 0, spread, 1)))


def deseasonalize(x: np.ndarray, season: np.ndarray) -> np.ndarray:
    """`x` less the mean of the steps that share a `season`, numbered from 0 without a break."""
    order = np.argsort(season, kind="stable")
    starts = np.searchsorted(season[order], np.arange(season.max() + 1))
    z = x - _mean(x)
    grouped = z[:, order]
    count = np.add.reduceat(~np.isnan(grouped), starts, 1, dtype=np.int64)
    total = np.add.reduceat(np.where(np.isnan(grouped), 0, grouped), starts, 1)
    return _remainder(x, z - (total / np.maximum(count, 1))[:, season])


def hp_cycle(x: np.ndarray, smoothing: float) -> np.ndarray:
    """`x` less the trend that solves ``(W + smoothing D'D) trend = W x``; W is 0 in gaps."""
    # The filter passes a line unchanged, and removing it first keeps the solve accurate.
    z, known = detrend(x), ~np.isnan(x)
    rows = np.ones(x.shape[1] - 2)
    bands = np.zeros((3, x.shape[1]))
    for lag, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        bands[lag, : x.shape[1] - lag] = smoothing * np.convolve(rows, products)
    sharing_gaps: dict[bytes, list[int]] = {}
    for series in np.flatnonzero(known.sum(1) > 2).tolist():
        sharing_gaps.setdefault(known[series].tobytes(), []).append(series)
    for group in sharing_gaps.values():
        weights = known[group[0]]
        system = np.vstack([bands[0] + weights, bands[1:]])
        values = np.where(weights, z[group], 0).T
        z[group] -= solveh_banded(system, values, lower=True, check_finite=False).T
    return z


def difference(x: np.ndarray) -> np.ndarray:
    """The change over each step. Changes that differ only by rounding are made equal."""
    change = np.diff(x)
    mean = _mean(change)
    steady = _size(change - mean) <= _ROUNDING * _size(x)
    return np.where(steady & ~np.isnan(change), mean, change)


def log_growth(x: np.ndarray) -> np.ndarray:
    """The change in the logarithm. A series that is ever zero or negative has none at all."""
    return difference(np.log(np.where((x <= 0).any(1, keepdims=True), np.nan, x)))
