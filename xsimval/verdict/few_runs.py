"""A model with one or two runs has no spread to judge history by. Its dynamics can be tested."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, apply_kernel
from xsimval.core.dims import if_present
from xsimval.core.errors import InputError, option
from xsimval.inference.dynamics import compare_dynamics
from xsimval.kernels.status import Status
from xsimval.kernels.verdict import FEWEST_RUNS
from xsimval.prepare.inputs import as_observed
from xsimval.verdict.describe import SERIES, Variables
from xsimval.verdict.study import Model, Study

STEPS = {"noise": "noise_pvalue", "dynamics": "dynamics_pvalue"}
LONG_NAMES = {
    "dynamics_only": "too few runs for a verdict: the p-value is that of compare_dynamics",
    "noise_pvalue": "with one or two runs, p-value of the size and correlation of the shocks",
    "dynamics_pvalue": "with one or two runs, p-value of the dependence on earlier steps",
}
_OUTPUTS = {
    "pvalue": Output(),
    "approximate": Output((), bool),
    "status": Output((), np.int8),
    "history_among_runs": Output((), bool),
}
_ADDED = {"dynamics_only": Output((), bool)} | dict.fromkeys(STEPS.values(), Output())
_ENDS = {
    "first": Output(SERIES, np.complex128, np.minimum),
    "last": Output(SERIES, np.complex128, np.maximum),
}


def check_order(study: Study, observed: Any, time_dim: Hashable | None) -> None:
    """Refuse what looks like an ensemble and history in each other's place."""
    runs = study.models[0].runs.sizes["run"]
    if study.names is not None or runs >= FEWEST_RUNS:
        return
    observed = as_observed(observed, time_dim=if_present(observed, time_dim), realisations=True)
    if (members := observed.sizes.get("run", 1)) > runs:
        raise InputError(
            f"The ensemble has {runs} run(s) and history has {members}. Give the ensemble first "
            f"and history second, or name the runs' dimension with {option('run_dim')}. If "
            "these are realisations of history, give their mean."
        )


def _ends(runs: np.ndarray, history: np.ndarray, number: np.ndarray) -> tuple[np.ndarray, ...]:
    """The first and the last usable run of each cell, as imaginary parts beside their numbers.

    Complex numbers are ordered by their real parts, so blocks of runs merge by minimum and
    maximum. That finds a model's two runs among its padding without a further pass.
    """
    seen = np.isfinite(history).all(1)[:, None]
    usable = 2 * (np.isfinite(runs).all(2) & seen).sum(-1) >= np.maximum(seen.sum(-1), 1)
    cells, ends = np.arange(len(runs)), []
    for absent, pick in ((np.inf, np.argmin), (-np.inf, np.argmax)):
        place = np.where(usable, number, absent)
        chosen = pick(place, 1)
        end = np.empty(history.shape, np.complex128)
        end.real = place[cells, chosen, None, None]
        end.imag = np.where(np.isnan(runs[cells, chosen]), np.inf, runs[cells, chosen])
        ends.append(end)
    return tuple(ends)


def _tested(
    first: np.ndarray,
    last: np.ndarray,
    history: np.ndarray,
    *verdict: np.ndarray,
    alpha: float,
    seed: int,
) -> dict[str, np.ndarray]:
    out = {name: x.copy() for name, x in zip(_OUTPUTS, verdict, strict=True)}
    out |= {name: np.full(len(first), np.nan) for name in STEPS.values()}
    wanted = (out["status"] == Status.TOO_FEW_RUNS) & np.isfinite(first.real[:, 0, 0])
    lone = first.real[:, 0, 0] == last.real[:, 0, 0]
    for cells, ends in ((wanted & lone, [first]), (wanted & ~lone, [first, last])):
        if not cells.any():
            continue
        runs, seen = np.stack([end.imag[cells] for end in ends], 1), history[cells]
        try:
            found = compare_dynamics(
                xr.DataArray(runs, dims=("cell", "run", *SERIES)),
                xr.DataArray(seen, dims=("cell", *SERIES)),
                alpha=alpha,
                seed=seed,
            )
        except InputError:  # too few steps for an autoregression in so many variables
            continue
        out["pvalue"][cells] = found["pvalue"]
        out["approximate"][cells] = found["approximate"]
        out["status"][cells] = np.where(found["status"], Status.TOO_FEW_RUNS, Status.OK)
        same = (runs == seen[:, None]) | np.isnan(seen[:, None])
        out["history_among_runs"][cells] = same.all((2, 3)).any(1)
        for step, name in STEPS.items():
            out[name][cells] = found["step_pvalue"].sel(step=step)
    return out | {"dynamics_only": wanted & ~np.isnan(out["pvalue"])}


def _may_be_few(model: Model, status: xr.Variable) -> bool:
    """Along ``model``, the smaller ensembles are padded, and only their values tell."""
    if model.runs.sizes["run"] < FEWEST_RUNS:
        return True
    padded = "model" in model.runs.dims
    return padded and (status.chunks is not None or Status.TOO_FEW_RUNS in status.values)


def with_dynamics(
    verdict: Variables, model: Model, study: Study, alpha: float, seed: int
) -> Variables:
    """`judge`'s `verdict` on `model`, with `compare_dynamics` where the runs were too few for it.

    Among several models, all get its variables. A single one with enough runs is left as it is.
    """
    if not _may_be_few(model, verdict["status"]):
        if study.names is None:
            return verdict
        blank = xr.full_like(verdict["pvalue"], np.nan)
        return verdict | {"dynamics_only": blank.notnull()} | dict.fromkeys(STEPS.values(), blank)
    history = Input(model.history, SERIES)
    number = xr.Variable("run", np.arange(model.runs.sizes["run"]))
    inputs = [Input(model.runs, SERIES), history, Input(number, ())]
    ends = apply_kernel(_ends, inputs, _ENDS, by_run=True)
    inputs = [*(Input(end, SERIES, np.complex128) for end in ends.values()), history]
    inputs += [Input(verdict[name], (), output.dtype) for name, output in _OUTPUTS.items()]
    found = apply_kernel(partial(_tested, alpha=alpha, seed=seed), inputs, _OUTPUTS | _ADDED)
    found = {name: x.transpose(*verdict["pvalue"].dims) for name, x in found.items()}
    return verdict | found | {"rejected": found["pvalue"] <= alpha}


def consistent(verdict: Variables, alpha: float) -> xr.Variable:
    """Which models pass. The test of dynamics sees too little to vouch for one."""
    passed = verdict["pvalue"] > alpha
    return passed & ~verdict["dynamics_only"] if "dynamics_only" in verdict else passed
