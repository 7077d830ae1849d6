"""The ranking of models."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xsimval.core.errors import InputError
from xsimval.plot.canvas import DIFFERS, MODEL, MUTED, axes, legend, literal, part
from xsimval.wording.names import CRITERIA
from xsimval.wording.numbers import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _ticks(greatest: float) -> list[float]:
    """Even steps up to 10, where the scale is linear, and round numbers beyond."""
    steps = (1, 2, 5) if greatest < 300 else (1,)
    powers = range(1, int(np.log10(greatest)) + 1)
    beyond = [step * 10.0**power for power in powers[:: 1 + len(powers) // 6] for step in steps]
    return [0, 5, *(tick for tick in beyond if tick <= greatest)]


def ranking(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each model's score with two standard errors, closest first, marked by its verdict.

    Parameters
    ----------
    result : Dataset
        From `rank_models`, or from `validate` with several models.
    ax : matplotlib.axes.Axes, optional
    """
    names = ["score", "score_stderr", "consistent", "pvalue"]
    data = part(result, names, ["model"], "rank_models, or validate on several models")
    if "model" not in data.dims or not np.isfinite(data["score"]).any():
        raise InputError("No models have a finite score. The result's status says why.")
    data = data.isel(model=np.isfinite(data["score"].values)).sortby("score")
    score, error, passed, p = (data[name].values for name in names)
    rows = np.arange(score.size)
    ax = axes(ax, 1.3 + 0.3 * rows.size)
    criterion = result.attrs.get("criterion", "synthetic_likelihood")
    if criterion == "synthetic_likelihood":
        score = score - score[0]
        ax.set_xlabel("log synthetic likelihood below the best model's (lower is closer)")
        if score[-1] > 50:
            ax.set_xscale("symlog", linthresh=10, linscale=2)
            ax.set_xticks(_ticks(score[-1]))
            ax.xaxis.set_major_formatter("{x:g}")
    else:
        ax.set_xlabel(f"{CRITERIA[criterion]} (lower is closer)")
    differs = p <= result.attrs.get("alpha", 0.05)
    for chosen, marker, color, name in (
        (passed, "o", MODEL, "not distinguishable"),
        (differs, "D", DIFFERS, "differs from history"),
        (~passed & ~differs & ~np.isnan(p), "^", MUTED, "dynamics only"),
        (np.isnan(p), "s", MUTED, "no verdict"),
    ):
        if chosen.any():
            spread = 2 * np.nan_to_num(error[chosen])
            ax.errorbar(
                score[chosen], rows[chosen], xerr=spread, fmt=marker, color=color, label=name
            )
    ax.set_yticks(rows, [literal(label(name)) for name in data["model"].values])
    ax.set_ylim(rows.size - 0.5, -0.5)
    ax.grid(axis="y", color="0.92")
    legend(ax, 4 if len(ax.containers) < 4 else 2)
    return ax
