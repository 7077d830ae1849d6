"""Means and spreads over series, of arrays (cell, series, column) with NaN for absent ones."""

import numpy as np


def mean_and_std(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the series that are present, without overflow or warnings. The axis is kept."""
    x = np.array(x.swapaxes(1, -1), order="C")  # Sums along the last axis are much the fastest.
    absent = np.isnan(x)
    n, x[absent] = x.shape[-1] - absent.sum(-1, keepdims=True), 0
    size = np.abs(x).max(-1, keepdims=True)
    size[size == 0] = 1
    with np.errstate(invalid="ignore", divide="ignore"):
        x /= size
        mean = x.sum(-1, keepdims=True) / n
        x -= mean
        x[absent] *= 0
        std = np.sqrt((x * x).sum(-1, keepdims=True) / np.maximum(n - 1, 0))
        return (mean * size).swapaxes(1, -1), (std * size).swapaxes(1, -1)


def standardised(x: np.ndarray) -> np.ndarray:
    """Columns with mean 0 and unit sum of squares; 0 for what is absent."""
    mean, std = mean_and_std(x)
    z = (x - mean) / (std * np.sqrt((x == x).sum(1, keepdims=True) - 1))
    return np.where(np.isfinite(z), z, 0)
