"""Lamperti's generalised subtracted L-divergence."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, apply_kernel, labelled, map_cells
from xsimval.core.errors import InputError, check_choice, check_count
from xsimval.core.results import stamp
from xsimval.kernels.gsl import flag_bytes, pooled_divergence, score_runs
from xsimval.kernels.status import ensemble_status, is_usable
from xsimval.measures.symbols import (
    Bounds,
    as_digits,
    bounds_input,
    bounds_setting,
    check_alphabet,
    check_block_length,
    stored_symbols,
)
from xsimval.prepare.pairs import as_pair

Weights = str | Sequence[float] | np.ndarray

_LONG_NAMES = {
    "gsl_div": "generalised subtracted L-divergence",
    "stderr": "Monte Carlo standard error of gsl_div, for this history",
    "by_length": "divergence of each block length, correction included",
    "correction": "bias correction of each block length",
    "n_runs": "runs that hold a block of the longest length",
}
_LENGTH = ("length",)
_RESULTS = {
    "gsl_div": Output(),
    "stderr": Output(),
    "by_length": Output(_LENGTH),
    "correction": Output(_LENGTH),
    "n_runs": Output((), np.int64),
    "status": Output((), np.int8),
}


def length_weights(weights: Weights, ratio: float | None, max_length: int) -> np.ndarray:
    """The weight of each block length. They sum to 1."""
    lengths = np.arange(1.0, max_length + 1)
    geometric = isinstance(weights, str) and weights == "geometric"
    if ratio is not None and not (geometric and 0 < ratio < np.inf):
        raise InputError("ratio must be a positive number, and goes with weights='geometric'.")
    if isinstance(weights, str):
        named = {"additive": lengths, "uniform": lengths**0, "geometric": (ratio or 2) ** lengths}
        weights = named[check_choice("weights", weights, named)]
    try:
        values = np.asarray(weights, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != lengths.shape or not (values.min() >= 0 and 0 < values.sum() < np.inf):
        raise InputError(
            f"weights must be a name, or {max_length} non-negative numbers (one for each block "
            f"length, not all zero); not {weights!r}."
        )
    return values / values.sum()


def combine_runs(
    divergence: np.ndarray,
    missed: np.ndarray,
    run_status: np.ndarray,
    made: np.ndarray,
    distinct: np.ndarray,
    entropy: np.ndarray,
    steps: np.ndarray,
    history_status: np.ndarray,
    pooled: np.ndarray | None = None,
    *,
    weights: np.ndarray,
    base: int,
    span: int,
    per_run: bool = False,
    correction: bool = True,
    symmetric: bool = False,
) -> tuple[np.ndarray, ...]:
    """Merge the runs' summaries. With `pooled`, `divergence` holds its leave-one-out values.

    `span` is history's length with its gaps, and `steps` that without.
    """
    status = ensemble_status(run_status, history_status)
    used = is_usable(run_status)[..., None]
    n = used.sum(1)
    nats = np.log(base) * np.arange(1, weights.size + 1)
    if not per_run:
        starts = flag_bytes(base, weights.size, span)[:-1]
        missed = (distinct - np.add.reduceat(np.bitwise_count(made), starts, -1, np.int64))[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        bias = missed / (2 * steps[:, None, None]) * (correction and not symmetric)
        offset = np.zeros_like(entropy) if symmetric else entropy
        each = np.where(used, (divergence + offset[:, None]) / nats + bias, 0)
        mean, mean_bias = (np.einsum("crl->cl", x) / n for x in (each, np.where(used, bias, 0)))
        squares = (used[..., 0] * ((each - mean[:, None]) @ weights)) ** 2
        variance = squares.sum(1) / (n * (n - 1))[:, 0]
        if pooled is not None:
            mean = (pooled + offset) / nats + mean_bias
            variance *= (n[:, 0] - 1) ** 2  # the jackknife
    judged = np.where(status, np.nan, 1)
    by_length = mean * judged[:, None]
    stderr = np.sqrt(variance) * judged
    return by_length @ weights, stderr, by_length, mean_bias * judged[:, None], n[:, 0], status


def gsl_div(
    ensemble: xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    *,
    bins: int = 5,
    max_length: int = 6,
    weights: Weights = "additive",
    ratio: float | None = None,
    estimator: str = "paper",
    correction: bool = True,
    bounds: Bounds = None,
    joint: bool = False,
    symmetric: bool = False,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.Dataset:
    """How far the patterns in a model's runs are from those in history. Lower is closer.

    The distance has no scale of its own: `rank_test` gives it a p-value.

    Parameters
    ----------
    ensemble, observed : DataArray or Dataset
        Their lengths may differ. Blocks that touch a gap are skipped.
    bins, max_length : int
        Symbols, and the longest block. ``bins**max_length`` may reach 2**62.
    weights : {"additive", "uniform", "geometric"} or sequence of float
        Weight of each block length; scaled to sum to 1.
    ratio : float, optional
        Growth of geometric weights; 2 by default.
    estimator : {"paper", "per_run", "pooled"}
        ``"paper"`` averages the runs' entropies and corrects for the blocks that no run made;
        ``"per_run"`` corrects each run by itself; ``"pooled"`` uses the mean frequencies.
    correction : bool
        Add the small-sample bias correction.
    bounds : (low, high) or "common", optional
        One range for all series. By default each has its own, so level and scale are ignored.
    joint : bool
        Make one symbol of all variables at each time, instead of a result for each variable.
    symmetric : bool
        Give ``2 H(m) - H(f) - H(p)``, which is 0 for equal frequencies and takes no correction.
    run_dim, time_dim : str, optional
        Needed only where the dimensions have unusual names.

    Returns
    -------
    xarray.Dataset
        ``gsl_div``, ``stderr``, ``by_length``, ``correction``, ``n_runs`` and ``status``.

    References
    ----------
    Lamperti, F. (2015). An information theoretic criterion for empirical validation of time
    series models.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> history = xr.DataArray([0.2, 0.3, 0.8, 0.4, 0.45, 0.15], dims="time")
    >>> run = xr.DataArray([0.1, 0.25, 0.72, 0.45, 0.5, 0.35], dims="time")
    >>> xv.gsl_div(run, history, bins=3, max_length=3, bounds=(0, 1)).by_length.values.round(6)
    array([0.951167, 0.894378, 0.609108])
    """
    ensemble, observed = as_pair(ensemble, observed, run_dim=run_dim, time_dim=time_dim)
    check_choice("estimator", estimator, ["paper", "per_run", "pooled"])
    runs, history = as_digits(ensemble, joint), as_digits(observed, joint)
    bins, max_length = check_count("bins", bins, 2), check_count("max_length", max_length)
    check_alphabet(bins, max_length, runs.sizes["digit"])
    check_block_length("max_length", max_length, runs, history)
    base = bins ** runs.sizes["digit"]
    scaled_weights = length_weights(weights, ratio, max_length)
    edges = bounds_input(bounds, joint, ensemble, observed)
    series = [Input(x, ("digit", "time")) for x in (runs, history)]

    outputs = {
        "divergence": Output(_LENGTH),
        "missed": Output(_LENGTH, np.int32),
        "run_status": Output((), np.int8),
        "made": Output(("byte",), np.uint8, np.bitwise_or),
        "distinct": Output(_LENGTH, np.int32, np.maximum),
        "entropy": Output(_LENGTH, merge=np.maximum),
        "steps": Output((), np.int64, np.maximum),
        "history_status": Output((), np.int8, np.maximum),
    }
    dims = {
        "length": np.arange(1, max_length + 1),
        "byte": flag_bytes(base, max_length, history.sizes["time"])[-1],
    }
    scoring = partial(score_runs, bins=bins, longest=max_length)
    parts = apply_kernel(scoring, [*series, edges], outputs, dims, by_run=True)
    summaries = [
        Input(parts[name], o.core if o.merge else ("run", *o.core), o.dtype)
        for name, o in outputs.items()
    ]
    if estimator == "pooled":
        made, seen = (stored_symbols(x, edges, bins)["symbol"] for x in (runs, history))
        pooled = map_cells(
            pooled_divergence,
            [Input(made, ("run", "time"), made.dtype), Input(seen, dtype=seen.dtype)],
            {"all": Output(_LENGTH), "others": Output(("run", "length"))},
            dims=dims,
            base=base,
            longest=max_length,
        )
        summaries[0] = Input(pooled["others"], ("run", "length"))
        summaries.append(Input(pooled["all"], _LENGTH))

    combining = partial(
        combine_runs,
        weights=scaled_weights,
        base=base,
        span=history.sizes["time"],
        per_run=estimator == "per_run",
        correction=bool(correction),
        symmetric=symmetric,
    )
    result = apply_kernel(combining, summaries, _RESULTS)
    return stamp(
        labelled(result, [*series, edges], dims, along_runs=True),
        "gsl_div",
        _LONG_NAMES,
        bins=bins,
        max_length=max_length,
        weights=scaled_weights,
        estimator=estimator,
        correction=correction and not symmetric,
        bounds=bounds_setting(bounds),
        joint=joint,
        symmetric=symmetric,
    )
