"""Put a comparison of two autoregressions into words."""

import json

import xarray as xr

from xsimval.reporting.comparison import powerless, pvalue_text
from xsimval.reporting.document import Document, Table
from xsimval.wording.names import listed
from xsimval.wording.numbers import count, number

MEANINGS = {
    "noise": "the size and correlation of the shocks",
    "dynamics": "how each step depends on earlier ones",
    "cycle": "the response to the cycle",
    "trend": "the trend",
}
TOO_SMALL = "too small if large shocks come in clusters, or if the series do not revert to a mean"
_COLUMNS = {
    "deviance": "deviance",
    "df": "df",
    "step_pvalue": "p",
    "step_pvalue_asymptotic": "χ² p",
}
_NEEDED = {
    "pvalue",
    "pvalue_asymptotic",
    "approximate",
    "order",
    "n_runs",
    "step_pvalue",
    "differs",
}


def is_dynamics(result: xr.Dataset) -> bool:
    """Whether `result` is one whole test of autoregressions that was judged, and not a map."""
    if result.attrs.get("xsimval_function") not in ("compare_dynamics", "ar_test"):
        return False
    whole = set(result) >= _NEEDED and set(result.dims) - {"lag"} == {"step"}
    return whole and bool(result["pvalue"].notnull())


def _fitted(result: xr.Dataset) -> str:
    attrs, variables = result.attrs, json.loads(result.attrs.get("variables", "[]"))
    terms = [count(result["order"], "lag")]
    if attrs.get("harmonics"):
        terms.append(
            f"{count(attrs['harmonics'], 'harmonic')} of a cycle of {attrs['period']:g} steps"
        )
    if attrs.get("trend"):
        terms.append(f"a trend of degree {attrs['trend']}")
    joint = f" of {listed(variables)}" if variables else ""
    units = "the runs, or pieces of them" if result["approximate"] else "the runs"
    return (
        f"Each side was fitted by an autoregression{joint} with {listed(terms)}. Means were not "
        f"compared. The p-value comes from relabelling {units}, and needs no Gaussian "
        "shocks."
    )


def _estimates(result: xr.Dataset) -> list[str]:
    if not {"psi", "gamma"} <= set(result):
        return []
    psi = result["psi"].values.ravel()[: int(result["order"])]
    return [
        f"The model's noise variance is {number(result['gamma'])} times history's. History's "
        f"AR coefficients less the model's, by lag: {listed(map(number, psi))}."
    ]


def dynamics(result: xr.Dataset) -> Document:
    """The answer, the steps at fault, and what was fitted."""
    steps = [result.sel(step=step) for step in result["step"].values]
    faults = [at["step"].item() for at in steps if at["differs"]]
    if result["pvalue"] > result.attrs["alpha"]:
        headline = f"No difference was found in {listed(result['step'].values)}"
    else:
        headline = "The two sides differ" + (f" in {listed(faults)}" if faults else "")
    answer = []
    if len(faults) > 1:
        answer.append(
            "Each step takes the earlier ones to agree, so the later differences may follow from "
            f"that in {faults[0]}."
        )
    shown = {name: title for name, title in _COLUMNS.items() if name in result}
    rows = [
        [
            at["step"].item(),
            MEANINGS[at["step"].item()],
            *(number(at[name]) for name in shown),
            "differs" if at["differs"] else "",
        ]
        for at in steps
    ]
    note = (
        f"The paper's χ² test gives p = {number(result['pvalue_asymptotic'])} for all steps "
        "together. It holds only for Gaussian shocks, and takes no part in the answer."
    )
    cautions = powerless(result)
    if result["approximate"]:
        cautions.append(
            "The p-value is approximate, since the runs are too few or too unlike in length for an "
            f"exact one. It is {TOO_SMALL}."
        )
    return Document(
        "Comparison of dynamics",
        f"{headline} ({pvalue_text(result)}).",
        [*answer, *_estimates(result), _fitted(result)],
        cautions,
        [Table("Steps", ["step", "compares", *shown.values(), ""], rows, note, 2)],
    )
