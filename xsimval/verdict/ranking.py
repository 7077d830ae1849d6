"""Which of several models is closest to history."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, apply_kernel
from xsimval.core.duplicates import warn_of_copies
from xsimval.core.errors import InputError, check_choice, check_probability, check_seed
from xsimval.core.results import finish
from xsimval.inference.rank import NULL_HYPOTHESIS
from xsimval.kernels.curves import quantiles
from xsimval.kernels.decomposition import decompose
from xsimval.kernels.filters import detrend
from xsimval.kernels.likelihood import synthetic_loss, without_repeats
from xsimval.kernels.samples import finite
from xsimval.kernels.status import Status, ensemble_status
from xsimval.measures.gsl import gsl_div
from xsimval.measures.information import ghm_distance, js_distance, kl_divergence
from xsimval.measures.similarity import ssm
from xsimval.verdict import few_runs
from xsimval.verdict.aspects import OwnStatistics, chosen
from xsimval.verdict.battery import Battery, Described
from xsimval.verdict.describe import SERIES, Variables
from xsimval.verdict.judge import judge
from xsimval.verdict.observation_error import Errors
from xsimval.verdict.pairing import Alignment
from xsimval.verdict.study import Settings, Study, Transforms

LIKELIHOOD = "synthetic_likelihood"
DISTANCES: dict[str, Callable[..., Any]] = {
    "gsl_div": gsl_div,
    "ssm": ssm,
    "ghm_distance": ghm_distance,
    "kl_divergence": kl_divergence,
    "js_distance": js_distance,
}
LONG_NAMES: dict[str, str] = {
    "score": "distance from history, or minus the log synthetic likelihood; lower is closer",
    "score_stderr": "Monte Carlo standard error of the score",
    "rank": "rank of the score; 1 is best",
    "weight": "share of the synthetic likelihood",
    "tied": "not separable from the best model",
    "consistent": "judged, and not rejected by the verdict",
}

_RESAMPLES = 20


def check_criterion(criterion: str, options: Mapping[str, Any]) -> None:
    """Refuse an unknown criterion, and options for the one that has none."""
    if check_choice("criterion", criterion, [LIKELIHOOD, *DISTANCES]) == LIKELIHOOD and options:
        raise InputError(f"The synthetic likelihood has no option {sorted(options)}.")


def distance(
    criterion: str, runs: xr.DataArray, history: xr.DataArray, **options: Any
) -> xr.Dataset:
    """``score``, ``score_stderr`` and ``status`` by a measure, over all runs and variables."""
    if criterion == "gsl_div":
        result = gsl_div(runs, history, **options)
        score, error, status = result["gsl_div"], result["stderr"], result["status"]
        if "variable" in score.dims:
            # The variables' errors may be correlated; their mean bounds the error of the mean.
            score, error = (x.mean("variable", skipna=False) for x in (score, error))
            status = status.max("variable")
    else:
        result = DISTANCES[criterion](runs, history, **options)
        status = result["status"].reset_coords(drop=True)
        score = (result[criterion] if isinstance(result, xr.Dataset) else result).reset_coords(
            drop=True
        )
        error = xr.full_like(score, np.nan, float)
        if "run" in score.dims:
            n = score.count("run")
            mean = score.sum("run") / n.where(n > 0)
            error = (((score - mean) ** 2).sum("run") / (n * (n - 1)).where(n > 1)) ** 0.5
            score, status = mean, status.min("run")
    return xr.Dataset({"score": score, "score_stderr": error, "status": status})


class Features(NamedTuple):
    """What a likelihood needs: `x` (cell, model, series, feature), with history as series 0.

    `keep` marks the features that count, `resampled` holds those of resampled histories, and
    `status` and the `share` of the period that a model covers are (cell, model).
    """

    x: np.ndarray
    keep: np.ndarray
    resampled: np.ndarray
    status: np.ndarray
    share: np.ndarray


def _resample(history: np.ndarray, *, battery: Battery) -> np.ndarray:
    """Summaries of circular block resamples of `history`, which show how its statistics vary."""
    cells, _, steps = history.shape
    block = round(steps**0.5)
    starts = np.random.default_rng(0).integers(steps, size=(_RESAMPLES, steps // block + 1, 1))
    places = ((starts + np.arange(block)) % steps).reshape(_RESAMPLES, -1)[:, :steps]
    rest = detrend(finite(history).reshape(-1, steps)).reshape(history.shape)
    runs = np.nan_to_num(history - rest)[:, None] + rest[..., places].swapaxes(1, 2)
    summaries = battery.summarize(decompose(runs, np.zeros(history.shape)))[0]
    return summaries.reshape(cells, _RESAMPLES, -1)


@np.errstate(all="ignore")
def _with_features(
    history: np.ndarray,
    runs: np.ndarray,
    resampled: np.ndarray,
    *,
    battery: Battery,
    then: Callable[[Features], Any],
) -> Any:
    cells, models, size, width = runs.shape
    floats = np.concatenate([history, runs], 2).reshape(-1, size + 1, width)
    floats[np.isnan(floats[..., 0]), :2] = 0, Status.NO_DATA  # the padding of smaller ensembles
    values, spread, steps, flags = battery.read(floats)
    status = ensemble_status(flags[:, 1:], flags[:, 0]).reshape(cells, models)
    length = np.where(status == Status.OK, steps[:, 0].reshape(cells, models), 0)
    # All models share one scale, history's, and one set of features, so densities compare.
    first = np.arange(cells) * models + length.argmax(1)
    yardsticks = battery.yardsticks(
        Described(
            values.reshape(cells, -1, values.shape[-1]), spread[first, :1], steps[first], flags
        )
    )
    x = battery.features(values.reshape(cells, -1, values.shape[-1]), yardsticks)
    x = x.reshape(cells, models, size + 1, -1)
    x = np.where((status == Status.OK)[..., None, None], x - x[:, :, :1], np.nan)
    # A brief model's statistics are noisier. They are scaled to the noise of the whole period.
    rates = np.array([row.quantity.scale.yardstick == "per record" for row in battery.rows])
    share = length / length.max(1, keepdims=True)
    x *= share[..., None, None] ** (0.5 + rates)
    together = x.reshape(cells, -1, x.shape[-1])
    furthest = np.fmax.reduce(np.abs(together), 1, keepdims=True)
    keep = battery.informative(np.concatenate([0 * furthest, furthest], 1))
    others = battery.features(battery.read(resampled).values, yardsticks)
    return then(Features(x, without_repeats(together, keep), others, status, share))


def map_features(
    kernel: Callable[[Features], Any], study: Study, outputs: Mapping[str, Output], **dims: int
) -> Variables:
    """``kernel(features)`` of all models at once."""
    battery = study.ranking
    if battery is None or not battery.aspects:
        raise InputError("None of these aspects can rank models. Add another, such as 'memory'.")
    inputs = [
        Input(
            study.along_models([{"x": m.ranking[side]} for m in study.models])["x"],
            ("model", "run", "_ranking"),
        )
        for side in (0, 1)
    ]
    core = ("_resample", "_ranking")
    resampled = apply_kernel(
        partial(_resample, battery=battery),
        [Input(study.history, SERIES)],
        {"x": Output(core)},
        {"_resample": _RESAMPLES, "_ranking": battery.widths[False]},
    )
    kernel = partial(_with_features, battery=battery, then=kernel)
    return apply_kernel(kernel, [*inputs, Input(resampled["x"], core)], outputs, dims)


def _likelihoods(features: Features) -> tuple[np.ndarray, ...]:
    x, keep, resampled, status, share = features
    loss, stderr = synthetic_loss(x[:, :, 1:], x[:, :, :1], keep, resampled)
    # Where a brief model is silent, it is taken to be as far behind as the median model.
    best, median = quantiles(np.where(share == 1, loss[..., 0], np.nan), np.array([0, 0.5])).T
    return loss[..., 0] + (1 - share) * (median - best)[:, None], stderr, status


@np.errstate(invalid="ignore")
def _order(score: np.ndarray, error: np.ndarray, *, likelihood: bool) -> tuple[np.ndarray, ...]:
    known = ~np.isnan(score)
    filled = np.where(known, score, np.inf)
    best = filled.argmin(1)[:, None]
    better = filled[:, None, :] < filled[:, :, None] - 1e-9 * np.abs(filled[:, None, :])
    behind = score - np.take_along_axis(score, best, 1)
    weight = np.exp(-behind) if likelihood else np.full(score.shape, np.nan)
    weight /= np.nansum(weight, 1, keepdims=True)
    # One margin for all, from the usual error, so that the tied models are the top of the ranking.
    usual = np.nan_to_num(quantiles(error, np.array([0.5])))
    margin = 2 * np.hypot(usual, np.nan_to_num(np.take_along_axis(error, best, 1)))
    # A likelihood ratio under e**2 is weak evidence, however many runs there are.
    return np.where(known, 1 + better.sum(-1), np.nan), weight, behind <= margin + 2 * likelihood


def distances(study: Study, criterion: str, **options: Any) -> Variables:
    """Each model's `distance`, along ``model``."""
    each = (distance(criterion, m.runs, m.history, **options) for m in study.models)
    found = study.along_models([{str(name): x.variable for name, x in d.items()} for d in each])
    # The measures depend on a series' length, so a brief model cannot be ranked by them.
    steps = study.along_models(
        [{"n": m.history.variable.count({*SERIES} & {*m.history.dims})} for m in study.models]
    )["n"]
    whole = steps == steps.max("model")
    status = found["status"].where(whole, int(Status.TOO_SHORT))
    return {name: found[name].where(whole) for name in ("score", "score_stderr")} | {
        "status": status
    }


def ranking(study: Study, criterion: str = LIKELIHOOD, **options: Any) -> Variables:
    """Scores and ranks along ``model``."""
    per_model = Output(("model",))
    if criterion == LIKELIHOOD:
        outputs = dict.fromkeys(["score", "score_stderr"], per_model)
        scores = map_features(
            _likelihoods, study, outputs | {"status": Output(("model",), np.int8)}
        )
    else:
        scores = distances(study, criterion, **options)
    order = apply_kernel(
        partial(_order, likelihood=criterion == LIKELIHOOD),
        [Input(scores[name], ("model",)) for name in ("score", "score_stderr")],
        {"rank": per_model, "weight": per_model, "tied": Output(("model",), bool)},
    )
    return {name: x.transpose("model", ...) for name, x in (scores | order).items()}


def rank_models(
    models: Mapping[Any, Any] | xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    criterion: str = LIKELIHOOD,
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
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
    **options: Any,
) -> xr.Dataset:
    """Rank models by how close they are to history, over the steps that all of them cover.

    Parameters
    ----------
    models : mapping from name to ensemble, or an array with a ``model`` dimension
        Run counts may differ, and one run is enough for a rank.
    observed : DataArray or Dataset
    criterion : str
        ``"synthetic_likelihood"`` of `validate`'s statistics, or ``"gsl_div"``, ``"ssm"``,
        ``"ghm_distance"``, ``"kl_divergence"`` or ``"js_distance"``.
    transform, aspects, statistics, observed_error, seed, alpha
        As in `validate`.
    period, burn_in, ignore_units, step, span, aggregate, region, regrid, variables
        As in `validate`.
    run_dim, time_dim
        As in `validate`.
    **options
        Settings of the measure.

    Returns
    -------
    xarray.Dataset
        Along ``model``: ``score`` (lower is closer), ``score_stderr``, ``rank``, ``weight``,
        ``tied``, and `validate`'s ``pvalue``. The best of a bad set is still bad: ``consistent``
        marks the models that the verdict does not reject.

    References
    ----------
    Wood, S. N. (2010). Statistical inference for noisy nonlinear ecological dynamic systems.

    Examples
    --------
    >>> import xsimval as xv
    >>> models = {p: xv.models.arma(p, runs=40, length=300, seed=1) for p in (0.1, 0.5, 0.9)}
    >>> xv.rank_models(models, xv.models.arma(0.5, runs=1, length=300, seed=2))["rank"].values[1]
    np.float64(1.0)
    """
    check_criterion(criterion, options)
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
        chosen(aspects, statistics), transform, alignment, observed_error, check_seed(seed)
    )
    study = Study.of(models, observed, settings, ranked=True)
    verdicts = []
    for model in study.models:
        found = judge(model.summaries, study.battery, alpha, on_map=False)
        found = few_runs.with_dynamics(found, model, study, alpha, settings.seed)
        kept = ("pvalue", "approximate", "n_runs", "n_steps", *few_runs.LONG_NAMES)
        own = {name: found[name] for name in kept if name in found}
        copies = model.duplicate_runs.set_dims(found["pvalue"].sizes)
        passed = few_runs.consistent(found, alpha)
        verdicts.append(own | {"consistent": passed, "duplicate_runs": copies})
    result = study.labelled(ranking(study, criterion, **options) | study.along_models(verdicts))
    warn_of_copies(result)
    return finish(
        result,
        "rank_models",
        LONG_NAMES | few_runs.LONG_NAMES,
        criterion=criterion,
        alpha=alpha,
        options=options or None,
        null_hypothesis=NULL_HYPOTHESIS,
        aspects=[aspect.name for aspect in study.battery.aspects],
        **study.attributes(settings),
    )
