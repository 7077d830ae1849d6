"""Correlations with a reference variable at leads and lags."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xsimval.core.errors import check_choice
from xsimval.plot.canvas import DIFFERS, HISTORY, MODEL, axes, legend, literal, part
from xsimval.wording.facts import correlogram, fact_variables
from xsimval.wording.numbers import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = ["observed", "ensemble_mean", "lower", "upper", "differs"]
_MOST_COLUMNS = 3


def _panel(ax: Axes, data: xr.Dataset, variable: str) -> None:
    own = correlogram(data, variable)
    lags, (history, mean, lower, upper, differs) = (
        own["lag"].values,
        (own[n].values for n in _NAMES),
    )
    ax.axhline(0, color="0.85", lw=0.8)
    band = f"{percent(1 - data.attrs['alpha'])} of runs"
    ax.fill_between(lags, lower, upper, color=MODEL, alpha=0.2, lw=0, label=band)
    ax.plot(lags, mean, color=MODEL, ls="--", lw=1.2, label="model")
    ax.plot(lags, history, color=HISTORY, marker="o", ms=3.5, lw=1.2, label="history")
    ax.plot(lags[differs], history[differs], "D", color=DIFFERS, ms=6, label="differs")
    ax.set(ylim=(-1.05, 1.05), xlabel="k")
    ax.locator_params("x", integer=True)


def correlation_height(variables: int) -> float:
    """The height in inches that suits the panels of so many variables."""
    return 0.6 + 2.5 * math.ceil(variables / _MOST_COLUMNS)


def cross_correlation(
    result: xr.Dataset, *, variable: str | None = None, ax: Axes | None = None
) -> Any:
    """Each variable's correlation with the reference at leads and lags, over the runs' band.

    Parameters
    ----------
    result : Dataset
        From `stylized_facts`.
    variable : str, optional
        By default each gets a panel. They take the place of `ax`, and are returned as an array.
    ax : matplotlib.axes.Axes, optional
    """
    data = part(result, [*_NAMES, "statistic_lag"], ["statistic"], "stylized_facts")
    names = fact_variables(data)
    names = names if variable is None else [check_choice("variable", variable, names)]
    ax, reference = axes(ax, correlation_height(len(names))), literal(data.attrs["reference"])
    figure, place = ax.figure, ax.get_subplotspec()
    if len(names) == 1 or place is None:
        _panel(ax, data, names[0])
        ax.set_ylabel(f"{literal(names[0])}(t + k) with {reference}(t)")
        legend(ax)
        return ax
    ax.remove()
    rows = math.ceil(len(names) / _MOST_COLUMNS)
    grid = place.subgridspec(rows, math.ceil(len(names) / rows))
    panels = [axes(figure.add_subplot(grid[i])) for i in range(len(names))]
    for panel, name in zip(panels, names, strict=True):
        _panel(panel, data, name)
        panel.set_title(f"{literal(name)}(t + k)", fontsize="medium")
    for panel in panels[:: grid.ncols]:
        panel.set_ylabel(f"correlation with {reference}(t)")
    panels[0].legend(
        loc="lower center",
        ncols=2,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        handlelength=1.4,
    )
    return np.array(panels)
