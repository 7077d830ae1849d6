"""The statistics behind `validate`'s verdict on a single series."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xsimval.core.errors import InputError, check_choice
from xsimval.plot.canvas import (
    DIFFERS,
    HISTORY,
    MODEL,
    ON_ONE_SERIES,
    axes,
    check_holds,
    legend,
    literal,
    one_model,
    part,
)
from xsimval.wording.names import with_units
from xsimval.wording.numbers import measured
from xsimval.wording.parts import distances
from xsimval.wording.statistics import for_reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STATISTICS = 40

_FURTHEST = 8


def _statistics(result: xr.Dataset, model: Hashable | None) -> xr.Dataset:
    result = one_model(result, model)
    names = ["run_statistic", "observed", "ensemble_mean", "ensemble_std", "difference"]
    check_holds(result, [*names, "aspect_pvalue"], ON_ONE_SERIES)
    kept = [*names, "aspect_pvalue", "differs", "statistic_pvalue"]
    data = for_reading(result.drop_vars([n for n in result if n not in kept]).compute())
    return part(data, kept, ["run", "statistic", "aspect"], ON_ONE_SERIES)


def aspects(result: xr.Dataset, *, model: Hashable | None = None, ax: Axes | None = None) -> Axes:
    """Every tested statistic's spread over the runs, on one scale, with history marked.

    Only those at fault are coloured. Of more than 40, those that lie furthest out are shown.

    Parameters
    ----------
    result : Dataset
        From `validate`, on a single series.
    model : optional
        By default the closest.
    ax : matplotlib.axes.Axes, optional
    """
    data = _statistics(result, model)
    shown = (data["statistic_pvalue"].notnull() & data["observed"].notnull()).values
    if not shown.any():
        raise InputError("There is no verdict to draw. The result's status says why.")
    distance = distances(data).values
    furthest = np.lexsort([-distance, ~data["differs"].values, ~shown])[: shown.sum()]
    data = data.isel(statistic=np.sort(furthest[:MOST_STATISTICS]))
    differs = data["differs"].values
    runs, history = (
        ((data[name] - data["ensemble_mean"]) / data["ensemble_std"]).fillna(0 * data[name])
        for name in ("run_statistic", "observed")
    )
    rows = np.arange(differs.size)
    ax = axes(ax, 1.3 + 0.3 * rows.size)
    for tail, width, alpha in ((0.025, 9, 0.25), (0.25, 9, 0.6)):
        low, high = runs.quantile([tail, 1 - tail], "run").values
        ax.hlines(
            rows, low, high, MODEL, lw=width, alpha=alpha, label=f"{1 - 2 * tail:.0%} of runs"
        )
    at = history.values.clip(-_FURTHEST, _FURTHEST)
    for chosen, marker, color, name in (
        (~differs, "o", HISTORY, "history"),
        (differs, "D", DIFFERS, "history; aspect differs"),
    ):
        if chosen.any():
            ax.plot(at[chosen], rows[chosen], marker, color=color, label=name)
    for row, z, value, units in zip(
        rows.tolist(),
        history.values,
        data["observed"].values,
        data["statistic_units"].values,
        strict=True,
    ):
        text = measured(value, units)
        text += f" (off the scale, at {z:+.0f})" if abs(z) > _FURTHEST else ""
        ax.annotate(
            literal(text),
            (at[row], row),
            (-7 if z > 0 else 7, 6),
            textcoords="offset points",
            ha="right" if z > 0 else "left",
            fontsize=8,
        )
    labels = zip(data["statistic_aspect"].values, data["statistic"].values, strict=True)
    ax.set_yticks(
        rows, [literal(name if aspect in name else f"{aspect}: {name}") for aspect, name in labels]
    )
    reach = max(3, np.abs(at).max()) + 0.5
    ax.set(xlim=(-reach, reach), ylim=(rows.size - 0.5, -0.8))
    ax.set_xlabel("distance from the runs' mean (standard deviations of the runs)")
    legend(ax, 2)
    return ax


def statistic(
    result: xr.Dataset, name: str, *, model: Hashable | None = None, ax: Axes | None = None
) -> Axes:
    """One statistic's spread over the runs, in its own units, with history marked.

    Parameters
    ----------
    result : Dataset
        From `validate`, on a single series.
    name : str
        A label of ``result.statistic``, such as ``"mean"`` or ``"autocorrelation lag 1"``.
    model : optional
        By default the closest.
    ax : matplotlib.axes.Axes, optional
    """
    data = _statistics(result, model)
    data = data.sel(statistic=check_choice("name", name, data["statistic"].values.tolist()))
    values = data["run_statistic"].dropna("run").values
    ax = axes(ax)
    # Values that differ only by rounding cannot be cut into bins.
    ax.hist(values.astype(np.float32).astype(float), "sqrt", color=MODEL, alpha=0.6, label="runs")
    ax.axvline(float(data["observed"]), color=HISTORY, lw=2, label="history")
    ax.locator_params("y", integer=True)
    ax.set(xlabel=literal(with_units(name, data["statistic_units"].item())), ylabel="runs")
    legend(ax)
    return ax
