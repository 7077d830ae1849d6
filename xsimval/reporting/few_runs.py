"""Put into words the test that a model with one or two runs gets."""

import xarray as xr

from xsimval.reporting.document import Document, Table
from xsimval.reporting.dynamics import MEANINGS, TOO_SMALL
from xsimval.verdict.few_runs import STEPS
from xsimval.wording.numbers import basis, count, number, percent
from xsimval.wording.parts import differing

METHOD = (
    "Where a model has one or two runs, it and history were each fitted by a vector "
    "autoregression, whose order was chosen by BIC, and DelSole and Tippett's deviance between "
    "the fits was ranked among relabellings of pieces of the series."
)
_BLIND = "It does not compare level, trend or timing, so a model that passes may be wrong in those."


def any_few(result: xr.Dataset) -> bool:
    """Whether any p-value in `result` is that of the test of dynamics."""
    return "dynamics_only" in result and bool(result["dynamics_only"].any())


def only_few(result: xr.Dataset) -> bool:
    """Whether `result` has p-values, and all are those of the test of dynamics."""
    return any_few(result) and bool((result["dynamics_only"] | result["pvalue"].isnull()).all())


def outcome(model: xr.Dataset) -> str:
    """The entry of one model in a table of several."""
    differs = model["pvalue"] <= model.attrs["alpha"]
    return f"dynamics only: {'differs' if differs else 'no difference found'}"


def tally(result: xr.Dataset) -> list[str]:
    """How the models with one or two runs fared, among several."""
    if not any_few(result):
        return []
    few = result["dynamics_only"]
    differs = few & (result["pvalue"] <= result.attrs["alpha"])
    return [
        f"With one or two runs, {count(few.sum(), 'model')} had only a test of dynamics, in which "
        f"history differs from {int(differs.sum())}. None of them counts as consistent."
    ]


def cautions(result: xr.Dataset) -> list[str]:
    """What the test of dynamics cannot see, and where it may mislead."""
    if not any_few(result):
        return []
    return [
        f"One or two runs allow only a test of dynamics (compare_dynamics). {_BLIND} Its p-value "
        f"is approximate: it is {TOO_SMALL}. Three runs give the whole verdict."
    ]


def few_verdict(result: xr.Dataset, title: str, opening: str, subject: str) -> Document:
    """The test of one model at one place."""
    support = basis(result["pvalue"], True, result["n_runs"], result["n_steps"])
    if result["pvalue"] <= result.attrs["alpha"]:
        clearest = min(STEPS, key=lambda step: float(result[STEPS[step]]))
        found = f"history differs from {subject}, most clearly in {MEANINGS[clearest]}"
    else:
        found = f"no difference was found between history and {subject}"
    rows = [[step, MEANINGS[step], number(result[name])] for step, name in STEPS.items()]
    table = Table("Steps", ["step", "compares", "p"], rows, "Each p is for its step alone.", 2)
    return Document(
        title, f"{opening}In a test of dynamics only, {found} ({support}).", tables=[table]
    )


def few_map(result: xr.Dataset, title: str, opening: str) -> Document:
    """The test of one model in many cells."""
    return Document(
        title,
        f"{opening}In a test of dynamics only, history differs from the model in "
        f"{int(differing(result).sum()):,} of {count(result['pvalue'].count(), 'cell')}.",
        [
            f"Taken one at a time, {count(result['rejected'].sum(), 'cell')} would be rejected; "
            f"chance alone gives up to {percent(result.attrs['alpha'])} on average."
        ],
    )
