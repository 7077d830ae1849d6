"""Names, units and lists as a reader expects them."""

from collections.abc import Iterable
from typing import Any

CRITERIA = {
    "synthetic_likelihood": "synthetic likelihood",
    "gsl_div": "GSL-div",
    "ssm": "the state similarity measure",
    "ghm_distance": "the generalized Hartley measure",
    "kl_divergence": "Kullback-Leibler divergence",
    "js_distance": "Jensen-Shannon distance",
}


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listed(words: Iterable[Any]) -> str:
    """``a, b and c``."""
    *others, last = map(str, words)
    return f"{', '.join(others)} and {last}" if others else last


def units_text(units: Any) -> str:
    """`units` as text, and nothing for a pure number."""
    text = "" if units is None else str(units)
    return "" if text == "1" else text.removeprefix("1 ")


def with_units(name: str, units: Any) -> str:
    return f"{name} ({units_text(units)})" if units_text(units) else name


def reason(status: Any) -> str:
    """Why a cell has no result."""
    # The command line imports this module first of all, and `--help` needs no xarray.
    from xsimval.core.results import STATUS_MEANINGS

    meanings: dict[Any, str] = STATUS_MEANINGS
    return meanings.get(int(status), f"of status {int(status)}")
