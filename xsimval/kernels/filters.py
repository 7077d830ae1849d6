"""Filters of ``(series, time)`` arrays. NaN marks a gap, and stays one."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

_ROUNDING = 1e-13


def _mean(x: np.ndarray) -> np.ndarray:
    known = ~np.isnan(x)
    count = known.sum(1, keepdims=True)
    return np.where(known, x, 0).sum(1, keepdims=True) / np.where(count, count, np.nan)


def _size(x: np.ndarray) -> np.ndarray:
    return np.fmax(np.fmax.reduce(x, 1), -np.fmin.reduce(x, 1))[:, None]


def _remainder(x: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """`rest`, or zeros where it is only the rounding of `x`, which must not pass for a signal."""
    rest[~(_size(rest) > _ROUNDING * _size(x))[:, 0]] *= 0
    return rest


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
    if x.shape[1] > 1 and np.isfinite(mean := x.sum(1, keepdims=True) / x.shape[1]).all():
        z, t = x - mean, np.arange(x.shape[1]) - (x.shape[1] - 1) / 2
        z -= np.vecdot(z, t / (t @ t))[:, None] * t
        return _remainder(x, z)
    z = x - _mean(x)
    t = np.where(np.isnan(x), np.nan, np.arange(x.shape[1]))
    t -= _mean(t)
    spread = _mean(t * t)
    return _remainder(x, z - t * (_mean(t * z) / np.where(spread > 0, spread, 1)))


def deseasonalize(x: np.ndarray, season: np.ndarray, base: np.ndarray | bool = True) -> np.ndarray:
    """`x` less the mean of the `base` steps that share a `season`, numbered from 0 unbroken."""
    order = np.argsort(season, kind="stable")
    starts = np.searchsorted(season[order], np.arange(season.max() + 1))
    z = x - _mean(x)
    grouped = z[:, order]
    known = ~np.isnan(grouped) & np.broadcast_to(base, season.shape)[order]
    count = np.add.reduceat(known, starts, 1, dtype=np.int64)
    total = np.add.reduceat(np.where(known, grouped, 0), starts, 1)
    return _remainder(x, z - (total / np.where(count, count, np.nan))[:, season])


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
        z[group] -= scipy.linalg.solveh_banded(system, values, lower=True, check_finite=False).T
    return z


def hamilton_cycle(x: np.ndarray, horizon: int, lags: int) -> np.ndarray:
    """The errors of regressing ``x[t + horizon]`` on a constant and `lags` values up to ``x[t]``.

    The first ``horizon + lags - 1`` steps have none, and are left out.
    """
    z, cycle = standardize(x), np.full((len(x), x.shape[1] - horizon - lags + 1), np.nan)
    for row, series in enumerate(z):
        past, ahead = sliding_window_view(series[:-horizon], lags), series[horizon + lags - 1 :]
        known = ~(np.isnan(past).any(1) | np.isnan(ahead))
        if known.sum() > lags + 1:
            past, ahead = (v[known] - v[known].mean(0) for v in (past, ahead))
            cycle[row, known] = ahead - past @ np.linalg.lstsq(past, ahead)[0]
    return _remainder(x, cycle * np.sqrt(_mean(anomaly(x) ** 2)))


def band_pass(x: np.ndarray, shortest: float, longest: float, lags: int) -> np.ndarray:
    """Baxter and King's filter for periods of `shortest` to `longest`, less `lags` at each end."""
    j = np.arange(-lags, lags + 1)
    weights = 2 / shortest * np.sinc(2 * j / shortest) - 2 / longest * np.sinc(2 * j / longest)
    # Weights that sum to zero remove a level and, being symmetric, a trend.
    windows = sliding_window_view(x - _mean(x), j.size, 1)
    return _remainder(x, np.einsum("stj,j->st", windows, weights - weights.mean()))


def difference(x: np.ndarray, lag: int = 1) -> np.ndarray:
    """The change over `lag` steps. Changes that differ only by rounding are made equal."""
    change = x[:, lag:] - x[:, :-lag]
    mean = _mean(change)
    steady = _size(change - mean) <= _ROUNDING * _size(x)
    return np.where(steady & ~np.isnan(change), mean, change)


def _positive(x: np.ndarray) -> np.ndarray:
    """`x`, less any series that is ever zero or negative."""
    return np.where((x <= 0).any(1, keepdims=True), np.nan, x)


def log(x: np.ndarray) -> np.ndarray:
    return np.log(_positive(x))


def log_growth(x: np.ndarray, lag: int = 1) -> np.ndarray:
    """The change in the logarithm over `lag` steps."""
    return difference(log(x), lag)


def growth(x: np.ndarray, lag: int = 1) -> np.ndarray:
    """The change over `lag` steps, as a share of the earlier value."""
    return np.expm1(log_growth(x, lag))
