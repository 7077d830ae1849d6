"""Why a cell has no result."""

from enum import IntEnum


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
