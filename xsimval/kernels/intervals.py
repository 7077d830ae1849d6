"""Confidence intervals of a mean over runs."""

import numpy as np
from scipy import special

from xsimval.kernels.samples import centred, mean_present


def student_point(dofs: np.ndarray, tail: float) -> np.ndarray:
    """The t value with that upper `tail`, worked out once for each of the few distinct `dofs`."""
    distinct = np.unique(dofs)
    return -special.stdtrit(np.where(distinct > 0, distinct, np.nan), tail)[
        distinct.searchsorted(dofs)
    ]


def _tail_beyond(gap: np.ndarray, alpha: float) -> np.ndarray:
    """Imbens and Manski's (2004) tail for the two ends of a range, `gap` standard errors wide.

    It goes from ``alpha / 2`` to `alpha`, so that either end is missed with probability `alpha`.
    """
    low, high = np.full(gap.shape, alpha / 2), np.full(gap.shape, alpha)
    for _ in range(40):
        tail = (low + high) / 2
        too_often = tail + special.ndtr(special.ndtri(tail) - gap) > alpha
        low, high = np.where(too_often, low, tail), np.where(too_often, tail, high)
    return low


@np.errstate(all="ignore")
def split_sample_interval(
    whole: np.ndarray, half: np.ndarray, *, alpha: float
) -> tuple[np.ndarray, ...]:
    """The interval and bias of a run average, from statistics (..., run) of runs and half runs.

    It holds both the statistic's expectation at this length and its limit for long runs. A bias of
    order 1/T is small beside the spread of the runs, which is of order 1/√T. One that is not comes
    from a trend, which leaves no limit to speak of, and is ignored.
    """
    n = (~np.isnan(whole)).sum(-1)

    def stderr(x: np.ndarray) -> np.ndarray:
        return np.sqrt(mean_present(centred(centred(x)) ** 2) / (n - 1))

    bias, error = mean_present(half - whole), stderr(whole)
    small = np.abs(bias) < error * np.sqrt(n)
    bias = np.where(small, bias, 0 * error)
    limit_error = np.where(small, stderr(2 * whole - half), error)
    tail = _tail_beyond(np.nan_to_num(np.abs(bias) / np.maximum(error, limit_error)), alpha)
    point = -special.stdtrit(np.where(n > 1, n - 1, np.nan), tail)
    mean = mean_present(whole)
    lower = mean - np.maximum(point * error, point * limit_error + bias)
    return lower, mean + np.maximum(point * error, point * limit_error - bias), bias
