"""The seasonal cycle and the envelope of one series, in words."""

import numpy as np
import xarray as xr

from xsimval.verdict.calendar import steps_per_year
from xsimval.wording.dates import span
from xsimval.wording.names import listed
from xsimval.wording.numbers import count, label, measured, number, percent
from xsimval.wording.parts import has_envelope, outside_envelope, series_units

_CLEAR = 3  # standard deviations of a run
_MOST_SPELLS = 6


def _of(series: xr.Dataset) -> str:
    return f" of {label(series['variable'])}" if "variable" in series.coords else ""


def has_cycle(series: xr.Dataset) -> bool:
    """What `deseasonalize` leaves of a cycle is the trend's rise within a year, and no season."""
    if "deseasonalize" in series.attrs.get("transform", ""):
        return False
    return "cycle_amplitude" in series and bool(series["cycle_amplitude"].notnull())


def _is_shifted(series: xr.Dataset) -> bool:
    angle = 2 * np.pi * series["cycle_delay"] / series["cycle_period"]
    return bool(abs(angle) * series["cycle_amplitude"] > _CLEAR * series["cycle_std"])


def cycle_differs(series: xr.Dataset) -> bool:
    """Whether history's cycle is far outside the runs', in amplitude or in time."""
    if not has_cycle(series):
        return False
    gap = abs(series["cycle_amplitude"] - series["cycle_ensemble_amplitude"])
    return bool(gap > _CLEAR * series["cycle_std"]) or _is_shifted(series)


def cycle_sentence(series: xr.Dataset) -> str:
    """The cycle's amplitude on both sides, and how late the model's is."""
    dated, period = steps_per_year(series) is not None, float(series["cycle_period"])
    name = "seasonal cycle" if dated else f"cycle of {period:g} steps"
    ours, theirs = float(series["cycle_ensemble_amplitude"]), float(series["cycle_amplitude"])
    size = measured(ours, series_units(series))
    sentence = (
        f"The model's {name}{_of(series)} has an amplitude of {size}, against {number(theirs)} "
        "observed"
    )
    delay, unit = float(series["cycle_delay"]), "month" if dated else "step"
    delay *= 12 / period if dated else 1
    if np.isnan(delay):
        return f"{sentence}."
    if abs(delay) < 0.05:
        return f"{sentence}, and is in phase with history's."
    if abs(series["cycle_delay"]) > 0.46 * period:  # Half a cycle early is as true as late.
        whole = 12 if dated else period
        return f"{sentence}, and is {delay % whole:.1f} {unit}s late: high and low are swapped."
    within = "" if _is_shifted(series) else ", which is within the runs' own scatter"
    return (
        f"{sentence}, and is {abs(delay):.1f} {unit}s {'late' if delay > 0 else 'early'}{within}."
    )


def _spells(series: xr.Dataset, outside: np.ndarray) -> str:
    """The spells during which history is `outside`: the longest, in the order of time."""
    edges = np.flatnonzero(np.diff(outside, prepend=False, append=False)).reshape(-1, 2)
    longest = np.sort(np.argsort(edges[:, 0] - edges[:, 1], kind="stable")[:_MOST_SPELLS])
    names = [span(series, start, stop - 1) for start, stop in edges[longest]]
    rest = len(edges) - len(names)
    return listed([*names, count(rest, "shorter spell")] if rest else names)


def envelope_sentence(series: xr.Dataset) -> str:
    """When history leaves the band that holds at all times; nothing without one."""
    if not has_envelope(series):
        return ""
    level = float(series["envelope_level"])
    band = f"the band that holds {percent(round(level, 3))} of runs{_of(series)} at all times"
    below, above = outside_envelope(series)
    if not (below | above).any():
        return f"History stays inside {band}."
    sides = [
        f"{side} it in {_spells(series, outside)}"
        for side, outside in (("below", below), ("above", above))
        if outside.any()
    ]
    steps = f"{(below | above).sum():,} of {count(series['n_steps'], 'step')}"
    sentence = f"History leaves {band}, at {steps}: it lies {'; and '.join(sides)}."
    if not series["rejected"]:
        sentence += (
            f" One run in {1 / (1 - level):.0f} leaves it too, and this is no part of the verdict."
        )
    return sentence
