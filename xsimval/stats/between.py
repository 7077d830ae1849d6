"""How the internal parts of each pair of variables move together."""

from dataclasses import dataclass

import numpy as np

from xsimval.kernels.decomposition import Parts
from xsimval.stats.base import PartStatistic
from xsimval.stats.scales import CORRELATION, PLAIN, Quantity


def _of_pairs(matrices: np.ndarray, count: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(matrices.shape[-1], 1)
    return (matrices[:, first, second] / np.maximum(count, 1)[:, None])[..., None]


@dataclass(frozen=True)
class Comovement(PartStatistic):
    labels = ("correlation",)
    quantities = (Quantity(CORRELATION),)
    pairwise = True

    def of_parts(self, parts: Parts) -> np.ndarray:
        return _of_pairs(parts.internal @ parts.internal.mT, parts.steps)


@dataclass(frozen=True)
class Lead(PartStatistic):
    """The correlation of the first variable with the second a step later, less the reverse."""

    labels = ("lead",)
    quantities = (
        Quantity(
            PLAIN,
            "",
            "In history the first of the two moves earlier than in the model.",
            "In history the second of the two moves earlier than in the model.",
        ),
    )
    pairwise = True

    def of_parts(self, parts: Parts) -> np.ndarray:
        ahead = parts.internal[..., :-1] @ parts.internal[..., 1:].mT
        return _of_pairs(ahead - ahead.mT, parts.pairs)
