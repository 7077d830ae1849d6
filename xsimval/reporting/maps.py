"""Put verdicts and rankings over many cells into words."""

import json

import numpy as np
import xarray as xr

from xsimval.reporting import few_runs
from xsimval.reporting.document import MOST_ROWS, Document, Table
from xsimval.reporting.faults import brief_faults, faults
from xsimval.reporting.field import area_mean, blamed, field_answer, field_table, has_field
from xsimval.reporting.ranking import TITLE
from xsimval.reporting.verdict import about
from xsimval.verdict.faults import leading, of_field
from xsimval.wording.names import listed, with_units
from xsimval.wording.numbers import count, number, percent, resolved
from xsimval.wording.parts import cell_weights, differing, each, map_dims
from xsimval.wording.statistics import model_text

_MOST_CELLS_LISTED = 20


def leading_statistics(result: xr.Dataset, most: int) -> list[str]:
    """Those at fault in the field, and then in most of its discoveries; else the first tested."""
    found = faults(of_field(result)) if has_field(result) else []
    names = [str(s["statistic"].item()) for aspect in found for s in blamed(result, aspect)[:1]]
    cells = result["pvalue"].dims
    often = (result["differs"] & differing(result)).sum(cells).to_series()
    names += list(often[often > 0].sort_values(ascending=False, kind="stable").index[:1])
    tested = result["statistic_pvalue"].notnull().any(cells).to_series()
    return list(dict.fromkeys(names or tested.index[tested][:1]))[:most]


def _discoveries(result: xr.Dataset) -> tuple[str, list[str]]:
    """A sentence on the cells that differ, and more on them."""
    alpha, dims = result.attrs["alpha"], map_dims(result["pvalue"])
    differs, (weights, of) = differing(result), cell_weights(result)
    control = (
        f"with false discoveries held to {percent(alpha)}"
        if "discovery" in result
        else "with no control of false discoveries"
    )
    cells = f"{count(result['pvalue'].count(), 'cell')} along {listed(dims)}"
    alone = (
        f"Taken one at a time, {count(result['rejected'].sum(), 'cell')} "
        f"({percent(area_mean(result['rejected'], weights))} of the {of}) would be rejected; "
        f"chance alone gives up to {percent(alpha)} on average."
    )
    subject = "the model" if has_field(result) else model_text(result)
    if not differs.any():
        return f"History is not distinguishable from {subject} in any of {cells}, {control}.", [
            alone
        ]
    first = leading(result)
    tally = {
        str(a): area_mean(differs & (first == i), weights)
        for i, a in enumerate(result["aspect"].values)
    }
    shares = (f"{a} in {percent(n)}" for a, n in sorted(tally.items(), key=lambda t: -t[1]) if n)
    area = f" ({percent(area_mean(differs, weights))} of the area)" * (of == "area")
    return (
        f"History differs from {subject} in {int(differs.sum()):,} of {cells}{area}, {control}.",
        [f"The leading fault is {listed(shares)} of the {of}.", alone],
    )


def _statistics(result: xr.Dataset) -> Table:
    rows: list[list[str]] = []
    marked, (weights, of) = [], cell_weights(result)
    for (name,), s in each(result, ["statistic"]):
        own = weights.where(s["statistic_pvalue"].notnull() & s["difference"].notnull(), 0)
        if not own.any():
            continue
        known = own.values > 0

        def quantiles(
            x: xr.DataArray, *levels: float, own: xr.DataArray = own, known: np.ndarray = known
        ) -> np.ndarray:
            values = x.transpose(*own.dims).values[known]
            return np.quantile(values, levels, weights=own.values[known], method="inverted_cdf")

        bias = area_mean(s["difference"], own)
        values = [
            np.float64(bias),
            *quantiles(s["difference"], 0.05, 0.95),
            *quantiles(s["detectable"], 0.5),
        ]
        at_fault = has_field(result) and bool(s["field_mean_differs"] | s["field_pattern_differs"])
        marked += [len(rows)] * at_fault
        rows.append(
            [
                with_units(name, s["statistic_units"].item()) + "*" * at_fault,
                *(
                    resolved(area_mean(s[side], own), bias)
                    for side in ("observed", "ensemble_mean")
                ),
                *map(number, values),
            ]
        )
    note = (
        f"{'Cells count by their area' if of == 'area' else 'Cells count equally'}. Difference is "
        "model less history, with its 5% and 95% points over the map. Detectable is the median "
        "difference that one cell's own test would find about 80% of the time."
    ) + " * is at fault in the whole field." * bool(marked)
    header = ["statistic", "history", "model", "difference", "5%", "95%", "detectable"]
    return Table("Means over the map", header, rows, note, marked=marked)


def _each_cell(result: xr.Dataset) -> Table:
    dims, names = map_dims(result["pvalue"]), result["aspect"].values
    brief = xr.Dataset(
        {"first": leading(result), "p": result["pvalue"], "differs": differing(result)}
    )
    rows = [
        [
            *labels,
            str(names[int(c["first"])]) if c["differs"] else "",
            number(c["p"]),
            number(c["differs"]),
        ]
        for labels, c in each(brief, dims)
        if c["p"].notnull()
    ]
    header = [*map(str, dims), "leading fault", "p", "differs"]
    return Table("Each cell", header, rows, labels=len(dims) + 1)


def map_verdict(result: xr.Dataset) -> Document:
    """The verdict on one model over many cells. That on the whole field leads."""
    title = "Where does history differ from the model?"
    if not result["pvalue"].count():
        return Document(title, "No verdict: no cell could be judged.")
    if few_runs.only_few(result):
        return few_runs.few_map(result, title, about(result))
    headline, answer = _discoveries(result)
    tables, passed = [_statistics(result)], not differing(result).any()
    if has_field(result):
        cells = " ".join([headline, *answer])
        headline, answer = field_answer(result)
        passed &= not answer
        answer.append(cells)
        tables.insert(0, field_table(result))
    elif "field_pvalue" in result and (fields := int(result["field_pvalue"].count())) > 1:
        rejected = int((result["field_pvalue"] <= result.attrs["alpha"]).sum())
        answer.append(
            f"Taken whole and one at a time, {rejected:,} of {count(fields, 'field')} differ."
        )
    if passed:
        answer.append("That does not prove the model right: see what was detectable, below.")
    if result["pvalue"].size <= (MOST_ROWS if result["pvalue"].ndim == 1 else _MOST_CELLS_LISTED):
        tables.append(_each_cell(result))
    if swept := json.loads(result.attrs.get("swept", "[]")):
        answer.append(
            f"History is one series all along {listed(swept)}. If the runs are a sweep of "
            "parameters, calibrate gives the best values and a confidence set."
        )
    return Document(title, about(result) + headline, answer, tables=tables)


def _field_outcome(model: xr.Dataset) -> list[str]:
    if not has_field(model):
        return ["no verdict", "n/a"]
    found = faults(of_field(model))
    return [
        brief_faults(found) if found else "not distinguishable",
        number(model["field_pvalue"]),
    ]


def map_ranking(result: xr.Dataset) -> Document:
    """Several models over many cells."""
    ranked = result["rank"].notnull().any("model")
    if not ranked.any():
        return Document(TITLE, "No model could be ranked in any cell.")
    weights, of = cell_weights(result.isel(model=0).assign(pvalue=ranked.where(ranked)))
    differs = differing(result)
    shares = {"closest": result["rank"] == 1, "closest or tied": result["tied"], "differs": differs}
    tally = xr.Dataset(shares | {"mean rank": result["rank"]}).weighted(weights).mean(weights.dims)
    order, fields = np.argsort(-tally["closest"].values, kind="stable"), "field_pvalue" in result
    rows = [
        [
            name,
            *(_field_outcome(result.isel(model=i)) if fields else []),
            *(percent(m[column]) for column in shares),
            number(m["mean rank"]),
        ]
        for i, ((name,), m) in zip(order, each(tally.isel(model=order), ["model"]), strict=True)
    ]
    most = float(tally["closest"].max())
    leaders = [f"'{row[0]}'" for row in rows[: int(np.isclose(tally["closest"], most).sum())]]
    control = "false discoveries held to" if "discovery" in result else "each cell tested alone at"
    note = f"Shares of the {of}, with {control} {percent(result.attrs['alpha'])}."
    everywhere = area_mean(differs.all("model"), weights)
    answer = [f"History differs from every model in {percent(everywhere)} of the {of}."]
    if fields and result["field_pvalue"].dims == ("model",):
        p = result["field_pvalue"]
        rejected = int((p <= result.attrs["alpha"]).sum())
        answer.insert(
            0, f"As a whole field, history differs from {rejected} of {count(p.count(), 'model')}."
        )
    header = ["model", *["whole field", "p"] * fields, *shares, "mean rank"]
    return Document(
        TITLE,
        f"{about(result)}{listed(leaders)} {'is' if len(leaders) == 1 else 'are each'} closest to "
        f"history most often: in {percent(most)} of {'the area of ' * (of == 'area')}"
        f"{count(ranked.sum(), 'cell')} along {listed(map_dims(result['rank']))}.",
        answer,
        tables=[Table("The models", header, rows, note, labels=1 + fields)],
    )
