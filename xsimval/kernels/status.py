"""Why a cell has no result."""

from enum import IntEnum

import numpy as np


class Status(IntEnum):
    """The values of a result's ``status`` variable."""

    # Saved files hold these numbers, so they never change.
    OK = 0
    NO_DATA = 1
    CONSTANT = 2
    TOO_SHORT = 3
    TOO_FEW_RUNS = 4
    SINGULAR = 5
    NOT_CONVERGED = 6
    BOUNDARY = 7
    GAPS = 8
    OUT_OF_DOMAIN = 9


# NumPy takes several times as long to compare with a member as with its number.
_NO_DATA, _CONSTANT, _TOO_SHORT, _TOO_FEW_RUNS = map(
    int, (Status.NO_DATA, Status.CONSTANT, Status.TOO_SHORT, Status.TOO_FEW_RUNS)
)


def is_usable(flags: np.ndarray) -> np.ndarray:
    """Which runs count. Dropping a constant run would flatter its model."""
    return (flags == 0) | (flags == _CONSTANT)


def ensemble_status(runs: np.ndarray, history: np.ndarray, fewest: int = 1) -> np.ndarray:
    """A cell's status from its runs' (cell, run) and history's (cell).

    Constant runs count as runs, unless every run is constant.
    """
    if not runs.any() and runs.shape[-1] >= fewest:
        return history + np.zeros(runs.shape[:-1], int)
    usable = is_usable(runs).sum(-1)
    causes = {
        _NO_DATA: (runs == _NO_DATA).all(-1),
        _TOO_SHORT: usable == 0,
        _CONSTANT: runs.all(-1),
        _TOO_FEW_RUNS: usable < fewest,
    }
    return np.select([history != 0, *causes.values()], [history, *causes], 0)
