"""The verdict on a whole field, in words."""

import numpy as np
import xarray as xr

from xsimval.reporting.document import Table
from xsimval.reporting.faults import MOST_TOLD, faults, framed, headline_faults, suspects
from xsimval.stats.scales import SPREAD
from xsimval.verdict.aspects import COHERENCE
from xsimval.verdict.faults import of_field
from xsimval.wording.numbers import basis, label, number, percent, resolved
from xsimval.wording.parts import cell_weights, differing, distances, each
from xsimval.wording.statistics import amount, meaning, model_text, quantity, spoken


def has_field(result: xr.Dataset) -> bool:
    """Whether `result` holds one verdict on the whole of its map, and is not a part cut from it."""
    p = result.get("field_pvalue")
    whole = result["pvalue"].size == int(result.attrs.get("field_cells", 0))
    return p is not None and whole and not p.dims and bool(p.notnull())


def area_mean(x: xr.DataArray, weights: xr.DataArray) -> float:
    return float(x.weighted(weights).mean())


def blamed(result: xr.Dataset, aspect: str) -> list[xr.Dataset]:
    """The statistics of `aspect` that are at fault in the field, the clearest first.

    If only the variables together are, it is the one that lies furthest out.
    """
    own = result["statistic_aspect"] == aspect
    found = own & (result["field_mean_differs"] | result["field_pattern_differs"])
    cells = result["pvalue"].dims
    distance = (distances(result) ** 2).mean(cells).values
    places = np.flatnonzero(found if found.any() else own)
    places = places[np.argsort(-distance[places], kind="stable")]
    return [result.isel(statistic=i) for i in places[: MOST_TOLD if found.any() else 1]]


def _statistic(statistic: xr.Dataset) -> str:
    weights, of = cell_weights(statistic)
    difference, how = statistic["difference"], quantity(statistic)
    bias, size = area_mean(difference, weights), area_mean(difference**2, weights) ** 0.5
    spread = area_mean(statistic["ensemble_std"] ** 2, weights) ** 0.5
    if how.scale.one_sided:
        return how.low
    higher = area_mean(difference > 0, weights)
    share = (
        f"too {'high' if higher > 0.5 else 'low'} in {percent(max(higher, 1 - higher))} of the {of}"
    )
    if statistic["field_pattern_differs"] and not statistic["field_mean_differs"]:
        return (
            f"The model's {spoken(statistic)} is {share}. Its local errors have a root mean square "
            f"of {amount(size, statistic)}, where a run strays by {number(spread)}."
        )
    model, history = (area_mean(statistic[name], weights) for name in ("ensemble_mean", "observed"))
    # A ratio means something for a spread or for rain, and is worth giving if it is far from 1.
    amounts = how.scale is SPREAD or str(statistic["statistic_units"].item()).startswith(
        ("mm", "kg")
    )
    far = amounts and 0 < min(model, history) < 5 * abs(bias)
    ratio = f", or {model / history:.2f} times as much" if far else ""
    return (
        f"Averaged over the {of}, the model's {spoken(statistic)} is "
        f"{amount(abs(bias), statistic)} too {'high' if bias > 0 else 'low'} "
        f"({resolved(model, bias)} against {resolved(history, bias)} observed{ratio}), and "
        f"{share}. {how.high if bias > 0 else how.low}"
    ).rstrip()


def _coherence(result: xr.Dataset) -> str:
    ours, theirs = (result[name] for name in ("field_ensemble_coherence", "field_coherence"))
    of = ""
    if ours.dims:
        furthest = {"variable": int(np.nanargmax(abs(ours - theirs).values))}
        ours, theirs = ours.isel(furthest), theirs.isel(furthest)
        of = f" of {label(ours['variable'])}"
    gap = float(ours - theirs)
    return (
        f"Neighbouring cells{of} have a correlation of {resolved(ours, gap)} in the model, against "
        f"{resolved(theirs, gap)} observed. Its fields are too {'smooth' if gap > 0 else 'rough'}."
    )


def field_answer(result: xr.Dataset) -> tuple[str, list[str]]:
    """The field's headline, and a paragraph for each of its faults."""
    field, judged = of_field(result), result["pvalue"].notnull()
    approximate = 1 / (result["n_runs"].max() + 1) > result.attrs["alpha"] + 1e-9
    steps = result["n_steps"].where(judged).max()
    support = basis(field["pvalue"], approximate, result["n_runs"].max(), steps)
    subject = model_text(result)
    if not (found := faults(field)):
        though = ", but some cells are" * bool(differing(result).any())
        return (
            f"As a whole field, history is not distinguishable from {subject} ({support}){though}.",
            [],
        )
    where, paragraphs = headline_faults(field), []
    for aspect in found:
        spatial = aspect == COHERENCE.name
        told = [_coherence(result)] if spatial else [*map(_statistic, blamed(result, aspect))]
        paragraphs.append(framed(field, aspect, told))
    return (
        f"As a whole field, history differs from {subject} in {where} ({support}).",
        paragraphs,
    )


def field_table(result: xr.Dataset) -> Table:
    """Each aspect's p-value for the field."""
    field = of_field(result)
    field = field.sel(aspect=suspects(field))
    rows = [
        [name, meaning(name), number(own["aspect_pvalue"])]
        for (name,), own in each(field, ["aspect"])
    ]
    marked = np.flatnonzero(field["aspect_pvalue"] <= result.attrs["alpha"]).tolist()
    note = "p allows for looking at every aspect."
    return Table(
        "The whole field, aspect by aspect", ["aspect", "meaning", "p"], rows, note, 2, marked
    )
