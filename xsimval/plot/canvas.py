"""What all plots share: axes, colours, and picking the part of a result to draw."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xsimval.core.errors import InputError, check_choice
from xsimval.wording.names import printable
from xsimval.wording.numbers import label
from xsimval.wording.parts import best_model, own_history, without_lone_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette for colour-blind readers. Shapes repeat what colours say.
MODEL, HISTORY, DIFFERS, MUTED = "#0072B2", "#000000", "#D55E00", "#999999"
ON_ONE_SERIES = "validate on a single series"


def axes(ax: Axes | None, height: float = 4) -> Axes:
    """`ax`, or the axes of a new figure, without a box."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(8, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: Any) -> str:
    """A user's `text`, which matplotlib must not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def legend(ax: Axes, columns: int = 4, **options: Any) -> None:
    """A legend above the axes, where it hides nothing."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderpad=0,
        **options,
    )


def check_holds(result: Any, names: Sequence[str], source: str) -> None:
    """Refuse anything but a result of `source` with the variables `names`."""
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"This plot takes the result of {source}; it got a {type(result).__name__}."
        )
    if not set(names) <= set(result.variables):
        raise InputError(f"This plot needs {', '.join(names)}, from the result of {source}.")


def part(
    result: Any, names: Sequence[str], dims: Collection[Hashable] | None, source: str
) -> xr.Dataset:
    """The variables `names` of a result of `source`, computed. They may have only `dims`."""
    check_holds(result, names, source)
    chosen = without_lone_cells(result)[list(names)]
    extra = [] if dims is None else [d for d in chosen.dims if d not in dims]
    if several := [d for d in extra if chosen.sizes[d] > 1]:
        raise InputError(f"This plot shows one series. Select one along {several} with .sel().")
    return chosen.squeeze(extra).compute()


def one_model(result: Any, model: Hashable | None) -> Any:
    """The part of `result` for `model`; by default for the closest, if there are several."""
    names = list(result["model"].values) if "model" in getattr(result, "dims", ()) else []
    if model is not None:
        if model not in names:
            raise InputError(f"model={model!r} is not among the models {list(map(label, names))}.")
        return result.isel(model=names.index(model))
    if not names or "rank" not in result:
        return result
    if result["rank"].size > len(names):
        raise InputError("No one model is closest everywhere. Choose one with model=.")
    return best_model(result)


def one_series(
    result: Any, names: Sequence[str], model: Hashable | None, variable: str | None
) -> xr.Dataset:
    """The verdict on one model and variable at one place, computed. It must hold `names`."""
    result = one_model(result, model)
    check_holds(result, names, ON_ONE_SERIES)
    if "model" in result.dims:
        raise InputError("This plot shows one model. Choose it with model=.")
    if "variable" in result.dims:
        known = [str(name) for name in result["variable"].values]
        chosen = check_choice("variable", known[0] if variable is None else variable, known)
        result = result.isel(variable=known.index(chosen))
    elif variable not in (None, result.attrs.get("variable")):
        raise InputError(f"variable={variable!r} is not in this result, which has only one.")
    return own_history(result).compute()


def bands(ax: Axes, x: np.ndarray, quantiles: np.ndarray, history: np.ndarray) -> None:
    """Draw `history` over the runs' `QUANTILES`."""
    lowest, low, median, high, highest = quantiles
    ax.fill_between(x, lowest, highest, color=MODEL, alpha=0.18, lw=0, label="95% of runs")
    ax.fill_between(x, low, high, color=MODEL, alpha=0.35, lw=0, label="50% of runs")
    ax.plot(x, median, color=MODEL, lw=1, ls="--", label="median run")
    marker = "o" if len(x) <= 40 else ""
    ax.plot(x, history, color=HISTORY, lw=1.1, marker=marker, ms=3, label="history")
    ax.margins(x=0.01)
    legend(ax)
