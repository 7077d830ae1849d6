"""Put a ranking of models at one place into words."""

import numpy as np
import xarray as xr

from xsimval.reporting import few_runs
from xsimval.reporting.document import Document, Table
from xsimval.reporting.faults import brief_faults, faults
from xsimval.reporting.verdict import about, series_verdict
from xsimval.wording.names import CRITERIA, listed, reason
from xsimval.wording.numbers import count, label, number
from xsimval.wording.parts import best_model, each

TITLE = "Which model is closest to history?"
_MOST_NAMES = 6


def _names(result: xr.Dataset, chosen: xr.DataArray) -> str:
    order = np.argsort(result["rank"].values, kind="stable")
    names = [f"'{label(result['model'].values[i])}'" for i in order if chosen.values[i]]
    if len(names) > _MOST_NAMES + 1:
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES} others"]
    return listed(names)


def _outcome(model: xr.Dataset) -> str:
    if model["pvalue"].isnull():
        return (
            reason(model["status"]).removeprefix("there are ") if model["status"] else "no verdict"
        )
    if few_runs.any_few(model):
        return few_runs.outcome(model)
    if model["consistent"]:
        return "not distinguishable"
    return brief_faults(faults(model) if "aspect_pvalue" in model else [])


def _table(result: xr.Dataset) -> Table:
    rows = [
        [
            number(m["rank"]) + ("=" if m["tied"] and result["tied"].sum() > 1 else ""),
            name,
            _outcome(m),
            *(number(m[column]) for column in ("pvalue", "n_runs", "score", "score_stderr")),
            number(m["weight"].round(3)),
        ]
        for (name,), m in each(result.sortby("rank"), ["model"])
    ]
    header = ["rank", "model", "verdict", "p", "runs", "score", "error", "weight"]
    note = "A lower score is closer; its error comes from the finite number of runs."
    if result["tied"].sum() > 1:
        note += " = marks the models that cannot be separated from the best."
    if result["weight"].isnull().all():
        header, rows = header[:-1], [row[:-1] for row in rows]
    return Table("The models, closest first", header, rows, note, labels=3)


def series_ranking(result: xr.Dataset) -> Document:
    """Several models at one place, with the verdict on the closest where `result` has it."""
    tables, ranked = [_table(result)], int(result["rank"].count())
    if not ranked:
        return Document(TITLE, "No model could be ranked.", tables=tables)
    best = best_model(result)
    name = f"'{label(best['model'])}'"
    criterion = CRITERIA[result.attrs.get("criterion", "synthetic_likelihood")]
    headline = f"{name} is the closest to history of {count(ranked, 'model')}, by {criterion}"
    headline = about(result) + headline
    rivals = result["tied"] & (result["model"] != best["model"].item())
    headline += f", but cannot be separated from {_names(result, rivals)}." if rivals.any() else "."
    passed, tested = result["consistent"], int(result["pvalue"].count())
    judged = tested - int(np.sum(result.get("dynamics_only", 0)))
    answer = []
    if passed.any():
        others = judged - int(passed.sum())
        rest = f" It differs from {count(others, 'other model')}." if others else ""
        if judged > 1 or "aspect_pvalue" not in result:
            answer.append(f"History is not distinguishable from {_names(result, passed)}.{rest}")
    elif judged:
        headline += (
            f" History differs from every model tested ({judged} of {result.sizes['model']}), "
            "so the closest is only the best of a poor set."
        )
    answer += few_runs.tally(result)
    if unjudged := result.sizes["model"] - tested:
        answer.append(f"There is no verdict on {count(unjudged, 'model')}; the table says why.")
    if "aspect_pvalue" not in result:
        return Document(TITLE, headline, answer, tables=tables)
    verdict = series_verdict(best, opening=False)
    answer += [verdict.headline, *verdict.answer]
    return Document(
        TITLE, headline, answer, tables=tables + verdict.tables, appendix=verdict.appendix
    )
