"""The passes over the runs: their common signal first, and then a summary of each."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, Summary, apply_kernel
from xsimval.kernels.decomposition import Parts, decompose
from xsimval.kernels.signal import Signal, add_runs
from xsimval.verdict.battery import Battery

SERIES = ("variable", "time")
_SAMPLES = 64

Variables = dict[str, xr.Variable]


def counting(runs: xr.DataArray) -> np.dtype:
    """The type of a count at each step. A wide one would take more room than a run does."""
    return np.min_scalar_type(2 * runs.sizes["run"] + 2)


class Summaries(NamedTuple):
    """What a `Battery` makes of history, as a single run, and of the runs."""

    history: xr.Variable
    runs: xr.Variable
    history_counts: xr.Variable
    run_counts: xr.Variable

    def inputs(self) -> list[Input]:
        """For a kernel that needs all series, and calls `joined`."""
        floats = [Input(x, ("run", "_float")) for x in (self.runs, self.history)]
        counts = (self.run_counts, self.history_counts)
        return floats + [Input(x, ("run", "_count"), x.dtype) for x in counts]

    @staticmethod
    def joined(*arrays: np.ndarray) -> list[np.ndarray]:
        """The floats and the counts (cell, series, width), history first."""
        return [np.concatenate([arrays[i + 1], arrays[i]], 1) for i in (0, 2)]


def common_signal(runs: xr.DataArray) -> list[Input]:
    """The runs' `Signal`, as the inputs that `describe` takes."""
    outputs = {
        "total": Output(SERIES, merge=np.add),
        "present": Output(SERIES, counting(runs), np.add),
        "changes": Output(("variable",), merge=np.add),
    }
    sums = apply_kernel(add_runs, [Input(runs, SERIES)], outputs, by_run=True)
    types = np.float64, np.float32, np.float64
    return [Input(sums[n], o.core, t) for (n, o), t in zip(outputs.items(), types, strict=True)]


def _samples(parts: Parts) -> np.ndarray:
    """The internal part at a few steps, a byte each. A field has cells enough to make up for it."""
    count = min(_SAMPLES, parts.known.shape[-1])
    steps = parts.span[:, :1] + (np.arange(count) * np.diff(parts.span)) // count
    rows = np.arange(0, parts.internal.size, parts.known.shape[-1]).reshape(len(steps), -1, 1)
    values = parts.internal.take(rows + steps[:, None])
    return np.rint(24 * values).clip(-127, 127).astype(np.int8)


def _describe(
    runs: np.ndarray,
    history: np.ndarray,
    *signal: np.ndarray,
    battery: Battery,
    ranking: Battery | None,
    samples: bool,
    also: Sequence[Callable[..., Any]],
) -> tuple[np.ndarray, ...]:
    common = Signal(*signal)
    parts = decompose(runs, history, common, battery.removes_signal)
    summaries = [*battery.summarize(parts), *([_samples(parts)] if samples else [])]
    if ranking is not None:  # Models compare only on statistics that mean the same for each.
        summaries.append(ranking.summarize(decompose(runs, history, common))[0])
    own = (x.reshape(*runs.shape[:2], *x.shape[1:]) for x in summaries)
    return *own, *(part for kernel in also for part in kernel(runs, history))


def describe(
    runs: xr.Variable,
    history: xr.Variable,
    signal: Sequence[Input],
    battery: Battery,
    ranking: Battery | None,
    samples: bool,
    also: Sequence[Summary] = (),
) -> Variables:
    """Each run's ``floats`` and ``counts``, and any `samples`, `ranking` and outputs of `also`."""
    outputs = {
        "floats": Output(("_float",)),
        "counts": Output(("_count",), np.min_scalar_type(runs.sizes["time"])),
    }
    dims: dict[str, Any] = {"_float": battery.widths[False], "_count": battery.widths[True]}
    if samples:
        outputs["samples"] = Output(("variable", "_sample"), np.int8)
        dims["_sample"] = min(_SAMPLES, runs.sizes["time"])
    if ranking is not None:
        outputs["ranking"], dims["_ranking"] = Output(("_ranking",)), ranking.widths[False]
    for summary in also:
        outputs |= summary.outputs
        dims |= summary.dims
    kernel = partial(
        _describe, battery=battery, ranking=ranking, samples=samples, also=[s.kernel for s in also]
    )
    inputs = [Input(runs, SERIES), Input(history, SERIES), *signal]
    return apply_kernel(kernel, inputs, outputs, dims, by_run=True)
