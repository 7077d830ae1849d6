"""Labelled aspect statistics of history and the runs, and the verdict drawn from them."""

from collections.abc import Collection
from itertools import combinations

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, map_cells, map_runs
from xsimval.core.errors import InputError
from xsimval.kernels.aspects import FEWEST_STEPS, PATTERNS, STATISTICS, summarize
from xsimval.kernels.verdict import mean_and_std, present, usable_runs, verdict
from xsimval.measures.symbols import as_digits

ASPECTS = (
    "level",
    "trend",
    "variability",
    "shape",
    "memory",
    "volatility",
    "patterns",
    "comovement",
)

_SERIES = ("digit", "time")


def _count_present(runs: np.ndarray) -> np.ndarray:
    return np.isfinite(runs).sum(1, dtype=np.min_scalar_type(runs.shape[1]))


def covered(ensemble: xr.DataArray) -> xr.DataArray:
    """The steps at which at least half of the runs have data."""
    # There is a count for each value of a run, so a wide type would take more room than the run.
    narrow = np.min_scalar_type(2 * ensemble.sizes["run"])
    values, outputs = Input(ensemble, (), ensemble.dtype), {"n": Output((), narrow, np.add)}
    counts = map_runs(_count_present, [values], outputs)["n"].reset_coords(drop=True)
    return (2 * counts >= counts.max("time")) & (counts > 0)


def _labels(x: xr.DataArray) -> dict[str, tuple[str, list[str]]]:
    """The coordinates along ``statistic``."""
    names = [str(v) for v in x["variable"].values] if "variable" in x.dims else [""]
    units = [str(x.attrs.get("units", ""))] * len(names)
    if "units" in x.coords and x["units"].dims == ("variable",):
        units = [str(u) for u in x["units"].values]
    rows = []
    for name, unit in zip(names, units, strict=True):
        with_units = {"mean": unit, "std": unit, "trend": f"{unit} per step".strip()}
        for label, aspect in STATISTICS.items():
            full = f"{name}: {label}" if len(names) > 1 else label
            rows.append((full, aspect, with_units.get(label, ""), name))
    for a, b in combinations(names, 2):
        rows.append((f"{a}, {b}: correlation", "comovement", "", f"{a}, {b}"))
    keys = ["statistic", "statistic_aspect", "statistic_units", "statistic_variable"]
    columns = zip(keys[: 4 if len(names) > 1 else 3], zip(*rows, strict=True), strict=False)
    return {key: ("statistic", list(column)) for key, column in columns}


def summarize_series(runs: xr.DataArray, gaps_of: xr.DataArray) -> xr.Dataset:
    """Each run's ``value``, ``patterns``, ``steps`` and ``flag``, at the steps `gaps_of` has."""
    if runs.sizes["time"] < FEWEST_STEPS:
        raise InputError(
            f"A verdict needs at least {FEWEST_STEPS} steps, and there are {runs.sizes['time']}. "
            "Give a longer period or finer data."
        )
    labels = _labels(runs)
    summary = map_runs(
        summarize,
        [Input(as_digits(x, True), _SERIES) for x in (runs, gaps_of)],
        {
            "value": Output(("statistic",)),
            "patterns": Output(("digit", "pattern"), np.int32),
            "steps": Output((), np.int64),
            "flag": Output((), np.int8),
        },
        dims={"statistic": len(labels["statistic"][1]), "pattern": PATTERNS},
    )
    return summary.assign_coords(labels)


def summarize_pair(runs: xr.DataArray, gaps_of: xr.DataArray, history: xr.DataArray) -> xr.Dataset:
    """`summarize_series` of `history`, as run 0, and of `runs` after it."""
    cells = [d for d in runs.dims if d not in ("run", *history.dims)]
    history = history.expand_dims({d: runs.sizes[d] for d in cells})
    ours = summarize_series(runs, gaps_of)
    ours = ours.drop_vars([name for name, c in ours.coords.items() if "run" in c.dims])
    theirs = summarize_series(history.expand_dims("run"), history)
    theirs = theirs.drop_vars(list(theirs.coords)).assign_coords(ours.coords)
    return xr.concat([theirs, ours], "run", data_vars="all", coords="minimal", compat="override")


def gathered(summary: xr.Dataset, *names: str) -> list[Input]:
    """Variables of a summary as kernel inputs that hold all runs."""
    core = {"value": ("statistic",), "patterns": ("digit", "pattern")}
    return [Input(summary[n], ("run", *core.get(n, ())), summary[n].dtype) for n in names]


def _differences(
    values: np.ndarray, steps: np.ndarray, flags: np.ndarray
) -> tuple[np.ndarray, ...]:
    values = present(values, usable_runs(steps, flags))
    mean, std = (x[:, 0] for x in mean_and_std(values[:, 1:]))
    return values[:, 0], mean, std, mean - values[:, 0], steps[:, 0]


def judge(summary: xr.Dataset, alpha: float, left_out: Collection[str] = ()) -> xr.Dataset:
    """The verdict on a `summarize_pair`, with ``surprise`` along ``run`` for maps."""
    of_statistic = summary["statistic_aspect"].values
    aspects = [a for a in ASPECTS if a not in left_out and (a == "patterns" or a in of_statistic)]
    per_statistic = Output(("statistic",))
    result = map_cells(
        verdict,
        gathered(summary, "value", "patterns", "steps", "flag"),
        {
            "pvalue": Output(),
            "aspect_pvalue": Output(("aspect",)),
            "aspect_surprise": Output(("aspect",)),
            "surprise": Output(("run",)),
            "approximate": Output((), bool),
            "detectable": per_statistic,
            "n_runs": Output((), np.int64),
            "status": Output((), np.int8),
        },
        dims={"aspect": aspects},
        columns=[np.flatnonzero(of_statistic == a).tolist() or None for a in aspects],
        alpha=alpha,
    )
    outputs = dict.fromkeys(
        ["observed", "ensemble_mean", "ensemble_std", "difference"], per_statistic
    )
    outputs["n_steps"] = Output((), np.int64)
    sizes = map_cells(_differences, gathered(summary, "value", "steps", "flag"), outputs)
    return result.assign(rejected=result["pvalue"] <= alpha).assign(sizes.data_vars)
