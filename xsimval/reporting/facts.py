"""Put the stylized facts of history and a model side by side."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from xsimval.core.results import steps
from xsimval.reporting.document import Document, Table
from xsimval.reporting.verdict import verdict_cautions
from xsimval.wording.dates import period
from xsimval.wording.facts import correlogram, fact_variables, facts_of
from xsimval.wording.names import listed, reason, with_units
from xsimval.wording.numbers import basis, count, number, percent
from xsimval.wording.statistics import model_text

_NEEDED = {"observed", "ensemble_mean", "ensemble_std", "lower", "upper", "statistic_pvalue"}
_NEEDED |= {"differs", "pvalue", "approximate", "n_runs", "n_steps", "status", "statistic_kind"}
_MOST_NAMED = 6


def is_facts(result: xr.Dataset) -> bool:
    """Whether `result` holds all the stylized facts of one model at one place."""
    if (
        result.attrs.get("xsimval_function") != "stylized_facts"
        or not {*result.variables} >= _NEEDED
    ):
        return False
    if result["observed"].dims != ("statistic",):
        return False
    lags, others = result.attrs["lags"], len(fact_variables(result)) - 1
    return result.sizes["statistic"] == 1 + lags + others * (3 + 3 * lags)


def _cells(own: xr.Dataset, name: str, correlations: bool) -> Iterator[str]:
    if not own[name].size:
        yield ""
    for value, differs in zip(own[name].values, own["differs"].values, strict=True):
        if name == "statistic_pvalue":
            yield "" if np.isnan(value) else f"{value:.3f}" if value > 5e-4 else "<0.001"
        else:
            fixed = f"{value:z.2f}" if correlations else f"{value:#.3g}".removesuffix(".")
            text = fixed if abs(value) < 1000 else number(value)
            yield text + "*" * bool(differs and name == "observed")


def _rows(title: str, alpha: float, *parts: tuple[xr.Dataset, bool]) -> Iterator[list[str]]:
    """The rows of one variable. Each part is some columns, and whether they are correlations."""
    lines = {
        "observed": "history",
        "ensemble_mean": "model",
        "lower": percent(alpha / 2),
        "upper": percent(1 - alpha / 2),
        "statistic_pvalue": "p",
    }
    for name, line in lines.items():
        cells = [cell for own, kind in parts for cell in _cells(own, name, kind)]
        yield [title if name == "observed" else "", line, *cells]


def _table(title: str, header: Sequence[str], rows: list[list[str]], note: str) -> Table:
    marked = [i for i, row in enumerate(rows) if any(cell.endswith("*") for cell in row[2:])]
    return Table(title, ["variable", "", *header], rows, note, 2, marked)


def _tables(result: xr.Dataset) -> list[Table]:
    reference, lags, alpha = (result.attrs[key] for key in ("reference", "lags", "alpha"))
    spreads: list[list[str]] = []
    correlations: list[list[str]] = []
    names = fact_variables(result)
    kinds = ["std", *["relative_std"] * (len(names) > 1), *["autocorrelation"] * bool(lags)]
    for name in names:
        parts = [(facts_of(result, name, kind), kind == "autocorrelation") for kind in kinds]
        spreads += _rows(with_units(name, parts[0][0]["statistic_units"].item()), alpha, *parts)
        if name != reference:
            correlations += _rows(name, alpha, (correlogram(result, name), True))
    note = (
        f"Model is the mean of {count(result['n_runs'], 'run')}, and the percentages are their "
        f"quantiles. p allows for looking at all {result.sizes['statistic']} statistics; * marks "
        f"those that differ at the {percent(alpha)} level."
    )
    header = ["std", *["relative"] * (len(names) > 1), *(f"lag {k}" for k in range(1, lags + 1))]
    relative = f", also relative to {reference}," * (len(names) > 1)
    tables = [_table(f"Standard deviations{relative} and autocorrelations", header, spreads, note)]
    if correlations:
        title = f"Correlations of each variable at t + k with {reference} at t"
        header = [f"{k:+}" if k else "k = 0" for k in range(-lags, lags + 1)]
        note = f"A variable that is closest to {reference} at a negative k leads it. {note}"
        tables.append(_table(title, header, correlations, note))
    return tables


def _clearest(result: xr.Dataset) -> str:
    """The furthest statistic at fault of each kind and variable."""
    own = result[["observed", "ensemble_mean", "ensemble_std", "differs"]]
    table = own.to_dataframe().query("differs")
    table["gap"] = (table["observed"] - table["ensemble_mean"]).abs() / table["ensemble_std"]
    table = table.sort_values("gap", ascending=False)
    table = table.drop_duplicates(["statistic_variable", "statistic_kind"])[:_MOST_NAMED]
    gaps = [
        f"{name} is {number(row['observed'])} against {number(row['ensemble_mean'])}"
        for name, row in table.iterrows()
    ]
    noun = "differences" if gaps[1:] else "difference"
    return f"The clearest {noun}, history against the model: {'; '.join(gaps)}."


def facts(result: xr.Dataset) -> Document:
    """The answer, the two tables and the methods."""
    subject, size, answer = model_text(result), result.sizes["statistic"], []
    support = basis(result["pvalue"], result["approximate"], result["n_runs"], result["n_steps"])
    if result["pvalue"].isnull():
        headline = f"No test of {subject}: {reason(result['status'])}."
    elif differing := int(result["differs"].sum()):
        headline = (
            f"History differs from {subject} in {differing} of {size} statistics ({support})."
        )
        answer = [_clearest(result)]
    else:
        headline = f"History is not distinguishable from {subject} in these statistics ({support})."
        answer = [
            "Among so many statistics, chance alone puts a few outside their bands. Means, trends "
            "and the shape of the distributions were not compared."
        ]
    methods = [
        f"The comparison is of {listed(fact_variables(result))}, over {period(result)}.",
        *steps(result),
        "Standard deviations divide by the number of values, and correlations are Pearson's, over "
        "the pairs of steps that exist. Each series was scored against all the others by the "
        "logarithms of its standard deviations and Fisher's z of its correlations. The p-values "
        "are history's ranks among the series' most unusual scores (with too few runs for that, "
        "Student's p-values with Šidák's correction).",
    ]
    cautions = verdict_cautions(result)
    return Document("Stylized facts", headline, answer, cautions, _tables(result), methods)
