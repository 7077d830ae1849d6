"""Which parameter values could have made history?"""

import warnings
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, apply_kernel
from xsimval.core.dims import if_present
from xsimval.core.errors import InputError, XsimvalWarning, check_probability, check_seed
from xsimval.core.results import finish
from xsimval.inference.rank import NULL_HYPOTHESIS
from xsimval.kernels.calibration import ranges, sweep_loss
from xsimval.prepare.inputs import as_observed, as_series
from xsimval.verdict import hints, judge
from xsimval.verdict.aspects import OwnStatistics, chosen
from xsimval.verdict.describe import Variables
from xsimval.verdict.keywords import alignment_of, history_hints
from xsimval.verdict.observation_error import Errors
from xsimval.verdict.parameters import Points
from xsimval.verdict.ranking import Features, map_features
from xsimval.verdict.study import Settings, Study, Transforms

_LONG_NAMES = {
    "consistent": "in the confidence set: judged, and not rejected",
    "score": "minus the log synthetic likelihood; lower is closer",
    "is_best": "whether this point has the lowest score",
    "best": "value at the point with the lowest score",
    "lower": "least value in the confidence set",
    "upper": "greatest value in the confidence set",
    "at_lower_edge": "the confidence set reaches the least values tried",
    "at_upper_edge": "the confidence set reaches the greatest values tried",
    "n_failed": "number of runs in which the simulator raised an error",
    "first_error": "message of the first run that failed",
}
_RANGES = {
    "is_best": Output(("model",), bool),
    **dict.fromkeys(["best", "lower", "upper"], Output(("parameter",))),
    **dict.fromkeys(["at_lower_edge", "at_upper_edge"], Output(("parameter",), bool)),
}


def _scores(features: Features) -> np.ndarray:
    """A point whose runs cover only part of the period has no score that compares."""
    x, keep, resampled, _, share = features
    return np.where(share == 1, sweep_loss(x[:, :, 1:], x[:, :, :1], keep, resampled), np.nan)


def _first(errors: np.ndarray) -> np.ndarray:
    return errors[np.arange(len(errors)), (errors != "").argmax(1)]


def _failures(runs: xr.DataArray, points: Points) -> Variables:
    """What `sweep` recorded of the runs that raised."""
    dims = ("run", *points.sizes)
    if any(
        name not in runs.coords or {*runs[name].dims} != {*dims} for name in ("failed", "error")
    ):
        return {}
    errors = runs["error"].variable
    kind = errors.dtype if errors.dtype.kind == "U" else np.dtype("U200")
    first = apply_kernel(_first, [Input(errors, ("run",), kind)], {"_text": Output((), kind)})
    return {
        "n_failed": runs["failed"].variable.transpose(*dims).sum("run"),
        "first_error": first["_text"].transpose(*points.sizes),
    }


def _at_each_point(study: Study, points: Points, alpha: float) -> Variables:
    (model,) = study.models
    found = judge.judge(model.summaries, study.battery, alpha, on_map=False)
    del found["run_statistic"]
    found["duplicate_runs"] = model.duplicate_runs.set_dims(found["pvalue"].sizes)
    found["consistent"] = found["pvalue"] > alpha
    found |= map_features(_scores, study, {"score": Output(("model",))})
    return found | apply_kernel(
        partial(ranges, values=points.values(), margins=points.margins()),
        [Input(found["score"], ("model",)), Input(found["consistent"], ("model",), bool)],
        _RANGES,
        {"parameter": len(points.labels)},
    )


def limits(result: xr.Dataset) -> list[str]:
    """Say if the set of a computed calibration is empty or cut off; of several, if any is."""
    dims = Points.named(result, result["parameter"].values.tolist()).sizes
    if (result["pvalue"].notnull().any(dims) & ~result["consistent"].any(dims)).any():
        return [
            "The confidence set is empty: history differs from the model at every point that was "
            "judged. The model may be wrong, or the right values may lie outside the sweep or "
            "between its points. The best point is only the least bad."
        ]
    sides = [
        f"the {word} {name}"
        for name in result["parameter"].values
        for word, side in (("least", "at_lower_edge"), ("greatest", "at_upper_edge"))
        if result[side].sel(parameter=name).any()
    ]
    text = (
        f"The confidence set touches the edge of the sweep, at {', '.join(sides)}. It may reach "
        "further: widen the sweep there, unless the model ends there."
    )
    return [text] if sides else []


def calibrate(
    ensemble: xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    parameters: str | Sequence[Hashable] | None = None,
    transform: Transforms = None,
    aspects: str | Sequence[str] | None = None,
    statistics: OwnStatistics = None,
    observed_error: Errors = None,
    seed: int | None = 0,
    alpha: float = 0.05,
    **alignment: Any,
) -> xr.Dataset:
    """Find the parameter values that fit history best, and all that could have made it.

    The confidence set holds the points at which `validate` does not reject the model. If the true
    values are among those tried, it holds them with a chance of at least ``1 - alpha``. The best
    point has the greatest synthetic likelihood.

    Parameters
    ----------
    ensemble : DataArray or Dataset
        Runs at many parameter values, from `sweep` or ``open_ensemble(..., sweep=True)``.
    observed : DataArray or Dataset
    parameters : sequence of str, optional
        The dimensions, or coordinates along one, that are parameters. By default those that
        history lacks, other than places. Along any other dimension each cell is calibrated alone.
    transform, aspects, statistics, observed_error, seed
        As in `validate`. The aspects decide both the set and the best point.
    alpha : float
        One less the confidence level.
    **alignment
        The keywords of `align`, such as ``period``, ``burn_in`` and ``step``.

    Returns
    -------
    xarray.Dataset
        Over the sweep: ``pvalue``, ``consistent``, ``score`` (lower is closer), ``is_best``, and
        `validate`'s aspects and statistics. Along ``parameter``: ``best``, ``lower`` and ``upper``,
        which are NaN for labels that are text, and ``at_lower_edge`` and ``at_upper_edge``.

    References
    ----------
    Dufour, J.-M. (2006). Monte Carlo tests with nuisance parameters.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsimval as xv
    >>> def noise(seed, size):
    ...     return np.random.default_rng(seed).normal(0, size, 200)
    >>> runs = xv.sweep(noise, {"size": [1, 2, 3, 4]}, runs=39)
    >>> float(xv.calibrate(runs, xr.DataArray(noise(1, 2), dims="time")).best[0])
    2.0
    """
    alpha, how = check_probability("alpha", alpha), alignment_of(alignment)
    runs = as_series(ensemble, run_dim=how.run_dim, time_dim=how.time_dim, what="ensemble")
    history = as_observed(observed, time_dim=if_present(observed, how.time_dim), realisations=True)
    points = Points.of(runs, history, parameters)
    if "model" in {*runs.dims, *history.dims} - {*points.sizes}:
        raise InputError("Calibrate one model at a time, or name 'model' among the parameters.")
    how = how._replace(run_dim=None, time_dim=None)
    settings = Settings(
        chosen(aspects, statistics), transform, how, observed_error, check_seed(seed)
    )._replace(hold="failed" in runs.coords)  # a sweep would be simulated anew for each pass
    study = Study.of(points.stacked(runs), history, settings, ranked=True)
    found = _at_each_point(study, points, alpha) | history_hints(study)
    labels: dict[str, Any] = study.battery.coords | {"parameter": [*map(str, points.labels)]}
    if len(variables := study.battery.variables) > 1:
        labels["variable"] = [str(variable.name) for variable in variables]
    if clash := {*points.sizes, *points.labels} & {*found, *labels, *_LONG_NAMES}:
        raise InputError(f"The result needs the name {clash.pop()!r}. Rename that parameter.")
    result = study.labelled(found, time=None, **labels).drop_vars("model")
    result = result.drop_dims("model").assign(
        {name: points.unstacked(x) for name, x in found.items()} | _failures(runs, points)
    )
    own = {dim: runs[dim].variable for dim in points.sizes if dim in runs.coords}
    result = finish(
        result.assign_coords(own | points.labels),
        "calibrate",
        judge.LONG_NAMES | hints.LONG_NAMES | _LONG_NAMES,
        alpha=alpha,
        null_hypothesis=NULL_HYPOTHESIS,
        points=len(points.values()),
        fixed=runs.attrs.get("fixed"),
        **study.attributes(settings),
    )
    if not result["pvalue"].chunks:
        hints.warn(result)
        for text in limits(result):
            warnings.warn(text, XsimvalWarning, stacklevel=2)
    return result
