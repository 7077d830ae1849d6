"""How a public function joins the contract test: a `Case` in the `CASES` of a `cases_*.py`."""

from collections.abc import Callable
from typing import NamedTuple


class Case(NamedTuple):
    """`call(ensemble, observed)` gets (run 24, time 80, lat 3) and (time 80, lat 3) arrays.

    `name` is the public name, with any variant after a colon. `has_status` is false for functions
    that judge nothing, and `mixes_cells` lists the variables that depend on other cells.
    """

    name: str
    call: Callable
    has_status: bool = True
    mixes_cells: tuple = ()
    rtol: float = 1e-8
