"""Lamperti's GSL-div from block counts.

With ``p`` the observed and ``f`` the simulated block frequencies and ``m = (p + f) / 2``, the
subtracted divergence of one length is ``2 H(m) - H(f)``, in logarithms to the alphabet's size.
The kernels give the symmetric ``2 H(m) - H(f) - H(p)``, which is that less ``H(p)``.
"""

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
    tally_densely,
)
from xsimval.kernels.jit import kernel, summing_kernel
from xsimval.kernels.status import Status
from xsimval.kernels.symbols import symbolize_series


@kernel
def _xlogx(x: float) -> float:
    return x * np.log(x) if x > 0.0 else 0.0


@kernel
def series_status(status: int, blocks: Blocks) -> int:
    """`status` from symbolizing, unless the series has no block of the longest length."""
    short = status != Status.NO_DATA.value and blocks.total[-1] == 0
    return Status.TOO_SHORT.value if short else status


@summing_kernel
def _against_history(
    counts: np.ndarray,
    total: int,
    slots: np.ndarray,
    wanted: np.ndarray,
    size: int,
    nlogn: np.ndarray,
    seen: np.ndarray,
) -> tuple[float, int]:
    """A run's ``(2 log 2 - divergence) * total + Σ wanted log wanted``, and the blocks it missed.

    A block that only one series makes adds ``log 2`` times its share to the divergence, so it is
    enough to visit history's: `slots`, with `wanted` occurrences out of `size`.
    """
    overlap, missed = 0.0, 0
    if total == size:
        for i in range(slots.size):
            made = np.uint64(counts[slots[i]])
            overlap += nlogn[made + np.uint64(wanted[i])] - nlogn[made]
            missed += made == 0
            seen[i] |= made != 0
        return overlap, missed
    ratio = total / size
    log_ratio = np.log(ratio)
    for i in range(slots.size):
        made, own = np.uint64(counts[slots[i]]), nlogn[wanted[i]]
        overlap += own
        missed += made == 0
        if made:
            seen[i] = 1
            scaled = ratio * (own + wanted[i] * log_ratio)
            overlap += _xlogx(made + wanted[i] * ratio) - nlogn[made] - scaled
    return overlap, missed


@kernel
def _score_runs(
    runs: np.ndarray,
    history: np.ndarray,
    bounds: np.ndarray,
    bins: int,
    work: tuple[Table, Blocks, Blocks, np.ndarray, np.ndarray, np.ndarray, bool],
    out: tuple[np.ndarray, ...],
) -> None:
    table, run, observed, nlogn, counts, starts, dense = work
    divergence, missed, status, made, distinct, entropy, size, history_status = out
    longest, steps = observed.total.size, runs.shape[3]
    kept = np.zeros(table.key.size, np.int64)
    seen, own = np.empty(observed.slot.shape, np.uint8), np.empty(longest)
    symbols, codes = np.empty(steps, np.int64), np.empty((2, steps), np.uint32)
    observed_symbols = np.empty(history.shape[2], np.int64)
    for cell in range(runs.shape[0]):
        clear_table(table)
        flag = symbolize_series(history[cell], bounds[cell], bins, observed_symbols)
        count_blocks(observed_symbols, table, observed)
        history_status[cell] = series_status(flag, observed)
        if history_status[cell] != Status.OK.value:
            continue
        if kept.size:
            add_blocks(observed, kept, np.int64(1))
        size[cell] = observed.total[0]
        for row in range(longest):
            own[row] = 0.0
            for i in range(observed.distinct[row]):
                own[row] += nlogn[observed.occurrences[row, i]]
                seen[row, i] = 0
            entropy[cell, row] = np.log(observed.total[row]) - own[row] / observed.total[row]
            distinct[cell, row] = observed.distinct[row]
        for r in range(runs.shape[1]):
            flag = symbolize_series(runs[cell, r], bounds[cell], bins, symbols)
            listed = not (dense and tally_densely(symbols, table, codes, counts))
            if listed:
                count_blocks(symbols, table, run)
                flag = series_status(flag, run)
                if dense:
                    counts[:] = 0
                add_blocks(run, counts, np.int64(1))
            status[cell, r] = flag
            for row in range(0 if listed and run.total[-1] == 0 else longest):
                total = run.total[row] if listed else steps - row
                overlap, missed[cell, r, row] = _against_history(
                    counts,
                    total,
                    observed.slot[row, : observed.distinct[row]],
                    observed.occurrences[row],
                    observed.total[row],
                    nlogn,
                    seen[row],
                )
                divergence[cell, r, row] = max(0.0, 2 * np.log(2.0) - (overlap - own[row]) / total)
            if not dense:
                add_blocks(run, counts, np.int64(-1))
                release_blocks(table, run, kept)
        for row in range(longest):
            for i in range(observed.distinct[row]):
                made[cell, starts[row] + (i >> 3)] |= seen[row, i] << (i & 7)
        if kept.size:
            add_blocks(observed, kept, np.int64(-1))


def flag_bytes(base: int, longest: int, steps: int) -> np.ndarray:
    """Where each length's bits start, one for each block that history can hold, and their end."""
    return np.cumsum([0, *((min(base**n, steps) + 7) // 8 for n in range(1, longest + 1))])


def score_runs(
    runs: np.ndarray, history: np.ndarray, bounds: np.ndarray, *, bins: int, longest: int
) -> tuple[np.ndarray, ...]:
    """Compare each of `runs` (cell, run, variable, time) with `history` (cell, variable, time).

    Per run: the symmetric divergence in nats and the observed blocks missed, by length, and a
    status. Per cell: a bit for each observed block that any run made, the number of observed
    blocks and their entropy, by length, and history's length and status.
    """
    cells, size, variables, steps = runs.shape
    observed_steps = history.shape[2]
    n = np.arange(steps + observed_steps + 1.0)
    table = new_table(bins**variables, 1, longest, steps + observed_steps)
    starts = flag_bytes(bins**variables, longest, observed_steps)
    work = (
        table,
        new_blocks(longest, steps),
        new_blocks(longest, observed_steps),
        n * np.log(np.maximum(n, 1)),
        np.zeros(table.tally.size, np.uint16 if steps < 2**16 else np.uint32),
        starts,
        table.key.size == 0,
    )
    out = (
        np.full((cells, size, longest), np.nan),
        np.zeros((cells, size, longest), np.int32),
        np.full((cells, size), Status.NO_DATA, np.int8),
        np.zeros((cells, starts[-1]), np.uint8),
        np.zeros((cells, longest), np.int32),
        np.zeros((cells, longest)),
        np.zeros(cells, np.int64),
        np.zeros(cells, np.int8),
    )
    _score_runs(runs, history, bounds, bins, work, out)
    return out


@kernel
def _pair(f: float, p: float) -> float:
    """One block's part of ``2 H(m) - H(f) - H(p)``, less ``(f + p) log 2``."""
    return _xlogx(f) + _xlogx(p) - _xlogx(f + p) if p > 0.0 else 0.0


@kernel
def _count_stored(stored: np.ndarray, symbols: np.ndarray, table: Table, blocks: Blocks) -> bool:
    for t in range(stored.size):
        symbols[t] = stored[t]
    count_blocks(symbols[: stored.size], table, blocks)
    return blocks.total[-1] > 0


@kernel
def _pool(
    runs: np.ndarray, history: np.ndarray, work: tuple[Table, Blocks, Blocks], out: np.ndarray
) -> None:
    table, run, observed = work
    symbols = np.empty(max(runs.shape[1], history.size), np.int64)
    p, f = np.zeros(table.tally.size), np.zeros(table.tally.size)
    clear_table(table)
    if not _count_stored(history, symbols, table, observed):
        return
    n = 0
    for r in range(runs.shape[0]):
        if _count_stored(runs[r], symbols, table, run):
            n += 1
            for row in range(run.total.size):
                for i in range(run.distinct[row]):
                    f[run.slot[row, i]] += run.occurrences[row, i] / run.total[row]
    without = np.full(run.total.size, 2 * np.log(2.0))
    for row in range(run.total.size):
        out[0, row] = without[row]
        for i in range(observed.distinct[row]):
            slot = observed.slot[row, i]
            p[slot] = observed.occurrences[row, i] / observed.total[row]
            out[0, row] += _pair(f[slot] / n, p[slot])
            without[row] += _pair(f[slot] / (n - 1), p[slot])
    for r in range(runs.shape[0]):
        if _count_stored(runs[r], symbols, table, run):
            for row in range(run.total.size):
                out[r + 1, row] = without[row]
                for i in range(run.distinct[row]):
                    slot = run.slot[row, i]
                    rest = max(0.0, f[slot] - run.occurrences[row, i] / run.total[row])
                    out[r + 1, row] += _pair(rest / (n - 1), p[slot])
                    out[r + 1, row] -= _pair(f[slot] / (n - 1), p[slot])


def pooled_divergence(
    runs: np.ndarray, history: np.ndarray, *, base: int, longest: int
) -> tuple[np.ndarray, np.ndarray]:
    """The symmetric divergence, in nats, of the runs' mean frequencies from history's.

    Takes symbols (cell, run, time) and (cell, time). Returns it by length for all runs, and
    with each run left out in turn.
    """
    cells, size, steps = runs.shape
    table = new_table(base, 1, longest, size * steps + history.shape[1])
    work = table, new_blocks(longest, steps), new_blocks(longest, history.shape[1])
    out = np.full((cells, size + 1, longest), np.nan)
    for cell in range(cells):
        _pool(runs[cell], history[cell], work, out[cell])
    return np.maximum(out[:, 0], 0), out[:, 1:]


@kernel
def _leave_one_out(series: np.ndarray, table: Table, blocks: Blocks, out: np.ndarray) -> None:
    symbols = np.empty(series.shape[1], np.int64)
    counts = np.zeros(table.tally.size, np.int64)
    totals = np.zeros(blocks.total.size, np.int64)
    clear_table(table)
    for s in range(series.shape[0]):
        if _count_stored(series[s], symbols, table, blocks):
            add_blocks(blocks, counts, np.int64(1))
            for row in range(totals.size):
                totals[row] += blocks.total[row]
    for s in range(series.shape[0]):
        if _count_stored(series[s], symbols, table, blocks):
            for row in range(totals.size):
                total, value = blocks.total[row], 2 * np.log(2.0)
                for i in range(blocks.distinct[row]):
                    own = np.int64(blocks.occurrences[row, i])
                    others = (counts[blocks.slot[row, i]] - own) / (totals[row] - total)
                    value += _pair(own / total, others)
                out[s, row] = max(0.0, value)


def leave_one_out_divergence(series: np.ndarray, *, base: int, longest: int) -> np.ndarray:
    """Each series' symmetric divergence, in nats and by length, from the others' pooled blocks.

    Takes symbols (cell, series, time). A series' own counts are taken from the total, so the
    cost is linear in their number. NaN for a series with no block of the longest length.
    """
    cells, size, steps = series.shape
    table, blocks = new_table(base, 1, longest, size * steps), new_blocks(longest, steps)
    out = np.full((cells, size, longest), np.nan)
    for cell in range(cells):
        _leave_one_out(series[cell], table, blocks, out[cell])
    return out
