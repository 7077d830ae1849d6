"""The papers' measures at their defaults, from the verdict's own pass over the runs.

Each equals what its public function gives. Here the runs are summed as they are read, since only
the measures' means are wanted.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, Summary, apply_kernel
from xsimval.inference.autoregressive import (
    AR_RESULTS,
    CASE_FLAGS,
    ar_summary,
    ar_verdict,
    highest_order,
)
from xsimval.kernels import counts
from xsimval.kernels.gsl import flag_bytes, score_runs
from xsimval.kernels.hac import first_slopes
from xsimval.kernels.layout import frozen
from xsimval.kernels.states import own_counts
from xsimval.kernels.status import ensemble_status, is_usable
from xsimval.kernels.wald import one_more_run
from xsimval.measures.gsl import combine_runs, length_weights
from xsimval.measures.states import Windows, as_windows
from xsimval.verdict.describe import SERIES, Variables

_BINS, _LONGEST = 5, 6
LENGTHS = np.arange(1, _LONGEST + 1)
_BY_LENGTH = ("variable", "length")
LONG_NAMES: dict[str, str] = {
    "gsl_div": "generalised subtracted L-divergence",
    "gsl_by_length": "GSL-div of each block length",
    "ssm": "State Similarity Measure, mean of the runs",
    "ghm_distance": "difference of Generalized Hartley Measures, mean of the runs",
    "kl_divergence": "Kullback-Leibler divergence of history from the model",
    "ar_g": "G of the AR test",
    "ar_pvalue": "asymptotic p-value of the AR test, which assumes Gaussian shocks",
    "ar_case": "case of the AR test",
    "wald": "Wald statistic of the first autocorrelation",
    "wald_pvalue": "p-value of that Wald statistic",
}


def _apart(x: np.ndarray) -> np.ndarray:
    """`x` (cell, run, variable, ...) with each variable a cell of its own."""
    return frozen(x.swapaxes(1, 2).reshape(-1, x.shape[1], *x.shape[3:]), x.dtype)


def _gsl_sums(runs: np.ndarray, history: np.ndarray) -> tuple[np.ndarray, ...]:
    cells, variables, steps = history.shape
    series = _apart(runs)[:, :, None], history.reshape(-1, 1, steps)
    divergence, _, flags, *rest = score_runs(*series, bins=_BINS, longest=_LONGEST)
    total = np.where(is_usable(flags)[..., None], divergence, 0).sum(1)
    flags, *sums = (x.reshape(cells, variables, *x.shape[1:]) for x in (flags, total, *rest))
    return flags.mT, *sums


def _gsl(flags: np.ndarray, *sums: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    cells, _, variables = flags.shape
    flags, (total, *rest) = _apart(flags), (x.reshape(-1, *x.shape[2:]) for x in sums)
    mean = (total / np.maximum(is_usable(flags).sum(1), 1)[:, None])[:, None]
    weights = length_weights("additive", None, _LONGEST)
    value, _, by_length, *_ = combine_runs(
        mean, mean, flags, *rest, weights=weights, base=_BINS, span=steps
    )
    return value.reshape(cells, variables), by_length.reshape(cells, variables, -1)


def _state_sums(runs: np.ndarray, history: np.ndarray, windows: Windows) -> tuple[np.ndarray, ...]:
    made, seen, flags, flag = windows.matched(runs, history)
    # Matching lumps the states that history lacks, which loses nothing if it lacks one at most.
    lumped = (np.count_nonzero(seen, -1) < windows.base - 1).any()
    own = own_counts(windows.states(runs)[0], windows.base, 1) if lumped else made
    gap = counts.generalized_hartley(own) - counts.generalized_hartley(seen)[:, None]
    distances = np.stack([counts.cityblock(made, seen[:, None]), np.abs(gap)], -1)
    total = np.where(is_usable(flags)[..., None], distances, 0).sum(1)
    return flags, flag, total, made.sum(1), seen


def _states(*sums: np.ndarray) -> tuple[np.ndarray, ...]:
    flags, flag, total, made, seen = sums
    judged = np.where(ensemble_status(flags, flag), np.nan, 1)
    means = total.T * judged / np.maximum(is_usable(flags).sum(1), 1)
    return *means, counts.kullback_leibler(made, seen, 0, 0) * judged


def _sums(runs: np.ndarray, history: np.ndarray, *, windows: Windows, most: int) -> tuple[Any, ...]:
    cells, variables, _ = history.shape
    ar = (x.reshape(cells, variables, -1) for x in ar_summary(most).kernel(_apart(runs)))
    slopes = first_slopes(runs, history)
    return *_gsl_sums(runs, history), *_state_sums(runs, history, windows), *ar, slopes


def _measures(history: np.ndarray, *sums: np.ndarray, most: int) -> tuple[np.ndarray, ...]:
    cells, variables, steps = history.shape
    gsl, states, ar, slopes = sums[:7], sums[7:12], sums[12:15], sums[15]
    ours = ar_summary(most).kernel(history.reshape(-1, 1, steps))
    theirs = (x.reshape(cells * variables, -1) for x in ar)
    verdict = ar_verdict(*ours, *theirs, most=most, choose=True, alpha=0.05)
    seen = first_slopes(history[:, None], history)[:, 0]
    wald = one_more_run(seen, np.isnan(seen) | np.isnan(slopes).all(1), slopes, alpha=0.05)
    return (
        *_gsl(*gsl, steps=steps),
        *_states(*states),
        *(verdict[AR_RESULTS.index(n)].reshape(cells, -1) for n in ("g", "pvalue", "case")),
        wald.wald,
        wald.pvalue,
    )


def paper_summary(history: xr.DataArray) -> Summary:
    """What `paper_measures` needs from runs that are like `history`."""
    windows, steps = as_windows(1, None, None, history), history.sizes["time"]
    most = highest_order(None, steps)
    ar = ar_summary(most)
    outputs = {
        "gsl_flags": Output(("variable",), np.int8),
        "gsl_divergence": Output(_BY_LENGTH, merge=np.add),
        "gsl_made": Output(("variable", "_byte"), np.uint8, np.bitwise_or),
        "gsl_distinct": Output(_BY_LENGTH, np.int32, np.maximum),
        "gsl_entropy": Output(_BY_LENGTH, merge=np.maximum),
        "gsl_steps": Output(("variable",), np.int64, np.maximum),
        "gsl_flag": Output(("variable",), np.int8, np.maximum),
        "state_flags": Output((), np.int8),
        "state_flag": Output((), np.int8, np.maximum),
        "state_distances": Output(("_distance",), merge=np.add),
        "states_made": Output(("_state",), merge=np.add),
        "states_seen": Output(("_state",), merge=np.maximum),
        **{name: o._replace(core=("variable", *o.core)) for name, o in ar.outputs.items()},
        "wald_slope": Output(("variable",)),
    }
    dims = {
        "length": _LONGEST,
        "_byte": flag_bytes(_BINS, _LONGEST, steps)[-1],
        "_distance": 2,
        **ar.dims,
    }
    kernel = partial(_sums, windows=windows, most=most)
    return Summary(kernel, outputs, dims | {"_state": windows.width(history)})


def paper_measures(sums: Variables, history: xr.DataArray) -> Variables:
    """GSL-div and the AR test for each variable, and Marks's measures and a Wald test of all."""
    inputs = [Input(history, SERIES)] + [
        Input(sums[name], o.core if o.merge else ("run", *o.core), o.dtype)
        for name, o in paper_summary(history).outputs.items()
    ]
    each, joint = Output(("variable",)), Output()
    outputs = {"gsl_div": each, "gsl_by_length": Output(_BY_LENGTH)}
    outputs |= dict.fromkeys(["ssm", "ghm_distance", "kl_divergence"], joint)
    outputs |= dict.fromkeys(["ar_g", "ar_pvalue", "ar_case"], each)
    outputs |= dict.fromkeys(["wald", "wald_pvalue"], joint)
    kernel = partial(_measures, most=highest_order(None, history.sizes["time"]))
    result = apply_kernel(kernel, inputs, outputs, {"length": _LONGEST})
    result["ar_case"].attrs = dict(CASE_FLAGS)
    return result
