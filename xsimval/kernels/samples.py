"""Means, variances and quantiles along the last axis, of samples with missing values."""

import numpy as np
from scipy.special import ndtri

# A variance this small beside the mean square it was taken from is rounding error.
ROUNDING = 1e-12


def finite(x: np.ndarray) -> np.ndarray:
    """`x` with its infinities missing."""
    infinite = np.isinf(x)
    return np.where(infinite, np.nan, x) if infinite.any() else x


@np.errstate(invalid="ignore")
def mean_present(x: np.ndarray) -> np.ndarray:
    """The mean of the values present: NaN, without a warning, if there are none."""
    mean = x.mean(-1)
    if not np.isnan(mean).any():
        return mean
    present = ~np.isnan(x)
    return np.where(present, x, 0).sum(-1) / present.sum(-1)


def centred(x: np.ndarray) -> np.ndarray:
    """`x` less its mean."""
    return x - mean_present(x)[..., None]


def central_variance(mean: np.ndarray, mean_square: np.ndarray) -> np.ndarray:
    """The variance, which is exactly zero for a constant."""
    variance = mean_square - mean**2
    constant = variance <= ROUNDING * mean_square
    return np.where(constant, 0, variance) if np.any(constant) else variance


def sorted_quantile(ordered: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    """The linearly interpolated quantile of sorted samples, whose missing values come last."""
    last = np.maximum((~np.isnan(ordered)).sum(-1) - 1, 0)
    position = level * last
    low, high = (
        np.take_along_axis(ordered, index.astype(int)[..., None], -1)[..., 0]
        for index in (np.floor(position), np.ceil(position))
    )
    return low + (position % 1) * (high - low)


def quantile_and_sparsity(x: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """A quantile and one over the density there, with Hall and Sheather's 95% bandwidth."""
    ordered, z = np.sort(x), ndtri(level)
    count = np.maximum((~np.isnan(x)).sum(-1), 1)
    width = np.cbrt(
        ndtri(0.975) ** 2 * 1.5 * np.exp(-z * z) / (2 * np.pi * (2 * z * z + 1) * count)
    )
    low, high = np.maximum(level - width, 0), np.minimum(level + width, 1)
    rise = sorted_quantile(ordered, high) - sorted_quantile(ordered, low)
    return sorted_quantile(ordered, level), rise / (high - low)


def quantile_influence(
    x: np.ndarray, level: float, quantile: np.ndarray, sparsity: np.ndarray
) -> np.ndarray:
    """The influence of each value on a quantile; NaN where it is missing."""
    return (level - 0.5 + np.sign(x - quantile[..., None]) / 2) * sparsity[..., None]
