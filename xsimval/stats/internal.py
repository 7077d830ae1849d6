"""Spread, shape and memory of what a series' trend, and any common signal, leave of it."""

from dataclasses import dataclass

import numpy as np

from xsimval.kernels.decomposition import Parts
from xsimval.stats.base import PartStatistic, Statistic
from xsimval.stats.scales import LOGARITHM, PLAIN, SPREAD, Quantity

_BANDS = ((3, 4), (5, 8), (9, 16))


@dataclass(frozen=True)
class Spread(PartStatistic):
    labels = ("std",)
    quantities = (Quantity(SPREAD, "{}", "It varies too little.", "It varies too much."),)

    def of_parts(self, parts: Parts) -> np.ndarray:
        return parts.spread[..., None]


@dataclass(frozen=True)
class Shape(PartStatistic):
    labels = ("skewness", "kurtosis")
    quantities = (
        Quantity(
            PLAIN, "", "History leans more to high extremes.", "History leans more to low extremes."
        ),
        Quantity(LOGARITHM, "", "It makes too few extremes.", "It makes too many extremes."),
    )

    def of_parts(self, parts: Parts) -> np.ndarray:
        moments = np.stack([parts.skewness, parts.kurtosis], -1)
        return np.where(parts.spread[..., None] > 0, moments, [0, 3])


@dataclass(frozen=True)
class Memory(PartStatistic):
    labels = ("autocorrelation lag 1", "autocorrelation lag 2")
    quantities = (Quantity(PLAIN, "", "It forgets too quickly.", "It persists too long."),) * 2

    def of_parts(self, parts: Parts) -> np.ndarray:
        return parts.autocorrelation[..., :2]


@dataclass(frozen=True)
class SlowMemory(PartStatistic):
    bands: tuple[tuple[int, int], ...] = _BANDS

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"autocorrelation lags {first}-{last}" for first, last in self.bands)

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        low, high = (f"History is {w} like itself at that distance." for w in ("more", "less"))
        return (Quantity(PLAIN, "", low, high),) * len(self.bands)

    def within(self, steps: int) -> Statistic:
        return SlowMemory(tuple(band for band in self.bands if 3 * band[1] <= steps))

    def of_parts(self, parts: Parts) -> np.ndarray:
        first, last = np.array(self.bands).T
        return np.add.reduceat(parts.autocorrelation[..., : last[-1]], first - 1, -1) / (
            last - first + 1
        )


def slow_memory() -> Statistic:
    """The mean autocorrelation of the detrended series over lags 3-4, 5-8 and 9-16."""
    return SlowMemory()
