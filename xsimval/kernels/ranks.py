"""Rank history's score among the runs'."""

import numpy as np

# Scores that differ by rounding alone are ties, which count against rejection.
_TIE = 1e-9


def share_at_least(scores: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The share of the `scores` (..., series) that are not NaN and reach `value` (...)."""
    with np.errstate(invalid="ignore", divide="ignore"):
        lowest = np.where(np.isfinite(value), value - _TIE * (1 + np.abs(value)), value)
        share = (scores >= lowest[..., None]).sum(-1) / (~np.isnan(scores)).sum(-1)
    return np.where(np.isnan(value), np.nan, share)
