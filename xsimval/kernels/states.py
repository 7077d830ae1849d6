"""Marks's joint states, and the counts of their windows laid side by side."""

import numpy as np

from xsimval.kernels.blocks import (
    Blocks,
    Table,
    add_blocks,
    clear_table,
    count_blocks,
    new_blocks,
    new_table,
    release_blocks,
)
from xsimval.kernels.jit import kernel
from xsimval.kernels.status import Status
from xsimval.kernels.symbols import MISSING, uniform_symbols

_FEW_STATES = 16


def joint_states(
    x: np.ndarray, bins: int, thresholds: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """States (..., time) and status (...) of `x` (..., variable, time).

    A variable's digit is the number of cuts above its value. The cuts are its row of
    `thresholds`, or divide its own range evenly. The first variable is the most significant.
    """
    small = bins ** x.shape[-2] < 2**15
    if thresholds is None:
        symbols, flags = uniform_symbols(x[..., None, :], bins=bins)
        constant, known = flags == int(Status.CONSTANT), symbols >= 0
        digits = np.subtract(bins - 1, symbols, dtype=np.int16 if small else np.int64)
        digits[constant] = 0  # no value lies below its midpoint
    else:
        constant, known = np.zeros(x.shape[:-1], bool), np.isfinite(x)
        digits = np.zeros(x.shape, np.int16 if small else np.int64)
        for cut in thresholds.T:
            digits += x < cut[:, None]
    states = digits[..., 0, :]
    for variable in range(1, x.shape[-2]):
        states = states * bins + digits[..., variable, :]
    status = constant.all(-1) * int(Status.CONSTANT)
    if not known.all():
        gaps = np.asarray((~known).any(-2))
        states[gaps] = MISSING
        status = np.where(~gaps.all(-1), status, int(Status.NO_DATA))
    return states, status


def window_codes(states: np.ndarray, base: int, memory: int) -> np.ndarray:
    """The window that ends at each step, newest state most significant; -1 if it is not whole."""
    windows = np.lib.stride_tricks.sliding_window_view(states, memory, axis=-1)
    codes = np.full(states.shape, MISSING)
    whole = windows.min(-1) >= 0
    codes[..., memory - 1 :] = np.where(whole, windows @ base ** np.arange(memory), MISSING)
    return codes


def columns(steps: int, base: int, memory: int) -> int:
    """One column for each window that a series can hold, and column 0 for all the others."""
    return min(steps - memory + 1, base**memory) + 1


@kernel
def _match(
    runs: np.ndarray,
    history: np.ndarray,
    table: Table,
    blocks: Blocks,
    column: np.ndarray,
    held: np.ndarray,
    made: np.ndarray,
    seen: np.ndarray,
) -> None:
    for cell in range(history.shape[0]):
        clear_table(table)
        count_blocks(history[cell], table, blocks)
        distinct = blocks.distinct[-1]
        for i in range(distinct):
            held[i] = blocks.slot[-1, i]
            column[held[i]] = i + 1
            seen[cell, i + 1] = blocks.occurrences[-1, i]
        for run in range(runs.shape[1]):
            count_blocks(runs[cell, run], table, blocks)
            for i in range(blocks.distinct[-1]):
                made[cell, run, column[blocks.slot[-1, i]]] += blocks.occurrences[-1, i]
            release_blocks(table, blocks, column)
        for i in range(distinct):
            column[held[i]] = 0


def _match_steps(
    runs: np.ndarray, history: np.ndarray, base: int, made: np.ndarray, seen: np.ndarray
) -> None:
    """`_match` for windows of one step. With few states, a sweep for each beats a table."""
    cells, held = np.arange(len(history)), np.zeros(len(history), int)
    for state in range(base):
        theirs, ours = (
            (x == state).sum(-1, np.min_scalar_type(x.shape[-1])) for x in (runs, history)
        )
        held += ours > 0
        column = held * (ours > 0)
        seen[cells, column] = ours
        made[cells, :, column] += theirs


def matched_counts(
    runs: np.ndarray, history: np.ndarray, base: int, memory: int
) -> tuple[np.ndarray, np.ndarray]:
    """Window counts of `runs` (cell, run, time) and `history` (cell, time), in shared `columns`.

    The windows that history lacks are lumped together, which changes none of the distances.
    """
    run_steps, steps = runs.shape[-1], history.shape[-1]
    width = columns(steps, base, memory)
    made, seen = np.zeros((*runs.shape[:2], width)), np.zeros((len(history), width))
    if memory == 1 and base <= _FEW_STATES:
        _match_steps(runs, history, base, made, seen)
        return made, seen
    runs, history = (np.require(x, np.int64, ["C", "W"]) for x in (runs, history))
    table = new_table(base, memory, memory, run_steps + steps)
    _match(
        runs,
        history,
        table,
        new_blocks(memory, max(run_steps, steps)),
        np.zeros(table.tally.size, np.int64),
        np.empty(width, np.uint64),
        made,
        seen,
    )
    return made, seen


def own_counts(states: np.ndarray, base: int, memory: int) -> np.ndarray:
    """Window counts of each of `states` (..., time), in no particular order."""
    series = states.reshape(-1, states.shape[-1])
    counts = matched_counts(np.empty((len(series), 0, 0)), series, base, memory)[1]
    return counts.reshape(*states.shape[:-1], -1)


@kernel
def _leave_one_out(
    states: np.ndarray,
    table: Table,
    blocks: Blocks,
    pooled: np.ndarray,
    others: np.ndarray,
    own: np.ndarray,
) -> None:
    for cell in range(states.shape[0]):
        clear_table(table)
        pooled[:] = 0
        total = 0
        for run in range(states.shape[1]):
            count_blocks(states[cell, run], table, blocks)
            add_blocks(blocks, pooled, 1)
            total += blocks.total[-1]
        for run in range(states.shape[1]):
            count_blocks(states[cell, run], table, blocks)
            rest = total
            for i in range(blocks.distinct[-1]):
                everyone, count = pooled[blocks.slot[-1, i]], blocks.occurrences[-1, i]
                own[cell, run, i + 1], others[cell, run, i + 1] = count, everyone - count
                rest -= everyone
            others[cell, run, 0] = rest


def leave_one_out_counts(
    states: np.ndarray, base: int, memory: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `states` (cell, run, time), `matched_counts` of the others pooled and of it."""
    cells, size, steps = states.shape
    table = new_table(base, memory, memory, size * steps)
    others, own = np.zeros((2, cells, size, columns(steps, base, memory)))
    pooled = np.zeros(table.tally.size, np.int64)
    states = np.require(states, np.int64, ["C", "W"])
    _leave_one_out(states, table, new_blocks(memory, steps), pooled, others, own)
    return others, own
