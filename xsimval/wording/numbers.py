"""Numbers as a reader expects them."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from xsimval.wording.names import units_text

_COUNTS = {
    "rank",
    "df",
    "order",
    "case",
    "ar_case",
    "burn_in",
    "runs_needed",
    "p",
    "q",
    "differences",
}


def is_count(name: Hashable) -> bool:
    """Whether a result's variable is a whole number, stored as a float so that it can be NaN."""
    return name in _COUNTS or str(name).startswith("n_")


def number(value: Any) -> str:
    """A value for a table: three significant digits, and more where they stop short of tenths."""
    whole, value = is_count(getattr(value, "name", None)), np.asarray(value)[()]
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    if not isinstance(value, np.floating):
        return str(value)
    if np.isnan(value):
        return "n/a"
    if whole and value.is_integer():
        return str(int(value))
    return f"{value + 0:.1f}".removesuffix(".0") if 99.5 <= abs(value) < 1e7 else f"{value + 0:.3g}"


def resolved(value: Any, step: Any) -> str:
    """`value` with enough digits to show a difference of `step`, as in 288.04 against 288.01."""
    value, step = float(value), abs(float(step))
    if not 0 < 10 * step < abs(value) < np.inf:
        return number(value)
    digits = np.floor(np.log10(abs(value))) - np.floor(np.log10(step)) + 2
    return f"{value:#.{int(min(digits, 12))}g}".removesuffix(".")


def label(value: Any) -> str:
    """A coordinate's value, which must not be rounded into its neighbour."""
    value = np.asarray(value)[()]
    return f"{value:.7g}" if isinstance(value, np.floating) else number(value)


def percent(share: Any) -> str:
    return f"{100 * float(share):.3g}%"


def count(n: Any, noun: str) -> str:
    return f"{int(n):,} {noun}{'' if n == 1 else 's'}"


def basis(pvalue: Any, approximate: Any, runs: Any, steps: Any) -> str:
    """What a headline rests on."""
    return (
        f"p = {number(pvalue)}{', approximate' if approximate else ''}; "
        f"{count(runs, 'run')}, {count(steps, 'step')}"
    )


def measured(value: Any, units: Any) -> str:
    return f"{number(value)} {units_text(units)}".strip()
