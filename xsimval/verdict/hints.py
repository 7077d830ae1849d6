"""Signs that a verdict's inputs are not what the user meant."""

import warnings
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, apply_kernel
from xsimval.core.duplicates import warn_of_copies
from xsimval.core.errors import XsimvalWarning
from xsimval.kernels.decomposition import decompose
from xsimval.verdict.calendar import seasons
from xsimval.verdict.describe import SERIES, Variables

LONG_NAMES = {
    "seasonal_cycle": "history seems to hold a seasonal cycle",
    "unit_root": "history seems to wander like a random walk",
    "first_step": "position along time of the first step compared",
    "last_step": "position along time of the last step compared",
}
# Each hint, and the aspects whose faults would be erased by following it.
_ADVICE = {
    "seasonal_cycle": (
        "History holds a seasonal cycle. To judge only the departures from it, use the transform "
        "'deseasonalize'.",
        "level response variability shape memory slow",
    ),
    "unit_root": (
        "History seems to wander like a random walk (a unit root), so little can be detected. "
        "Try the transform 'difference' or 'log_growth'.",
        "level trend response variability memory slow",
    ),
    "history_among_runs": (
        "One of the runs is the same as history, which favours the model. If history was read "
        "with the runs, leave it out of them.",
        "",
    ),
}
_KELVIN = 273.15


@np.errstate(all="ignore")
def _look(
    history: np.ndarray, *, periods: list[float], removed: Collection[str]
) -> dict[str, np.ndarray]:
    cells, variables, steps = history.shape
    single = history.reshape(-1, 1, steps)
    parts = decompose(single[:, None], single)
    lag_one = parts.autocorrelation[:, 0, 0]
    # The 5% point of the Dickey-Fuller coefficient test about a trend.
    unit_root = (lag_one > 0.8) & (parts.steps * (lag_one - 1) > -21.7)

    # In first differences, neither a trend nor persistence can pass for a cycle.
    known = parts.paired[:, 1:]
    change, pairs = np.diff(parts.internal[:, 0]) * known, parts.pairs
    change = known * (change - (change.sum(-1) / pairs)[:, None])
    seasonal = np.zeros(len(single), bool)
    for period in (p for p in periods if steps >= 2 * p):
        wave = np.exp(2j * np.pi * np.arange(steps - 1) / period)
        seasonal |= 2 * np.abs(change @ wave) ** 2 / (change**2).sum(-1) > 25 * min(1, 12 / period)
    span = parts.span.reshape(cells, variables, 2)
    return {
        "seasonal_cycle": seasonal.reshape(cells, variables).any(-1),
        "unit_root": unit_root.reshape(cells, variables).any(-1) & ("unit_root" not in removed),
        "first_step": span[..., 0].max(-1),
        "last_step": span[..., 1].min(-1) - 1,
    }


def look_at(history: xr.DataArray, removed: Collection[str]) -> Variables:
    """What `history` seems to hold, unless a transform `removed` it, and where it has data."""
    outputs = dict.fromkeys(["seasonal_cycle", "unit_root"], Output((), bool))
    outputs |= dict.fromkeys(["first_step", "last_step"], Output((), np.int64))
    kernel = partial(_look, periods=seasons(history), removed=sorted(removed))
    return apply_kernel(kernel, [Input(history, SERIES)], outputs)


def _mostly(found: xr.Variable, judged: xr.Variable) -> bool:
    """Whether `found` holds in most judged cells, for any model."""
    if not found.values.any():
        return False
    cells = [dim for dim in judged.dims if dim != "model"]
    return bool((2 * (found & judged).sum(cells) > judged.sum(cells)).any())


def _mismatches(result: xr.Dataset, judged: xr.Variable) -> Iterator[str]:
    """Differences in level and spread that look like a mistake of units rather than a fault."""
    labels = result.indexes["statistic"]
    for label in labels[result["statistic_aspect"].values == "variability"]:
        whose = label.removesuffix("std")

        def sides(name: str, whose: str = whose) -> list[xr.Variable]:
            at = {"statistic": labels.get_loc(whose + name)}
            return [result.variables[side].isel(at) for side in ("ensemble_mean", "observed")]

        subject = f"In {whose[:-2]}, one" if whose else "One"
        ours, theirs = sides("std")
        wide, narrow = xr.ufuncs.maximum(ours, theirs), xr.ufuncs.minimum(ours, theirs)
        if _mostly((wide > 50 * narrow) & (wide < 200 * narrow), judged):
            yield (
                f"{subject} side varies about 100 times as much as the other. Is one in "
                "fractions and the other in percentages?"
            )
            continue
        if whose + "mean" not in labels or "level" not in result.indexes["aspect"]:
            continue
        model, history = sides("mean")
        gap, spread = abs(model - history), wide
        small = xr.ufuncs.minimum(abs(model), abs(history))
        if _mostly((abs(gap - _KELVIN) < 10) & (gap > 10 * spread), judged):
            yield (
                f"{subject} side is about 273 higher than the other. Is one in kelvin and the "
                "other in degrees Celsius, or an anomaly? If so, state the units of both."
            )
        elif _mostly((gap > 3 * spread) & (small < 3 * spread) & (gap > 10 * small), judged):
            yield (
                f"{subject} side lies near zero and the other far from it. Is one in absolute "
                "values and the other in anomalies? If so, the difference in level is no fault of "
                "the model: give both as anomalies from one base period."
            )


def advice(result: xr.Dataset) -> list[str]:
    """The hints that hold in most judged cells of a computed verdict, for any of its models."""
    pvalue = result.variables["pvalue"]
    judged = xr.Variable(pvalue.dims, ~np.isnan(pvalue.values))
    hints: list[str] = []
    detailed = {"aspect", "statistic"} <= set(result.dims)
    faults: set[str] = set()
    if detailed and (pvalue.values <= (alpha := result.attrs["alpha"])).any():
        each = result.variables["aspect_pvalue"].transpose("aspect", *pvalue.dims).values
        cells = tuple(-i for i, dim in enumerate(pvalue.dims[::-1], 1) if dim != "model")
        often = (each <= alpha).sum(cells) > 2 * alpha * judged.values.sum(cells)
        faults = set(result.variables["aspect"].values[often.reshape(len(each), -1).any(1)])
        hints += _mismatches(result, judged) if faults & {"level", "variability"} else []
    return hints + [
        text
        for name, (text, erased) in _ADVICE.items()
        if name in result
        and faults.isdisjoint(erased.split())
        and _mostly(result.variables[name], judged)
    ]


def warn(result: xr.Dataset) -> None:
    """Give the `advice` as warnings. A lazy result cannot know it yet; its report says the same."""
    if result.variables["pvalue"].chunks is None:
        warn_of_copies(result)
        for text in advice(result):
            warnings.warn(text, XsimvalWarning, stacklevel=3)
