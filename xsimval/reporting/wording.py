"""Numbers, units and names as a reader expects them, in reports and in plots."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.results import STATUS_MEANINGS

ASPECT_MEANINGS = {
    "level": "the mean",
    "trend": "the linear trend",
    "variability": "the spread about the trend",
    "shape": "asymmetry and extremes",
    "memory": "persistence from step to step",
    "volatility": "clustering of large swings",
    "patterns": "three-step sequences",
    "comovement": "correlation between variables",
}
CRITERIA = {
    "synthetic_likelihood": "synthetic likelihood",
    "gsl_div": "GSL-div",
    "ssm": "the state similarity measure",
    "ghm_distance": "the generalized Hartley measure",
    "kl_divergence": "Kullback-Leibler divergence",
    "js_distance": "Jensen-Shannon distance",
}
_COUNTS = {"rank", "df", "order", "case", "ar_case", "burn_in", "runs_needed"}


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
    meanings: dict[Any, str] = STATUS_MEANINGS
    return meanings.get(int(status), f"of status {int(status)}")


def map_dims(x: xr.DataArray) -> list[Hashable]:
    """The dimensions of `x` along which a result is a map."""
    return [d for d, size in x.sizes.items() if d != "model" and size > 1]


def each(result: xr.Dataset, dims: Sequence[Hashable]) -> Iterator[tuple[list[str], xr.Dataset]]:
    """The labels and the part of `result` at each place along `dims`."""
    for place in np.ndindex(*(result.sizes[d] for d in dims)):
        labels = [label(result[d].values[i]) for d, i in zip(dims, place, strict=True)]
        yield labels, result.isel(dict(zip(dims, place, strict=True)))


def without_lone_cells(result: xr.Dataset) -> xr.Dataset:
    """`result` less its map dimensions of one cell, so that it reads as a single series."""
    dims = result["pvalue"].sizes if "pvalue" in result else {}
    return result.squeeze([d for d, size in dims.items() if size == 1 and d != "model"])


def best_model(result: xr.Dataset) -> xr.Dataset:
    """The part of a ranked result that belongs to its closest model."""
    return result.isel(model=int(np.argmin(result["rank"].fillna(np.inf).values)))
