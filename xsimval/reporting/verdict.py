"""Put `validate`'s verdict on one model at one place into words."""

from functools import partial

import numpy as np
import xarray as xr

from xsimval.core.errors import listing
from xsimval.reporting import few_runs
from xsimval.reporting.curves import cycle_sentence, envelope_sentence, has_cycle
from xsimval.reporting.document import Document, Table
from xsimval.reporting.faults import faults, headline_faults, named, paragraph, suspects
from xsimval.verdict.hints import advice
from xsimval.wording.dates import period
from xsimval.wording.names import listed, reason, with_units
from xsimval.wording.numbers import basis, count, label, number, resolved
from xsimval.wording.parts import distances, each, each_variable
from xsimval.wording.statistics import amount, bare, meaning, model_text, spoken, variables_text

_MEASURES = {
    "gsl_div": "GSL-div (Lamperti); lower is closer",
    "ssm": "State similarity measure (Marks); 0 is identical",
    "ghm_distance": "Generalized Hartley distance (Marks), bits",
    "kl_divergence": "Kullback-Leibler divergence, bits",
    "ar_g": "Autoregressive test (Hsu and Hunter), G",
    "wald": "Wald statistic of lag 1 (Li et al.)",
}
_MEASURES_NOTE = (
    "These are distances, for comparing one model with another, and take no part in the verdict. "
    "The papers' own tests take the series to be stationary and Gaussian, and can reject a true "
    "model that has a trend or a common signal, so their p-values are not shown."
)
_ENOUGH_STEPS = 0.9
_MOST_ROWS, _MOST_SERIES = 80, 4


def about(result: xr.Dataset) -> str:
    """How a headline opens: the variable, and the period that was compared."""
    text = ", ".join(filter(None, [variables_text(result), period(result)]))
    return text and f"{text if variables_text(result) else text[0].upper() + text[1:]}: "


def _reach(result: xr.Dataset) -> list[str]:
    """What a verdict that found nothing could have found."""
    names = np.array([bare(name) for name in result["statistic"].values])
    wanted = np.isin(names, ["mean", "trend", "std"])
    sized = (result["detectable"] > 0).values & np.isin(
        result["statistic_aspect"], suspects(result)
    )
    places = np.flatnonzero(sized & wanted if (sized & wanted).any() else sized)[:8]
    own = (result.isel(statistic=place) for place in places)
    sizes = [f"{amount(float(s['detectable']), s)} in {spoken(s)}" for s in own]
    if not sizes:
        return []
    return [
        f"That does not prove the model right. A difference of {listed(sizes)} would each "
        "have been found about 80% of the time; smaller ones may have been missed."
    ]


def _statistics(result: xr.Dataset, subject: str) -> Table:
    rows: list[list[str]] = []
    marked = []
    observed, mean, std, difference, detectable, differs = (
        result[name].values
        for name in (
            "observed",
            "ensemble_mean",
            "ensemble_std",
            "difference",
            "detectable",
            "differs",
        )
    )
    shown = ~np.isnan(observed)
    if abridged := bool(shown.sum() > _MOST_ROWS):
        distance = distances(result).values
        shown &= np.isin(np.arange(shown.size), np.lexsort([-distance, ~differs])[:_MOST_ROWS])
    for aspect in suspects(result):
        opening = [aspect, number(result["aspect_pvalue"].sel(aspect=aspect))]
        places = np.flatnonzero(shown & (result["statistic_aspect"].values == aspect))
        for i in places:
            name = with_units(
                str(result["statistic"].values[i]), result["statistic_units"].values[i]
            )
            values = [resolved(observed[i], std[i]), resolved(mean[i], std[i])]
            values += map(number, (std[i], difference[i], detectable[i]))
            marked += [len(rows)] * bool(differs[i])
            rows.append(
                [*(opening if i == places[0] else ["", ""]), name + "*" * bool(differs[i]), *values]
            )
        if not places.size:
            rows.append([*opening, meaning(aspect), *[""] * 5])
    return Table(
        f"History and {subject}, aspect by aspect",
        ["aspect", "p", "statistic", "history", "model", "spread", "difference", "detectable"],
        rows,
        "* is at fault; p allows for looking at every aspect. Model and spread are the runs' mean "
        "and standard deviation. Difference is model less history; a detectable one, in that "
        "statistic alone, would be found about 80% of the time. Statistics that move together, "
        "such as autocorrelations, may differ by more and not stand out. Variability and the "
        "aspects of shape and memory are those of the series less its trend and any response."
        + f" Only the {_MOST_ROWS} statistics that lie furthest out are listed."
        * abridged,
        labels=3,
        marked=marked,
    )


def _measures(result: xr.Dataset, subject: str) -> list[Table]:
    rows = [
        [": ".join([*labels, text]), number(part[name].item())]
        for name, text in _MEASURES.items()
        if name in result
        for labels, part in each(result[[name]], result[name].dims)
    ]
    title = f"The papers' measures for {subject}"
    return [Table(title, ["measure", "value"], rows, _MEASURES_NOTE)] if rows else []


def _curves(result: xr.Dataset, told: list[str]) -> list[str]:
    """The cycles that no fault has `told` of, and the envelopes."""
    own = each_variable(result)[:_MOST_SERIES]
    cycles = [cycle_sentence(series) for series in own if has_cycle(series)]
    cycles = [text for text in cycles if not any(text in other for other in told)]
    return [
        text for text in (" ".join(cycles), " ".join(map(envelope_sentence, own))) if text.strip()
    ]


def _unjudged_aspects(result: xr.Dataset) -> list[str]:
    if names := [str(a) for a in result["aspect"].values[result["aspect_pvalue"].isnull().values]]:
        return [
            f"Nothing can be said of {listed(names)}: the statistics are missing for history, or "
            "the same for every series."
        ]
    return []


def series_verdict(result: xr.Dataset, opening: bool = True) -> Document:
    """The verdict on one model at one place. Its `opening` says what was compared."""
    title, subject = "Could history be one more run of the model?", model_text(result)
    if result["pvalue"].isnull():
        return Document(title, f"No verdict on {subject}: {reason(result['status'])}.")
    if few_runs.any_few(result):
        return few_runs.few_verdict(result, title, about(result) * opening, subject)
    support = basis(result["pvalue"], result["approximate"], result["n_runs"], result["n_steps"])
    if found := faults(result):
        where = headline_faults(result, partial(named, result))
        headline = f"History differs from {subject} in {where} ({support})."
        answer = [paragraph(result, aspect) for aspect in found]
        closing = []
        if others := [aspect for aspect in suspects(result) if aspect not in found]:
            closing.append(f"No difference was found in {listed(others)}.")
        if np.isclose(result["pvalue"] * (result["n_runs"] + 1), 1):
            closing.append(
                "History is more unusual than every run, so the p-value is the smallest that "
                f"{count(result['n_runs'], 'run')} can give."
            )
        answer += [" ".join(closing)] * bool(closing)
    else:
        headline = f"History is not distinguishable from a run of {subject} ({support})."
        answer = _reach(result)
    return Document(
        title,
        about(result) * opening + headline,
        answer + _unjudged_aspects(result) + _curves(result, answer),
        tables=[_statistics(result, subject)],
        appendix=_measures(result, subject),
    )


def _as_in(few: xr.DataArray) -> str:
    """Which models have `few` runs, if only some do."""
    if "model" not in few.dims:
        return ""
    few = few.any([dim for dim in few.dims if dim != "model"])
    names = [f"'{label(name)}'" for name in few["model"].values[few.values]]
    return "" if few.all() else f", as in {listing(names, 4)},"


def verdict_cautions(result: xr.Dataset) -> list[str]:
    """What weakens the verdicts in `result`."""
    cautions = few_runs.cautions(result)
    judged = result["pvalue"].notnull()
    if (few := result["approximate"] & ~result.get("dynamics_only", np.False_)).any():
        needed = int(np.ceil(1 / result.attrs["alpha"] - 1 - 1e-9))
        cautions.append(
            f"With fewer than {needed} runs{_as_in(few)} a p-value is approximate: it takes the "
            "statistics to be Gaussian. More runs make it exact."
        )
    if "n_steps" in result and "time" in result.dims and judged.any():
        used, steps = int(result["n_steps"].where(judged).max()), result.sizes["time"]
        if used < _ENOUGH_STEPS * steps:
            cautions.append(
                f"Only {used:,} of the period's {count(steps, 'step')} were compared: at the "
                "others, history or a model has no data."
            )
    if {"n_steps", "rank"} <= set(result) and "model" in result.dims:
        own = result["n_steps"].where(result["rank"].notnull())
        brief = (own < own.max("model")).any([d for d in own.dims if d != "model"])
        if names := [f"'{label(name)}'" for name in result["model"].values[brief.values]]:
            cautions.append(
                f"Only part of the period is covered by {listed(names)}. Each is judged and "
                "ranked on its own part, where a fault may not show. To compare all models alike, "
                "give a period that all cover."
            )
    return cautions + advice(result)
