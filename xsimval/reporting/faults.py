"""Each fault of a verdict on one series, as a paragraph."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from xsimval.reporting.curves import cycle_differs, cycle_sentence
from xsimval.stats.response import AMPLITUDE
from xsimval.verdict.faults import causes, precedence, shares_signal
from xsimval.wording.names import listed
from xsimval.wording.numbers import number, resolved
from xsimval.wording.parts import distances, each_variable
from xsimval.wording.statistics import amount, bare, meaning, quantity, spoken, whose

MOST_TOLD = 3


def suspects(result: xr.Dataset) -> list[str]:
    """The aspects that were tested: leading faults, those that may follow, and then the rest."""
    order = precedence(result).dropna("aspect")
    return [str(name) for name in order["aspect"].values[np.argsort(-order.values, kind="stable")]]


def faults(result: xr.Dataset) -> list[str]:
    """The aspects in which a single series differs, the leading one first."""
    p = result["aspect_pvalue"].to_series()
    return [name for name in suspects(result) if p[name] <= result.attrs["alpha"]]


def at_fault(result: xr.Dataset, aspect: str) -> list[xr.Dataset]:
    """The statistic that lies furthest out for each variable at fault, the clearest first."""
    places = np.flatnonzero(result["differs"] & (result["statistic_aspect"] == aspect))
    distance = distances(result).values[places]
    clearest: dict[str, xr.Dataset] = {}
    for place in places[np.argsort(-distance, kind="stable")]:
        statistic = result.isel(statistic=place)
        clearest.setdefault(whose(statistic), statistic)
    return list(clearest.values())


def _only_together(result: xr.Dataset, own: list[xr.Dataset]) -> bool:
    return bool(own) and all(s["statistic_pvalue"] > result.attrs["alpha"] for s in own)


def named(result: xr.Dataset, aspect: str) -> str:
    """`aspect`, and the variables in which it is at fault."""
    own = at_fault(result, aspect)
    if "statistic_variable" not in result.coords or not own:
        return aspect
    if _only_together(result, own):
        return f"{aspect} (of the variables taken together)"
    names = [whose(statistic) for statistic in own]
    more = [f"{len(names) - MOST_TOLD} more"] if names[MOST_TOLD:] else []
    return f"{aspect} (of {'; '.join(names[:MOST_TOLD] + more)})"


def headline_faults(result: xr.Dataset, name: Callable[[str], str] = str) -> str:
    """The faults by `name`. Of many, those that may only follow from another are just counted."""
    found, cause = faults(result), causes(result).to_series()
    first = [aspect for aspect in found if cause[aspect] < 0]
    if len(found) <= MOST_TOLD or len(found) - len(first) < 2:
        return listed(map(name, found))
    source = "them" if first[1:] else "it"
    rest = f"{len(found) - len(first)} aspects that may follow from {source}"
    return f"{listed(map(name, first))}, and in {rest}"


def _difference(statistic: xr.Dataset) -> str:
    difference = float(statistic["difference"])
    model, history = (resolved(statistic[n], difference) for n in ("ensemble_mean", "observed"))
    how = quantity(statistic)
    if how.scale.one_sided:
        return f"{how.low} Its {spoken(statistic)} is {history}, against {model} for a run."
    return (
        f"The model's {spoken(statistic)} is {amount(abs(difference), statistic)} too "
        f"{'high' if difference > 0 else 'low'} ({model} against {history} observed). "
        f"{how.high if difference > 0 else how.low}"
    ).rstrip()


def _response(result: xr.Dataset, statistic: xr.Dataset) -> str:
    """In the seasonal cycle's terms if that is what differs, else as a ratio or a delay."""
    name = whose(statistic)
    series = next(s for s in each_variable(result) if not name or str(s["variable"].item()) == name)
    if cycle_differs(series):
        return cycle_sentence(series)
    alone = result.sel(statistic=[f"{name}: {AMPLITUDE}" if name else AMPLITUDE])
    amplitude = alone.isel(statistic=0)
    signal = f"the signal that the runs{f' of {name}' if name else ''} share"
    if not shares_signal(alone):
        return (
            f"History follows the mean of the runs{f' of {name}' if name else ''} unlike a run "
            "does, but they share too little signal for this to be sized."
        )
    if bare(statistic["statistic"].item()) != AMPLITUDE:
        delay = -float(statistic["difference"])
        return (
            f"Against history, {signal} comes about {amount(abs(delay), statistic)} "
            f"{'late' if delay > 0 else 'early'}; a long delay is understated."
        )
    ratio = float(amplitude["observed"] / amplitude["ensemble_mean"])
    reading = (
        "The model responds too weakly."
        if ratio > 1
        else "The model responds too strongly, or at other times than history."
        if ratio > 0
        else "History moves against it."
    )
    return (
        f"About its trend line, history has {ratio:.2f} times the amplitude of {signal}. {reading}"
    )


def framed(result: xr.Dataset, aspect: str, sentences: list[str]) -> str:
    """The `sentences` on a fault, after its name and p-value and before what it may follow from."""
    p = number(result["aspect_pvalue"].sel(aspect=aspect))
    told = [f"{aspect[0].upper()}{aspect[1:]} ({meaning(aspect)}; p = {p}).", *sentences]
    if (cause := int(causes(result).sel(aspect=aspect))) >= 0:
        told.append(f"This may follow from the fault in {result['aspect'].values[cause]}.")
    return " ".join(told)


def brief_faults(found: list[str]) -> str:
    """The entry of a rejected model in a table of several."""
    return f"differs: {', '.join(found[:MOST_TOLD])}" if found else "differs"


def paragraph(result: xr.Dataset, aspect: str) -> str:
    """How the model differs in `aspect`."""
    sentences, own = [], at_fault(result, aspect)
    if _only_together(result, own):
        sentences.append(
            f"No one variable stands out, but {listed(map(whose, own))} lean the same way."
            if len(own) <= 10
            else f"No one variable stands out, but {len(own)} of them lean the same way."
        )
        own = own[:1]
    for statistic in own[:MOST_TOLD]:
        response = aspect == "response"
        sentences.append(_response(result, statistic) if response else _difference(statistic))
    if others := own[MOST_TOLD:]:
        sentences.append(f"It also differs for {'; '.join(map(whose, others))}.")
    if not own and aspect == "patterns":  # Format 1 kept no number for it.
        sentences.append("History moves between low, middling and high values unlike the runs.")
    return framed(result, aspect, sentences)
