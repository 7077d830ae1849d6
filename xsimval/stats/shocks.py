"""Statistics of shocks: what an AR(1) fit leaves of the internal part of a series."""

from dataclasses import dataclass

import numpy as np

from xsimval.kernels.aspects import PATTERNS
from xsimval.kernels.decomposition import Parts
from xsimval.kernels.l_moments import l_moment_ratios
from xsimval.stats.base import PartStatistic, RelativeStatistic, Statistic
from xsimval.stats.scales import PLAIN, Quantity, Scale, cube


def _log_tails(x: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(x + 0.1, 1e-3))


def _tails(x: np.ndarray) -> np.ndarray:
    return np.exp(x) - 0.1


@dataclass(frozen=True)
class Volatility(PartStatistic):
    labels = ("volatility clustering lag 1", "volatility clustering lag 2")
    quantities = (
        Quantity(
            PLAIN, "", "Its large swings cluster too little.", "Its large swings cluster too much."
        ),
    ) * 2

    def of_parts(self, parts: Parts) -> np.ndarray:
        return parts.clustering[..., :2]


@dataclass(frozen=True)
class ShockShape(PartStatistic):
    labels = ("shock L-skewness", "shock L-kurtosis")
    quantities = (
        Quantity(
            PLAIN,
            "",
            "History rises more sharply than it falls, compared with the model.",
            "History falls more sharply than it rises, compared with the model.",
        ),
        Quantity(
            Scale(forward=_log_tails, back=_tails),
            "",
            "Its shocks have tails that are too light.",
            "Its shocks have tails that are too heavy.",
        ),
    )

    def of_parts(self, parts: Parts) -> np.ndarray:
        return l_moment_ratios(parts.shocks, parts.pairs)


@dataclass(frozen=True)
class Drift(PartStatistic):
    labels = ("variance drift",)
    quantities = (
        Quantity(
            PLAIN,
            "",
            "History grows noisier over time, compared with the model.",
            "History grows calmer over time, compared with the model.",
        ),
    )

    def of_parts(self, parts: Parts) -> np.ndarray:
        return parts.drift[..., None]


@dataclass(frozen=True)
class Patterns(RelativeStatistic):
    """The Jensen-Shannon divergence, in bits, from the other series' blocks of three shocks."""

    labels = ("pattern divergence",)
    # A divergence is like chi-squared, whose cube root is near normal.
    quantities = (
        Quantity(
            Scale(forward=np.cbrt, back=cube, one_sided=True),
            "bits",
            "History moves between low, middling and high values unlike the runs.",
        ),
    )
    width = PATTERNS
    counts = True

    def of_parts(self, parts: Parts) -> np.ndarray:
        return parts.patterns

    def among(self, sums: np.ndarray) -> np.ndarray:
        others = sums.sum(1, keepdims=True) - sums
        f, g = (counts / counts.sum(-1, keepdims=True) for counts in (sums, others))
        middle = (f + g) / 2 + 1e-300
        bits = sum(np.vecdot(own, np.log2((own + 1e-300) / middle)) for own in (f, g))
        return np.maximum(bits / 2, 0)[..., None]


def shock_shape() -> Statistic:
    """The L-skewness and L-kurtosis of what a trend and an AR(1) fit leave of the series."""
    return ShockShape()


def variance_drift() -> Statistic:
    """The correlation with time of the size of what a trend and an AR(1) fit leave."""
    return Drift()
