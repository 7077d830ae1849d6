"""Could history be one more run of the model? If not, how does it differ?"""

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.errors import InputError, check_probability, check_seed
from xsimval.core.results import stamp
from xsimval.inference.rank import NULL_HYPOTHESIS
from xsimval.io.resume import by_region
from xsimval.verdict import evidence, few_runs, field, hints, judge, paper_measures, ranking
from xsimval.verdict.aspects import COHERENCE, OwnStatistics, chosen
from xsimval.verdict.describe import Variables
from xsimval.verdict.discovery import discoveries
from xsimval.verdict.keywords import history_hints
from xsimval.verdict.observation_error import Errors
from xsimval.verdict.pairing import Alignment
from xsimval.verdict.study import Settings, Study, Transforms

_LONG_NAMES = {
    name: text
    for module in (ranking, paper_measures, judge, hints, evidence, field, few_runs)
    for name, text in module.LONG_NAMES.items()
}


def _cell_by_cell(study: Study, alpha: float, seed: int) -> Variables:
    """All of the verdict that needs no other cell."""
    results = []
    for model in study.models:
        runs, history, summaries, _, copies, more = model
        found = judge.judge(summaries, study.battery, alpha, on_map=bool(study.cells)) | more
        found = few_runs.with_dynamics(found, model, study, alpha, seed)
        found["duplicate_runs"] = copies.set_dims(found["pvalue"].sizes)
        results.append(found if study.cells else found | evidence.evidence(runs, history, alpha))
    result = study.along_models(results)
    if study.names is not None:
        order = ranking.ranking(study) | {"consistent": few_runs.consistent(result, alpha)}
        result |= {name: x for name, x in order.items() if name != "status"}
    return result


def _of_history(study: Study) -> Variables:
    found = history_hints(study)
    if study.cells:
        return found
    if study.names is not None:
        found |= study.along_models(
            [{"model_history": m.history.variable.copy()} for m in study.models]
        )
    return found | {"history": study.history.variable.copy()}


def _labels(study: Study, result: Variables) -> dict[str, Any]:
    history = study.models[0].history
    labels: dict[str, Any] = study.battery.coords | {"time": None}
    labels |= {} if study.cells else evidence.labels(history)
    if "variable" in history.dims:
        labels["variable"] = [variable.name for variable in study.battery.variables]
    if "field_pvalue" in result:
        spatial = [COHERENCE.name] * ("field_coherence" in result)
        labels["field_aspect"] = labels["aspect"][1] + spatial
    if "gsl_by_length" in result:
        labels["length"] = paper_measures.LENGTHS
    if study.names is not None and "run_statistic" in result:
        labels["run"] = np.arange(result["run_statistic"].sizes["run"])
    return labels


def validate(
    ensemble: Mapping[Any, Any] | xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    transform: Transforms = None,
    aspects: str | Sequence[str] | None = None,
    statistics: OwnStatistics = None,
    observed_error: Errors = None,
    seed: int | None = 0,
    alpha: float = 0.05,
    period: Any = None,
    burn_in: int = 0,
    ignore_units: bool = False,
    step: str | None = None,
    span: str | None = None,
    aggregate: str | None = None,
    region: Any = None,
    regrid: Any = True,
    variables: Mapping[Any, Any] | None = None,
    map_dims: Sequence[str] | None = None,
    measures: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """Test whether history could be one more run of a model, and say how it differs.

    History and the runs are compared in level, in trend, and in their response: the size and
    timing of the signal that they share. What those leave is compared in variability, shape,
    memory and more. The p-value is history's rank among the runs by their most unusual aspect. It
    is exact for any process once there are ``1 / alpha - 1`` distinct runs; with fewer it is
    parametric, and marked ``approximate``. A model with one or two runs gets `compare_dynamics`
    instead, and is marked ``dynamics_only``.

    Parameters
    ----------
    ensemble : DataArray or Dataset, or a mapping from model name to those
        Several models, also along a ``model`` dimension, are each judged and then ranked.
    observed : DataArray or Dataset
        History. Realisations along a run dimension give its error, and their mean is history.
    transform : str, function, list of these, or mapping from variable to those, optional
        Applied alike to both sides, in order; see `transform`.
    aspects : sequence of str, optional
        Some of ``level``, ``trend``, ``response``, ``variability``, ``shape``, ``memory``,
        ``slow``, ``volatility``, ``patterns``, ``shocks``, ``drift``, ``comovement``, ``lead``
        and, for a field, ``coherence``.
    statistics : statistic, list of them, or mapping from a name to some, optional
        Further aspects, from `xsimval.stats`. They are taken on the whole transformed series.
    observed_error : float, DataArray, or mapping from variable to those, optional
        History's standard errors, on its own steps and cells, taken as independent.
    seed : int
        For the errors that the runs are given.
    alpha : float
        The error rate of ``rejected``, and the false-discovery rate of ``discovery``.
    period, burn_in, ignore_units, step, span, aggregate, region, regrid, variables
        Passed to `align`.
    map_dims : sequence of str, optional
        The dimensions of one map, over which false discoveries are controlled and the field is
        judged as a whole; by default all that remain.
    measures : bool
        Also give the published measures. They take no part in the verdict.
    checkpoint : path, optional
        For a lazy map: compute it now, region by region, and keep each region in this Zarr store.
        The same call made again skips the regions that are there.
    run_dim, time_dim : str, optional
        Needed only where the dimensions have unusual names.

    Returns
    -------
    xarray.Dataset
        ``pvalue``, ``aspect_pvalue``, ``difference``, ``detectable``, ``n_runs``, ``status`` and
        more; for maps also ``field_pvalue`` and ``discovery``. `report` puts it in words.

    Examples
    --------
    >>> import xsimval as xv
    >>> history = 2 * xv.models.arma(0.5, runs=1, length=200, seed=0)
    >>> result = xv.validate(xv.models.arma(0.5, runs=99, length=200, seed=1), history)
    >>> float(result.pvalue), result.aspect_surprise.idxmax().item()
    (0.01, 'variability')
    """
    alpha = check_probability("alpha", alpha)
    alignment = Alignment(
        period=period,
        burn_in=burn_in,
        ignore_units=ignore_units,
        run_dim=run_dim,
        time_dim=time_dim,
        step=step,
        span=span,
        aggregate=aggregate,
        region=region,
        regrid=regrid,
        variables=variables,
    )
    settings = Settings(
        chosen(aspects, statistics),
        transform,
        alignment,
        observed_error,
        check_seed(seed),
        measures,
        map_dims,
    )
    study = Study.of(ensemble, observed, settings)
    few_runs.check_order(study, observed, time_dim)
    cells = [str(dim) for dim in study.cells]
    if map_dims is not None and not set(map_dims) <= set(cells):
        raise InputError(f"map_dims must be a list of some of the dimensions {cells}.")

    result = _cell_by_cell(study, alpha, settings.seed) | _of_history(study)
    if checkpoint is not None:
        runs = study.models[0].runs
        if not (cells and runs.chunks):
            raise InputError("A checkpoint is for maps that are read lazily. Leave it out.")
        # Regions follow the chunks of the runs, which then serve one region each.
        chunks = {dim: sizes for dim, sizes in runs.variable.chunksizes.items() if dim in cells}
        result = by_region(
            result, chunks, checkpoint, (ensemble, observed, settings, alpha), "series"
        )
    if dims := tuple(cells if map_dims is None else map_dims):
        result |= discoveries(result, dims, alpha)
    if study.field_dims:
        result |= field.judge_field(result, study.history, study.field_dims, study.battery, alpha)
    result = {name: x for name, x in result.items() if "series" not in x.dims}
    if checkpoint is not None:
        result = {str(name): x for name, x in xr.Dataset(result).compute().variables.items()}

    field_sizes = [study.cells[dim] for dim in study.field_dims]
    labelled = stamp(
        study.labelled(result, **_labels(study, result)),
        "validate",
        _LONG_NAMES,
        alpha=alpha,
        null_hypothesis=NULL_HYPOTHESIS,
        field_cells=math.prod(field_sizes) if field_sizes else None,
        swept=[dim for dim in cells if dim not in study.history.dims] or None,
        **study.attributes(settings),
    )
    hints.warn(labelled)
    return labelled
