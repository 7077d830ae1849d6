"""Means and spreads over series, of arrays (cell, series, column) with NaN for absent ones."""

import numpy as np


def mean_and_std(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the series that are present, without overflow or warnings. The axis is kept."""
    known = ~np.isnan(x)
    n = known.sum(1, keepdims=True)
    x = np.where(known, x, 0)
    size = np.abs(x).max(1, keepdims=True)
    size[size == 0] = 1
    with np.errstate(invalid="ignore", divide="ignore"):
        x /= size
        mean = x.sum(1, keepdims=True) / n
        squares = (known * (x - mean)) ** 2
        return mean * size, np.sqrt(squares.sum(1, keepdims=True) / np.maximum(n - 1, 0)) * size


def standardised(x: np.ndarray) -> np.ndarray:
    """Columns with mean 0 and unit sum of squares; 0 for what is absent."""
    mean, std = mean_and_std(x)
    z = (x - mean) / (std * np.sqrt((x == x).sum(1, keepdims=True) - 1))
    return np.where(np.isfinite(z), z, 0)
