"""The moments by which business cycles are described, in history and in the runs."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, apply_kernel
from xsimval.core.duplicates import warn_of_copies
from xsimval.core.errors import (
    InputError,
    check_count,
    check_probability,
    check_seed,
    listing,
    option,
    option_name,
)
from xsimval.core.results import finish
from xsimval.inference.rank import NULL_HYPOTHESIS
from xsimval.kernels.columns import mean_and_std
from xsimval.kernels.curves import quantiles
from xsimval.kernels.family import Family
from xsimval.kernels.moderated import NO_PRIOR, moderated_pvalues
from xsimval.kernels.status import Status, ensemble_status, is_usable
from xsimval.kernels.verdict import FEWEST_RUNS
from xsimval.stats.dependence import cross_correlation
from xsimval.stats.moments import std
from xsimval.verdict import few_runs, hints, judge
from xsimval.verdict.aspects import chosen
from xsimval.verdict.battery import Battery
from xsimval.verdict.describe import SERIES, Summaries, Variables
from xsimval.verdict.keywords import alignment_of, history_hints
from xsimval.verdict.observation_error import Errors
from xsimval.verdict.study import Model, Settings, Study, Transforms

_LONG_NAMES = judge.LONG_NAMES | {
    "pvalue": "p-value of all the statistics together",
    "statistic_pvalue": "p-value of one statistic, adjusted for looking at all of them",
    "lower": "quantile alpha / 2 of the runs' statistics",
    "upper": "quantile 1 - alpha / 2 of the runs' statistics",
}
_OUTPUTS = {
    **dict.fromkeys(
        ["observed", "ensemble_mean", "ensemble_std", "lower", "upper", "statistic_pvalue"],
        Output(("statistic",)),
    ),
    "differs": Output(("statistic",), bool),
    "pvalue": Output(),
    **dict.fromkeys(["rejected", "approximate"], Output((), bool)),
    **dict.fromkeys(["n_runs", "n_steps"], Output((), np.int64)),
    "status": Output((), np.int8),
}
_WHOLE = 1 - 1e-9  # A correlation beyond this is one but for rounding.


class Fact(NamedTuple):
    """A `kind` of statistic of the variable at a position."""

    variable: int
    kind: str
    lag: int = 0

    def label(self, names: Sequence[Hashable], reference: int) -> str:
        words = {
            "std": "std",
            "relative_std": f"std relative to {names[reference]}",
            "autocorrelation": f"autocorrelation lag {self.lag}",
            "correlation": f"correlation with {names[reference]} lag {self.lag}",
        }[self.kind]
        return f"{names[self.variable]}: {words}" if names[1:] else words


def _facts(variables: int, reference: int, lags: int) -> list[Fact]:
    facts = []
    for v in sorted(range(variables), key=lambda v: v != reference):
        other = v != reference
        facts += [Fact(v, "std"), *[Fact(v, "relative_std")] * other]
        facts += [Fact(v, "autocorrelation", lag) for lag in range(1, lags + 1)]
        facts += [Fact(v, "correlation", lag) for lag in range(-lags, lags + 1) if other]
    return facts


@np.errstate(all="ignore")
def _values(
    runs: np.ndarray, history: np.ndarray, *, facts: Sequence[Fact], reference: int
) -> np.ndarray:
    """The facts (cell, run, fact), at the steps that history has."""
    x = np.where(np.isfinite(runs) & np.isfinite(history)[:, None], runs, np.nan)
    x = x.reshape(-1, *x.shape[2:])
    spread = std().of_series(x.reshape(-1, x.shape[-1])).reshape(x.shape[:2])
    columns = []
    for variable, kind, lag in facts:
        if kind.endswith("std"):
            columns.append(spread[:, variable] / (1 if kind == "std" else spread[:, reference]))
        else:
            first = reference if kind == "correlation" else variable
            correlation = cross_correlation(first, variable, [lag])
            columns.append(correlation.of_series(x[:, [first, variable]])[:, 0])
    return np.stack(columns, -1).reshape(*runs.shape[:2], -1)


@np.errstate(all="ignore")
def _compare(
    history: np.ndarray,
    runs: np.ndarray,
    *summaries: np.ndarray,
    battery: Battery,
    spreads: np.ndarray,
    alpha: float,
) -> dict[str, np.ndarray]:
    _, _, steps, flags = battery.read(*Summaries.joined(*summaries))
    status, used = ensemble_status(flags[:, 1:], flags[:, 0], FEWEST_RUNS), is_usable(flags)
    values = np.concatenate([history, runs], 1)
    values = np.where(used[..., None] & np.isfinite(values), values, np.nan)
    floor = np.maximum(1e-12 * np.fmax.reduce(values, 1, keepdims=True), 1e-300)
    x = np.where(
        spreads, np.log(np.maximum(values, floor)), np.arctanh(values.clip(-_WHOLE, _WHOLE))
    )
    p = np.where(
        (status == Status.OK)[:, None, None], moderated_pvalues(x, False, NO_PRIOR), np.nan
    )
    each = np.arange(len(spreads))
    family = Family(p.mT, used.sum(1, keepdims=True), each, each < 0, alpha)
    adjusted = family.adjusted(family.aspect_p)
    pvalue = np.fmin.reduce(adjusted, -1)
    mean, spread = mean_and_std(values[:, 1:])
    band = quantiles(values[:, 1:].mT, np.array([alpha / 2, 1 - alpha / 2]))
    return {
        "observed": values[:, 0],
        "ensemble_mean": mean[:, 0],
        "ensemble_std": spread[:, 0],
        "lower": band[..., 0],
        "upper": band[..., 1],
        "statistic_pvalue": adjusted,
        "differs": adjusted <= alpha,
        "pvalue": pvalue,
        "rejected": pvalue <= alpha,
        "approximate": family.approximate[:, 0] & ~np.isnan(pvalue),
        "n_runs": used[:, 1:].sum(1),
        "n_steps": steps[:, 0],
        "status": np.where((status == Status.OK) & np.isnan(pvalue), Status.SINGULAR, status),
    }


def _of_model(model: Model, battery: Battery, facts: Sequence[Fact], alpha: float) -> Variables:
    history, dims = model.history.variable, {"statistic": len(facts)}
    kernel = partial(_values, facts=facts, reference=facts[0].variable)
    inputs = []
    for side in (history.set_dims(("run", *history.dims)), model.runs.variable):
        series = [Input(side, SERIES), Input(history, SERIES)]
        values = apply_kernel(kernel, series, {"_x": Output(("statistic",))}, dims, by_run=True)
        inputs.append(Input(values["_x"], ("run", "statistic")))
    spreads = np.array([fact.kind.endswith("std") for fact in facts])
    found = apply_kernel(
        partial(_compare, battery=battery, spreads=spreads, alpha=alpha),
        [*inputs, *model.summaries.inputs()],
        _OUTPUTS,
    )
    return found | {"duplicate_runs": model.duplicate_runs.set_dims(found["pvalue"].sizes)}


def stylized_facts(
    ensemble: Mapping[Any, Any] | xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    reference: Hashable,
    lags: int = 4,
    transform: Transforms = None,
    observed_error: Errors = None,
    seed: int | None = 0,
    alpha: float = 0.05,
    **alignment: Any,
) -> xr.Dataset:
    """Set history's volatilities, autocorrelations and cross-correlations beside a model's.

    Standard deviations divide by the number of values. Correlations are Pearson's, over the pairs
    of steps that exist. The one at lag ``k`` is between the reference at ``t`` and a variable at
    ``t + k``, so a variable whose peak is at a negative lag leads.

    Parameters
    ----------
    ensemble : DataArray or Dataset, or a mapping from model name to those
    observed : DataArray or Dataset
    reference : str
        The variable that the others are measured against, usually output.
    lags : int
        The furthest lead and lag.
    transform, observed_error, seed
        As in `validate`. Nothing is detrended unless `transform` says so.
    alpha : float
        The error rate of ``rejected``, and the share of runs outside the band.
    **alignment
        The keywords of `align`, such as ``period``, ``burn_in`` and ``step``.

    Returns
    -------
    xarray.Dataset
        Along ``statistic``: ``observed``, ``ensemble_mean``, the band from ``lower`` to ``upper``,
        and ``statistic_pvalue``, which allows for looking at them all. ``pvalue`` is history's rank
        among the runs by its most unusual statistic, and is exact from ``1 / alpha - 1`` runs on.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> y, e = (xv.models.arma(0.8, runs=40, length=200, seed=seed) for seed in (1, 2))
    >>> model, history = xr.Dataset({"y": y, "c": y + e}), xr.Dataset({"y": y, "c": y + e / 9})
    >>> result = xv.stylized_facts(model.isel(run=slice(39)), history.isel(run=39), reference="y")
    >>> float(result.statistic_pvalue.sel(statistic="c: correlation with y lag 0"))
    0.025
    """
    alpha, lags = check_probability("alpha", alpha), check_count("lags", lags, 0)
    # The study aligns and transforms, and says which runs count. Any one aspect serves for that.
    settings = Settings(
        chosen(["shape"], None),
        transform,
        alignment_of(alignment),
        observed_error,
        check_seed(seed),
    )
    study = Study.of(ensemble, observed, settings)
    few_runs.check_order(study, observed, settings.alignment.time_dim)
    variables = study.battery.variables
    names = [variable.name for variable in variables]
    if reference not in names and names != [None]:
        raise InputError(
            f"{option('reference', reference)} is not a variable. Choose from: {listing(names)}."
        )
    if (steps := study.history.sizes["time"]) < 2 * lags + 2:
        raise InputError(f"{steps} steps allow {option_name('lags')} up to {steps // 2 - 1}.")
    place = names.index(reference) if names[1:] else 0
    names[place] = reference
    facts = _facts(len(names), place, lags)
    along = {
        "statistic": [fact.label(names, place) for fact in facts],
        "statistic_variable": [str(names[fact.variable]) for fact in facts],
        "statistic_kind": [fact.kind for fact in facts],
        "statistic_lag": [fact.lag for fact in facts],
        "statistic_units": [variables[f.variable].units * (f.kind == "std") for f in facts],
    }
    result = study.labelled(
        study.along_models([_of_model(m, study.battery, facts, alpha) for m in study.models])
        | history_hints(study),
        time=None,
        **{name: ("statistic", labels) for name, labels in along.items()},
    )
    warn_of_copies(result)
    return finish(
        result,
        "stylized_facts",
        _LONG_NAMES | hints.LONG_NAMES,
        reference=str(reference),
        lags=lags,
        alpha=alpha,
        null_hypothesis=NULL_HYPOTHESIS,
        **study.attributes(settings),
    )
