"""Why a cell has no result."""

from enum import IntEnum

import numpy as np


class Status(IntEnum):
    """The values of a result's ``status`` variable. Saved files hold them: never renumber."""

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


def is_usable(flags: np.ndarray) -> np.ndarray:
    """Which runs count. Dropping a constant run would flatter its model."""
    return (flags == Status.OK) | (flags == Status.CONSTANT)


def ensemble_status(runs: np.ndarray, history: np.ndarray, fewest: int = 1) -> np.ndarray:
    """A cell's status from its runs' (cell, run) and history's (cell).

    Constant runs count as runs, unless every run is constant.
    """
    usable = is_usable(runs).sum(-1)
    causes = {
        Status.NO_DATA: (runs == Status.NO_DATA).all(-1),
        Status.TOO_SHORT: usable == 0,
        Status.CONSTANT: (runs != Status.OK).all(-1),
        Status.TOO_FEW_RUNS: usable < fewest,
    }
    return np.select([history != Status.OK, *causes.values()], [history, *causes], Status.OK)
