"""Measures of counts, which lie along the last axis. Counts that are all zero give NaN."""

import numpy as np
from scipy.special import entr, rel_entr

_BIT = np.log(2)


def _total(counts: np.ndarray) -> np.ndarray:
    total = counts.sum(-1, keepdims=True)
    return np.where(total > 0, total, np.nan)


def shannon(counts: np.ndarray) -> np.ndarray:
    """Entropy, in bits."""
    return entr(counts / _total(counts)).sum(-1) / _BIT


def hartley(counts: np.ndarray) -> np.ndarray:
    """The base-2 logarithm of the number of states that occur."""
    return np.log2(_total(counts > 0)[..., 0])


def generalized_hartley(counts: np.ndarray) -> np.ndarray:
    """Marks's equation 3, the sum from i = 2 of ``r[i] log2(i / (i - 1))``."""
    ordered = np.sort(counts, -1)[..., ::-1]
    i = np.arange(2, counts.shape[-1] + 1)
    return (ordered[..., 1:] * np.log2(i / (i - 1))).sum(-1) / _total(ordered[..., :1])[..., 0]


def cityblock(made: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The L1 distance, after scaling the larger total down to the smaller."""
    n, m = _total(made), _total(seen)
    # Dividing last keeps the distance of equal totals a whole number.
    return np.abs(made * m - seen * n).sum(-1) / np.maximum(n, m)[..., 0]


def largest_cityblock(made: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """What `cityblock` gives if no state is shared."""
    return 2 * np.minimum(_total(made), _total(seen))[..., 0]


def kullback_leibler(
    made: np.ndarray, seen: np.ndarray, pseudocount: float, possible: int
) -> np.ndarray:
    """Bits lost when `made`, plus `pseudocount` in all `possible` states, stands for `seen`."""
    model = (made + pseudocount) / (_total(made) + pseudocount * possible)
    return np.maximum(rel_entr(seen / _total(seen), model).sum(-1) / _BIT, 0)


def jensen_shannon(made: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The square root of the Jensen-Shannon divergence in bits."""
    f, p = made / _total(made), seen / _total(seen)
    m = (f + p) / 2
    return np.sqrt(np.clip((rel_entr(f, m) + rel_entr(p, m)).sum(-1) / (2 * _BIT), 0, 1))


# Measures of one series; two series are compared by the absolute difference.
UNCERTAINTIES = {
    "ghm": generalized_hartley,
    "ghm_distance": generalized_hartley,
    "entropy": shannon,
    "hartley": hartley,
}
