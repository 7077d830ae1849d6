"""The verdict on the summaries of history and the runs."""

from functools import partial

import numpy as np
import xarray as xr

from xsimval.core.apply import Output, apply_kernel
from xsimval.kernels.columns import mean_and_std, standardised
from xsimval.kernels.family import surprise
from xsimval.kernels.status import Status, ensemble_status, is_usable
from xsimval.kernels.verdict import FEWEST_RUNS, verdict
from xsimval.verdict.battery import Battery
from xsimval.verdict.describe import Summaries

LONG_NAMES = {
    "pvalue": "p-value of the verdict over all aspects",
    "aspect_pvalue": "p-value of each aspect, adjusted for looking at all of them",
    "aspect_surprise": "minus log10 of each aspect's unadjusted Hotelling p-value",
    "statistic_pvalue": "adjusted p-value of the statistic's aspect, for its variable alone",
    "approximate": "too few runs for an exact p-value",
    "rejected": "whether the p-value is at most alpha",
    "observed": "history's statistic",
    "ensemble_mean": "mean of the runs' statistics",
    "ensemble_std": "standard deviation of the runs' statistics",
    "difference": "ensemble mean less history",
    "detectable": "difference that would be found about 80% of the time",
    "history_among_runs": "a run is the same as history",
    "run_statistic": "each run's statistic",
}

_SAME = 1e-4  # features this close differ by single precision at most
_EACH = Output(("statistic",))
_OUTPUTS = {
    "pvalue": Output(),
    "aspect_pvalue": Output(("aspect",)),
    "aspect_surprise": Output(("aspect",)),
    "approximate": Output((), bool),
    "detectable": _EACH,
    "n_runs": Output((), np.int64),
    "status": Output((), np.int8),
    **dict.fromkeys(["observed", "ensemble_mean", "ensemble_std", "difference"], _EACH),
    "n_steps": Output((), np.int64),
    "history_among_runs": Output((), bool),
    "rejected": Output((), bool),
    "statistic_pvalue": _EACH,
    "differs": Output(("statistic",), bool),
}
# What is known of every series: for plots of one place, and for the tests of a whole map.
_OF_SERIES = {"run_statistic": Output(("run", "statistic"))}
_OF_MAP = {
    "surprise": Output(("aspect", "series"), np.float32),
    "_z": Output(("series", "statistic"), np.float32),
}


@np.errstate(all="ignore")
def _judge(
    *arrays: np.ndarray, battery: Battery, alpha: float, on_map: bool
) -> dict[str, np.ndarray]:
    described = battery.read(*Summaries.joined(*arrays))
    values, spread, steps, flags = described
    status = ensemble_status(flags[:, 1:], flags[:, 0], FEWEST_RUNS)
    used, yardsticks = is_usable(flags), battery.yardsticks(described)
    x = battery.features(values, yardsticks)
    keep = battery.informative(x) & (status == 0)[:, None]
    status[(status == 0) & ~keep.any(1)] = Status.SINGULAR
    found = verdict(x, keep, used, battery.tests, alpha)

    pvalue = np.fmin.reduce(found.aspect_pvalue, -1)
    mean, std = (each[:, 0] for each in mean_and_std(values[:, 1:]))
    usual = mean_and_std(x[:, 1:])[0]
    low, high = (battery.values(usual + s, yardsticks)[:, 0] for s in (0, found.shift[:, None]))
    marks = np.concatenate([x, np.log(spread)], -1)
    same = used[:, 1:] & ~(np.abs(marks[:, 1:] - marks[:, :1]) >= _SAME).any(-1)
    return {
        **found._asdict(),
        "pvalue": pvalue,
        "rejected": pvalue <= alpha,
        "status": status,
        "n_runs": used[:, 1:].sum(1),
        "n_steps": steps[:, 0],
        "observed": values[:, 0],
        "ensemble_mean": mean,
        "ensemble_std": std,
        "difference": mean - values[:, 0],
        "detectable": high - low,
        "history_among_runs": (status == 0) & same.any(1),
        "run_statistic": values[:, 1:],
    } | ({"_z": _z_scores(x, keep), "surprise": surprise(found.series_pvalue)} if on_map else {})


def _z_scores(x: np.ndarray, keep: np.ndarray) -> np.ndarray:
    known = ~np.isnan(x) & keep[:, None]
    return np.where(known, standardised(x) * np.sqrt(known.sum(1, keepdims=True)), np.nan)


def judge(
    summaries: Summaries, battery: Battery, alpha: float, on_map: bool
) -> dict[str, xr.Variable]:
    """The verdict in each cell. On a map, with the ``surprise`` and ``_z`` of every series."""
    dims = {
        "aspect": len(battery.aspects),
        "statistic": len(battery.rows),
        "series": summaries.runs.sizes["run"] + 1,
    }
    return apply_kernel(
        partial(_judge, battery=battery, alpha=alpha, on_map=on_map),
        summaries.inputs(),
        _OUTPUTS | (_OF_MAP if on_map else _OF_SERIES),
        dims,
    )
