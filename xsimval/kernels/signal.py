"""The sum of the runs at each step, from which every series takes the others' mean."""

from typing import NamedTuple

import numpy as np

from xsimval.kernels.jit import step, summing_kernel

_CANCELLED = 0.05  # The sum of independent runs changes as much as all of them together, or more.


class Signal(NamedTuple):
    """The runs' sum and number (cell, variable, time), and their summed squared `changes`."""

    total: np.ndarray
    present: np.ndarray
    changes: np.ndarray


@summing_kernel
def _add(runs: np.ndarray, total: np.ndarray, present: np.ndarray, changes: np.ndarray) -> None:
    cells, size, variables, steps = runs.shape
    for series in range(cells * size * variables):
        cell, v = series // (size * variables), series % variables
        x, sums = runs[cell, series // variables % size, v], total[cell, v]
        counts, squares = present[cell, v], 0.0
        for t in range(steps):
            known = abs(x[t]) < np.inf
            sums[t] += x[t] if known else 0.0
            counts[t] += known
        for t in range(steps - 1):
            change = x[t + 1] - x[t]
            squares += change * change if abs(change) < np.inf else 0.0
        changes[cell, v] += squares


def add_runs(runs: np.ndarray) -> Signal:
    """The `Signal` of `runs` (cell, run, variable, time)."""
    shape = runs[:, 0].shape
    signal = Signal(np.zeros(shape), np.zeros(shape, np.int32), np.zeros(shape[:-1]))
    _add(runs, *signal)
    return signal


@step
def cancels(total: np.ndarray, history: np.ndarray, changes: float) -> bool:
    """Whether the ensemble mean was subtracted beforehand, with history in it or not.

    The others' mean is then a run's own mirror image, and taking it out would leave nothing.
    """
    alone = together = pairs = 0.0
    for t in range(total.size - 1):
        seen = history[t + 1] - history[t]
        known = abs(seen) < np.inf
        change = total[t + 1] - total[t] if known else 0.0
        both = change + seen if known else 0.0
        alone, together, pairs = alone + change * change, together + both * both, pairs + known
    least = _CANCELLED * changes * pairs / (total.size - 1)
    return (alone < least) | (together < least)


def _line(x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The mean and the slope (2, series, variable) of `x` over the steps `known`."""
    known = known[:, None]
    n = known.sum(-1, keepdims=True)
    time = np.arange(x.shape[-1])
    time = known * (time - (known * time).sum(-1, keepdims=True) / n)
    mean = (known * x).sum(-1, keepdims=True) / n
    return np.stack([mean[..., 0], (time * (x - mean)).sum(-1) / (time * time).sum(-1)])


def complete_lines(
    lines: np.ndarray,
    known: np.ndarray,
    steps: np.ndarray,
    history: np.ndarray,
    whole: np.ndarray,
    signal: Signal,
) -> None:
    """Correct the `lines` of short runs by what the mean of all series does while they are away.

    Else a run that ends early in a warming world would seem cold. A run has `steps` that are
    `known`, out of history's `whole` ones.
    """
    if (steps == known.shape[-1]).all():
        return
    cell = np.arange(len(known)) // (len(known) // len(whole))
    short = np.flatnonzero((steps < whole.sum(-1)[cell]) & ~np.isnan(lines[0, :, 0]))
    if short.size:
        with np.errstate(all="ignore"):
            own = cell[short]
            total = np.where(whole[own, None], signal.total[own] + history[own], 0)
            mean = total / (signal.present[own] + 1)
            lines[:, short] += _line(mean, whole[own]) - _line(mean, known[short])
