"""Pair the steps of two series: by their spans if both are dated, and else by length."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xsimval.cf.leads import check_one_lead
from xsimval.cf.spans import timeline
from xsimval.cf.stamps import counts_years
from xsimval.cf.timeline import Timeline, is_dates
from xsimval.cf.variables import time_methods
from xsimval.core.errors import InputError, check_choice, option
from xsimval.core.results import with_caution, with_steps
from xsimval.prepare.frequency import METHODS, choose_methods, coarsen
from xsimval.prepare.period import within
from xsimval.prepare.readings import Side, dated_like, read_span, read_step, settle_spans
from xsimval.prepare.times import labelled, place, shared_calendar, to_calendar

Pair = tuple[xr.DataArray, xr.DataArray]

# Simulators give these names to their clocks, which may pass 1900 after a burn-in.
_CLOCK_NAMES = frozenset(["t", "period", "iteration", "cycle", "generation", "round"])


@dataclass(frozen=True)
class Timing:
    """The keywords of `align` that are about time. `burn_in` has one count for each side."""

    period: Any
    burn_in: tuple[int, int]
    step: str | None = None
    span: str | None = None
    aggregate: str | None = None

    def __post_init__(self) -> None:
        if self.step is not None:
            read_step(self.step)
        if self.span is not None:
            read_span(self.span)
        if self.aggregate is not None:
            check_choice("aggregate", self.aggregate, METHODS)


def match_times(a: xr.DataArray, b: xr.DataArray, names: tuple[str, str], timing: Timing) -> Pair:
    """Two tidy series on the same regular time labels."""
    for x, name in zip((a, b), names, strict=True):
        check_one_lead(x, name)
    lines = _timelines((a, b), names, timing.step is not None)
    first, second = map(_after_burn_in, map(Side, (a, b), lines, names), timing.burn_in)
    if first.line.dated != second.line.dated:
        return _with_undated(first, second, timing)
    if timing.step is not None:
        state = "both sides have dates" if first.line.dated else "neither side has dates"
        unused = f"{option('step', timing.step)} was not used, since {state}."
        first = first._replace(x=with_steps(first.x, unused))
    if not first.line.dated:
        return _by_length(first, second, timing.period)
    if _is_clock(a) and not _is_clock(b):
        first = first._replace(
            x=with_caution(
                first.x,
                f"The times of {first.name}, {first.line.span}, were taken as years. If they count "
                f"steps, say how long one is, as in {option('step', 'quarter')}.",
            )
        )
    return _by_period(first, second, timing)


def _time_name(x: xr.DataArray) -> str:
    return str(x["time"].attrs.get("long_name", "")).lower()


def _is_clock(x: xr.DataArray) -> bool:
    return not is_dates(x.indexes.get("time")) and _time_name(x) in _CLOCK_NAMES


def _timelines(pair: Pair, names: tuple[str, str], stepped: bool) -> list[Timeline]:
    """Numbers that could be years or steps are years if they then meet the other side's dates."""
    known = [counts_years(x) for x in pair]
    numbered = not is_dates(pair[0].indexes.get("time"))
    if stepped and numbered and known[1] is not False and "year" not in _time_name(pair[0]):
        return [timeline(pair[0], names[0], False), timeline(pair[1], names[1], True)]
    lines = [
        timeline(x, name, k is not False) for x, name, k in zip(pair, names, known, strict=True)
    ]
    if None not in known:
        return lines
    if all(line.dated for line in lines):
        spans: list[Any] = [line.at(line.ticks[[0, -1]]).dates() for line in lines]
        if max(span[0].year for span in spans) <= min(span[1].year for span in spans):
            return lines
    return [timeline(x, name) for x, name in zip(pair, names, strict=True)]


def _after_burn_in(side: Side, burn_in: int) -> Side:
    if not burn_in:
        return side
    x, line, name = side
    every = line.complete().ticks
    if burn_in >= len(every):
        raise InputError(
            f"{option('burn_in', burn_in)} leaves nothing of the {len(every)} steps of {name}. "
            "Lower it."
        )
    start = int(np.searchsorted(line.ticks, every[burn_in]))
    x = with_steps(x, f"Dropped the first {burn_in} step(s) as burn-in.")
    return Side(x.isel(time=slice(start, None)), line.at(line.ticks[start:]), name)


def _fill(side: Side, target: Timeline) -> xr.DataArray:
    """The series on the periods of `target`, with a record of those it lacks."""
    x, line, name = side
    if np.array_equal(target.ticks, line.ticks):
        return labelled(x, target)
    gaps = np.setdiff1d(target.ticks, line.ticks, assume_unique=True)
    if gaps.size:
        first = target.at(gaps[:1]).names()[0]
        x = with_steps(x, f"Left {gaps.size} time(s) that {name} lacks as gaps, first {first}.")
    return place(x, line, target)


def _steps(line: Timeline) -> Timeline:
    """Every step of `line`. A market's steps are the days on which it traded."""
    return line if line.closed else line.complete()


def _with_undated(a: Side, b: Side, timing: Timing) -> Pair:
    """Pair a dated and an undated series, whose step is as long as `timing` says."""
    dated, undated = (a, b) if a.line.dated else (b, a)
    if timing.step is None:
        if undated is a:
            caution = (
                f"Each step of {a.name} was paired with one {b.line.step_name} of {b.name}. "
                f"Say how long its steps are, as in {option('step', b.line.step_name)}."
            )
            a = a._replace(x=with_caution(a.x, caution))
        return _by_length(a, b, timing.period)
    clock = read_step(timing.step)
    x = with_steps(
        undated.x, f"Took each step of {undated.name} as one period ({clock.frequency})."
    )
    if clock.seconds == dated.line.seconds:
        sides = (undated._replace(x=x), b) if undated is a else (a, undated._replace(x=x))
        return _by_length(*sides, timing.period)
    known = within(_steps(dated.line), timing.period)
    if "trading" in timing.step.lower():
        raise InputError(
            f"{option('step', timing.step)} needs daily data, and {dated.name} is "
            f"{known.frequency}. Give the step in days, weeks or months."
        )
    side = Side(x, dated_like(undated.line, clock, known), undated.name)
    return _by_period(*((side, b) if undated is a else (a, side)), timing)


def _by_length(a: Side, b: Side, period: Any) -> Pair:
    ours, theirs = _steps(a.line), _steps(b.line)
    if ours.dated:
        ours = within(ours, period)
    else:
        theirs = within(theirs, period)
    sizes = len(ours.ticks), len(theirs.ticks)
    length = min(sizes)
    ours, theirs = ours.at(ours.ticks[:length]), theirs.at(theirs.ticks[:length])
    record = (
        f"Matched by length, for want of dates on both sides: {length} of the {sizes[0]} steps of "
        f"{a.name} ({ours.span}) against {length} of the {sizes[1]} of {b.name} ({theirs.span})."
    )
    first, second = with_steps(_fill(a, ours), record), _fill(b, theirs)
    return (first, labelled(second, ours)) if ours.dated else (labelled(first, theirs), second)


def _coarsened(fine: Side, coarse: Side, aggregate: str | None) -> Side:
    x, methods = choose_methods(fine.x, coarse.x, aggregate, fine.name)
    return Side(*coarsen(x, fine.line, coarse.line, methods, fine.name), fine.name)


def _check_methods(a: Side, b: Side) -> Side:
    """`a`, with a caution if its steps are another kind of summary than those of `b`."""
    for ours, theirs in zip(time_methods(a.x), time_methods(b.x), strict=True):
        if ours != theirs and {ours, theirs} <= set(METHODS):
            caution = f"By their cell_methods, {a.name} holds a {ours} and {b.name} a {theirs}."
            return a._replace(x=with_caution(a.x, caution))
    return a


def _by_period(a: Side, b: Side, timing: Timing) -> Pair:
    spans = f"{a.name} covers {a.line.span} and {b.name} {b.line.span}"
    a, b = settle_spans(a, b, timing.span)
    if a.line.unit == b.line.unit == "second":
        calendar = shared_calendar([a.line.calendar, b.line.calendar])
        a, b = (Side(*to_calendar(x, line, calendar, name), name) for x, line, name in (a, b))
    if a.line.seconds < b.line.seconds:
        a = _coarsened(a, b, timing.aggregate)
    elif b.line.seconds < a.line.seconds:
        b = _coarsened(b, a, timing.aggregate)
    else:
        a = _check_methods(a, b)
    ours, theirs = a.line, b.line
    first, last = max(ours.ticks[0], theirs.ticks[0]), min(ours.ticks[-1], theirs.ticks[-1])
    shared = np.intersect1d(ours.ticks, theirs.ticks, assume_unique=True)
    if not shared.size:
        raise InputError(
            f"There is no common period: {spans}"
            f"{'' if first > last else ', but never at the same time'}. Check the files, or "
            f"drop the time coordinate of {a.name} to match by length."
        )
    common = replace(
        theirs,
        ticks=np.union1d(shared, [first, last]),
        numbered=ours.numbered or theirs.numbered,
        closed=ours.closed or theirs.closed,
        stated=ours.stated or theirs.stated,
    )
    if ours.closed and theirs.closed:  # A day on which neither traded is a holiday, not a gap.
        traded = np.union1d(ours.ticks, theirs.ticks)
        common = common.at(traded[(traded >= first) & (traded <= last)])
    else:
        common = common.complete()
    common = within(common, timing.period)
    record = f"Matched {len(common.ticks)} periods ({common.frequency}), {common.span}; {spans}."
    return with_steps(_fill(a, common), record), _fill(b, common)
