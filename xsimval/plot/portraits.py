"""Many models against the aspects, at a glance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xsimval.core.errors import InputError
from xsimval.plot.canvas import axes, check_holds, literal
from xsimval.stats.base import RelativeStatistic
from xsimval.verdict.aspects import BUILT_IN
from xsimval.verdict.faults import leading
from xsimval.wording.numbers import label
from xsimval.wording.parts import cell_weights, differing, map_dims, without_lone_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FURTHEST = 6


def _signed_distances(result: xr.Dataset) -> np.ndarray:
    """Each aspect's largest difference (model, aspect), in the usual spread of a model's runs."""
    spread = result["ensemble_std"].to_pandas().median().to_numpy()
    # A model that covers only part of the period has a spread of its own.
    brief = (result["n_steps"] < result["n_steps"].max()).values[:, None]
    spread = np.where(brief, result["ensemble_std"].values, spread)
    z = result["difference"].values / np.where(spread > 0, spread, np.nan)
    columns = []
    for aspect in result["aspect"].values:
        own = z[:, result["statistic_aspect"].values == aspect]
        own = own if own.size else np.full((len(z), 1), np.nan)
        column = own[np.arange(len(own)), np.nan_to_num(np.abs(own), nan=-1).argmax(1)]
        statistics = BUILT_IN[aspect].statistics if aspect in BUILT_IN else ()
        if any(isinstance(statistic, RelativeStatistic) for statistic in statistics):
            column[result["n_runs"].values < 3] = np.nan  # There is no ensemble to be unlike.
        columns.append(column)
    return np.transpose(columns)


def _shares(result: xr.Dataset) -> tuple[np.ndarray, str]:
    """The percentage (model, aspect) of a map in which each aspect is the leading fault."""
    weights, of = cell_weights(result)
    dims = [dim for dim in weights.dims if dim != "model"]
    first, found = leading(result), differing(result) * weights
    shares = [(found * (first == i)).sum(dims) for i in range(result.sizes["aspect"])]
    total = weights.sum(dims)
    return 100 * np.transpose(shares) / total.where(total > 0).values[:, None], of


def portrait_height(models: int) -> float:
    """The height in inches that suits a portrait of so many models."""
    return max(2.6, 1.8 + 0.22 * models)


def portrait(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """A row for each model, closest first, and a column for each aspect. Dots mark faults.

    For single series the colour is the aspect's largest difference, model less history. For maps it
    is the share of the area in which the aspect is the leading fault, and dots are the field's.

    Parameters
    ----------
    result : Dataset
        From `validate` with several models.
    ax : matplotlib.axes.Axes, optional
    """
    source = "validate on several models"
    check_holds(result, ["rank", "aspect_pvalue", "difference", "ensemble_std"], source)
    if "model" not in result.dims:
        raise InputError(f"This plot takes the result of {source}, before one is selected.")
    result = without_lone_cells(result).compute().transpose("model", ...)
    dims = map_dims(result["pvalue"])
    result = result.sortby(result["rank"].fillna(result.sizes["model"] + 1).mean(dims))
    ax = axes(ax, portrait_height(result.sizes["model"]))
    if dims:
        values, of = _shares(result)
        painted = ax.pcolormesh(values, cmap="Oranges", vmin=0, vmax=100, ec="w", lw=1)
        name, field = f"leading fault\n(% of the {of})", result.get("field_aspect_pvalue")
        p = (
            field.values[:, : values.shape[1]]
            if field is not None and field.ndim == 2
            else 1 + 0 * values
        )
    else:
        colours = {"cmap": "RdBu_r", "vmin": -_FURTHEST, "vmax": _FURTHEST}
        painted = ax.pcolormesh(_signed_distances(result), ec="w", lw=1, **colours)  # type: ignore[arg-type]
        name, p = "model less history\n(usual spreads of a run)", result["aspect_pvalue"].values
    rows, columns = np.nonzero(p <= result.attrs["alpha"])
    ax.plot(columns + 0.5, rows + 0.5, "o", color="k", mec="w", ms=6, label="at fault")
    runs = result["n_runs"].max(dims).values
    names = [f"{label(model)} ({n})" for model, n in zip(result["model"].values, runs, strict=True)]
    ax.set_yticks(np.arange(len(names)) + 0.5, map(literal, names), fontsize=9)
    aspects = [literal(aspect) for aspect in result["aspect"].values]
    ax.set_xticks(
        np.arange(len(aspects)) + 0.5, aspects, rotation=35, ha="left", rotation_mode="anchor"
    )
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.set(ylim=(len(names), 0), ylabel="model (runs)", facecolor="0.75")
    spread = "" if dims else "\nA model whose runs scatter widely can be far off without a dot."
    ax.set_xlabel(f"Dots mark faults; grey has no value.{spread}", fontsize=9)
    ax.spines[:].set_visible(False)
    height = min(1, 14 / len(names))
    bar = ax.inset_axes((1.03, 1 - height, 0.03, height))
    ax.figure.colorbar(painted, cax=bar, label=name, extend="neither" if dims else "both")
    return ax
