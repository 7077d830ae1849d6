"""Recognise runs that are copies of each other, without bringing them together."""

import numpy as np

from xsimval.kernels.jit import kernel

_ENOUGH_CHANGES = 20
_MISSING = np.uint64(0x7FF8000000000000)


@kernel
def _hash(rows: np.ndarray, words: np.ndarray, out: np.ndarray) -> None:
    for row in range(rows.shape[0]):
        x, bits = rows[row], words[row]
        last, seen, changes, whole = np.nan, 0, 0, True
        for t in range(x.size):
            if abs(x[t]) < np.inf:
                changes += abs(x[t] - last) > 0
                last, seen, whole = x[t], seen + 1, whole and x[t] == np.floor(x[t])
            if changes == _ENOUGH_CHANGES:
                break
        total = np.uint64(0)
        for t in range(x.size):
            known = abs(x[t]) < np.inf
            word = bits[t] if known & (x[t] != 0) else np.uint64(0) if known else _MISSING
            # SplitMix64's finaliser, on the value and its place. A sum of these vectorises.
            word += np.uint64(t + 1) * np.uint64(0x9E3779B97F4A7C15)
            word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            total += word ^ (word >> np.uint64(31))
        telling = changes == _ENOUGH_CHANGES or (not whole and 2 * changes >= seen)
        out[row] = total | np.uint64(1) if telling else np.uint64(0)


def fingerprints(runs: np.ndarray) -> np.ndarray:
    """A 64-bit hash (cell, run) of float64 `runs` (cell, run, ...).

    It is 0 for a run that another could equal by chance, as in a dry cell: one that changes fewer
    than 20 times, and holds only whole numbers or mostly stands still.
    """
    out = np.empty(runs.shape[:2], np.uint64)
    rows = runs.reshape(out.size, -1)
    _hash(rows, rows.view(np.uint64), out.reshape(-1))
    return out


def repeats(prints: np.ndarray) -> np.ndarray:
    """Which `fingerprints` (cell, run) are those of an earlier run."""
    order = np.argsort(prints, axis=1, kind="stable")
    ordered = np.take_along_axis(prints, order, 1)
    repeated = np.zeros(prints.shape, bool)
    np.put_along_axis(repeated, order[:, 1:], ordered[:, 1:] == ordered[:, :-1], 1)
    return repeated & (prints != 0)
