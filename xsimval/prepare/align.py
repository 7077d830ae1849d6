"""Make an ensemble and history comparable: the same variables, units, cells and times."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.chunks import regular_chunks
from xsimval.core.dims import as_ensemble, as_observed, as_series, find_dim, if_present
from xsimval.core.errors import InputError, check_count, option
from xsimval.core.pairs import match_variables
from xsimval.core.results import with_steps
from xsimval.prepare.grids import match_grid
from xsimval.prepare.period import within
from xsimval.prepare.timeline import Timeline, counts_years, timeline
from xsimval.prepare.times import average, place, shared_calendar, tidy_times, to_calendar
from xsimval.prepare.units import match_units, units_of

SOURCE = "xsimval_source"

Pair = tuple[xr.DataArray, xr.DataArray]
_NAMES = ("the ensemble", "the observed series")


def align(
    ensemble: Any,
    observed: Any,
    *,
    period: Any = None,
    burn_in: int = 0,
    ignore_units: bool = False,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> Pair:
    """Bring an ensemble and history to the same times, cells and units, computing nothing.

    Dated series are cut to their common period and matched by year, quarter, month or day,
    whatever their calendars. The finer is averaged to the coarser, and a missing date becomes
    NaN. If either side is undated, the two are matched by length.

    Parameters
    ----------
    ensemble, observed : DataArray or Dataset
        The runs, and the one history.
    period : (start, end) or str, optional
        Such as ``(1960, 2000)``, ``"1960-03:2000Q2"`` or ``"1960:"``. Both ends are included.
    burn_in : int
        Steps to drop from the start of the ensemble, before anything else.
    ignore_units : bool
        Compare the numbers as they are. Otherwise K and °C are converted to history's units, and
        other differences are refused.
    run_dim, time_dim : str, optional
        The dimensions, if their names are unusual.

    Returns
    -------
    ensemble, observed : DataArray
        With the same regular time labels. The attribute ``xsimval_steps`` says what was done.

    References
    ----------
    CF Metadata Conventions, section 4.4 (time coordinates and calendars).

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsimval as xv
    >>> months = xr.date_range("1990-01", periods=36, freq="MS", calendar="360_day")
    >>> runs = xr.DataArray(np.ones((2, 36)), {"time": months}, ("run", "time"))
    >>> history = xr.DataArray([1.0, 2.0, 3.0], {"year": [1991, 1992, 1993]})
    >>> runs, history = xv.align(runs, history)
    >>> runs.time.values, history.values
    (array([1991, 1992]), array([1., 2.]))
    """
    burn_in = check_count("burn_in", burn_in, 0)
    observed_time = if_present(observed, time_dim)
    ensemble_time = if_present(ensemble, time_dim) if observed_time else time_dim
    ensemble = as_ensemble(_series(ensemble, "ensemble", run_dim, ensemble_time))
    observed = as_observed(_series(observed, "observed series", None, observed_time))
    sources = [f"{x.attrs[SOURCE]}" for x in (ensemble, observed) if SOURCE in x.attrs]
    try:
        ensemble, observed = _match_variables(ensemble, observed)
        if not ignore_units:
            remedy = (
                f"Convert one side, or compare the numbers with {option('ignore_units', True)}."
            )
            ensemble = match_units(ensemble, observed, _NAMES, remedy)
        elif units_of(ensemble) != units_of(observed):
            ours, theirs = (", ".join(units_of(x)) for x in (ensemble, observed))
            ensemble = with_steps(ensemble, f"Ignored the units, {ours!r} against {theirs!r}.")
        observed = match_grid(observed, ensemble, _NAMES[::-1])
        ensemble, observed = _match_times(ensemble, observed, period, burn_in)
    except InputError as error:
        if not sources:
            raise
        raise InputError(f"{' against '.join(sources)}: {error}") from None
    return regular_chunks(ensemble), regular_chunks(observed)


def name_time(x: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Keep the name that the time dimension had, which tells years from steps."""
    if dim == "time" or "time" not in x.coords:
        return x
    return x.assign_coords(time=x["time"].assign_attrs({"long_name": dim} | x["time"].attrs))


def _series(x: Any, what: str, run_dim: Hashable | None, time_dim: Hashable | None) -> xr.DataArray:
    series = as_series(x, run_dim=run_dim, time_dim=time_dim, what=what)
    return tidy_times(name_time(series, find_dim(x, "time", time_dim)), f"the {what}")


def _match_variables(ensemble: xr.DataArray, observed: xr.DataArray) -> Pair:
    """Where one side holds the other's variables and more, keep those they share."""
    pair = [ensemble, observed]
    names = [list(x.indexes.get("variable", [x.name])) for x in pair]
    for side, other in ((0, 1), (1, 0)):
        if set(names[other]) < set(names[side]):
            kept = pair[side].sel(variable=names[other])
            if "variable" not in pair[other].dims:
                units = {"units": units_of(kept)[0]} if any(units_of(kept)) else {}
                kept = kept.isel(variable=0, drop=True).assign_attrs(units).rename(names[other][0])
            listed = ", ".join(map(str, names[other]))
            pair[side] = with_steps(kept, f"Kept {listed} of {_NAMES[side]}, which both hold.")
    return match_variables(*pair)


def _timelines(pair: Pair) -> list[Timeline]:
    """Numbers that could be years or steps are years if they then meet the other side's dates."""
    known = [counts_years(x) for x in pair]
    lines = [
        timeline(x, name, k is not False) for x, name, k in zip(pair, _NAMES, known, strict=True)
    ]
    if None not in known:
        return lines
    if all(line.dated for line in lines):
        spans: list[Any] = [line.at(line.ticks[[0, -1]]).dates() for line in lines]
        if max(span[0].year for span in spans) <= min(span[1].year for span in spans):
            return lines
    return [timeline(x, name) for x, name in zip(pair, _NAMES, strict=True)]


def _match_times(ensemble: xr.DataArray, observed: xr.DataArray, period: Any, burn_in: int) -> Pair:
    ours, theirs = _timelines((ensemble, observed))
    if burn_in:
        every = ours.complete().ticks
        if burn_in >= len(every):
            raise InputError(
                f"{option('burn_in', burn_in)} leaves nothing of the ensemble's {len(every)} "
                "steps. Lower it."
            )
        start = int(np.searchsorted(ours.ticks, every[burn_in]))
        ensemble, ours = ensemble.isel(time=slice(start, None)), ours.at(ours.ticks[start:])
        ensemble = with_steps(ensemble, f"Dropped the first {burn_in} step(s) as burn-in.")
    match = _by_period if ours.dated and theirs.dated else _by_length
    return match(ensemble, ours, observed, theirs, period)


def _fill(x: xr.DataArray, line: Timeline, target: Timeline, what: str) -> xr.DataArray:
    """`x` on the periods of `target`, with a record of those it lacks."""
    gaps = np.setdiff1d(target.ticks, line.ticks)
    if gaps.size:
        first = target.at(gaps[:1]).names()[0]
        x = with_steps(x, f"Left {gaps.size} time(s) that {what} lacks as gaps, first {first}.")
    return place(x, line, target)


def _by_length(
    ensemble: xr.DataArray, ours: Timeline, observed: xr.DataArray, theirs: Timeline, period: Any
) -> Pair:
    runs, history = ours.complete(), theirs.complete()
    if runs.dated:
        runs = within(runs, period)
    else:
        history = within(history, period)
    sizes = len(runs.ticks), len(history.ticks)
    length = min(sizes)
    runs, history = runs.at(runs.ticks[:length]), history.at(history.ticks[:length])
    ensemble = with_steps(
        _fill(ensemble, ours, runs, _NAMES[0]),
        f"Matched by length, for want of dates on both sides: {length} of the ensemble's "
        f"{sizes[0]} steps ({runs.span}) against {length} of {sizes[1]} observed ({history.span}).",
    )
    observed = _fill(observed, theirs, history, _NAMES[1])
    time = (runs if runs.dated else history).coordinate()
    return ensemble.assign_coords(time=time), observed.assign_coords(time=time)


def _by_period(
    ensemble: xr.DataArray, ours: Timeline, observed: xr.DataArray, theirs: Timeline, period: Any
) -> Pair:
    spans = f"the ensemble covers {ours.span} and the observed series {theirs.span}"
    if ours.unit == theirs.unit == "second":
        calendar = shared_calendar([ours.calendar, theirs.calendar])
        ensemble, ours = to_calendar(ensemble, ours, calendar, _NAMES[0])
        observed, theirs = to_calendar(observed, theirs, calendar, _NAMES[1])
    if ours.seconds < theirs.seconds:
        ensemble, ours = average(ensemble, ours, theirs, _NAMES[0])
    elif theirs.seconds < ours.seconds:
        observed, theirs = average(observed, theirs, ours, _NAMES[1])
    first, last = max(ours.ticks[0], theirs.ticks[0]), min(ours.ticks[-1], theirs.ticks[-1])
    if not np.intersect1d(ours.ticks, theirs.ticks).size:
        raise InputError(
            f"There is no common period: {spans}"
            f"{'' if first > last else ', but never at the same time'}. Check the files, or "
            "drop the ensemble's time coordinate to match by length."
        )
    common = replace(
        theirs,
        ticks=np.array([first, last]),
        numbered=ours.numbered or theirs.numbered,
        weekdays=ours.weekdays or theirs.weekdays,
    )
    common = within(common.complete(), period)
    ensemble = with_steps(
        _fill(ensemble, ours, common, _NAMES[0]),
        f"Matched {len(common.ticks)} periods ({common.frequency}), {common.span}; {spans}.",
    )
    return ensemble, _fill(observed, theirs, common, _NAMES[1])
