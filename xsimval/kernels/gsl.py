"""Lamperti's GSL-div from block counts.

With ``p`` the observed and ``f`` the simulated block frequencies and ``m = (p + f) / 2``, the
subtracted divergence of one length is ``2 H(m) - H(f)``, in logarithms to the alphabet's size.
The kernels give the symmetric ``2 H(m) - H(f) - H(p)``, which is that less ``H(p)``.
"""

from itertools import accumulate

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
from xsimval.kernels.dense_blocks import LARGEST_TABLE, end_codes, list_distinct, tally
from xsimval.kernels.jit import kernel, step
from xsimval.kernels.status import Status
from xsimval.kernels.symbols import uniform_symbols

_LOG_FOUR = 2 * np.log(2.0)


@step
def _xlogx(x: float) -> float:
    return x * np.log(x) if x > 0.0 else 0.0


@step
def _against_history(
    counts: np.ndarray,
    total: int,
    slots: np.ndarray,
    wanted: np.ndarray,
    distinct: int,
    size: int,
    nlogn: np.ndarray,
    seen: np.ndarray,
    gathered: np.ndarray,
) -> tuple[float, int]:
    """A run's ``(2 log 2 - divergence) * total + Σ wanted log wanted``, and the blocks it missed.

    A block that only one series makes adds ``log 2`` times its share to the divergence, so it is
    enough to visit history's `distinct` ones: `slots`, with `wanted` occurrences out of `size`.
    """
    joint = other = 0.0
    found = 0
    if total == size:
        for i in range(distinct):
            made = gathered[i] = np.uint64(counts[slots[i]])
            # Two sums in turn, so that neither waits for its last addition.
            joint, other = other, joint + (nlogn[made + wanted[i]] - nlogn[made])
        for i in range(distinct):
            found += gathered[i] != 0
            seen[i] |= gathered[i] != 0
    else:
        ratio = total / size
        log_ratio = np.log(ratio)
        for i in range(distinct):
            made = np.uint64(counts[slots[i]])
            joint += nlogn[wanted[i]]
            if made:
                found, seen[i] = found + 1, 1
                joint += _xlogx(made + wanted[i] * ratio)
                other -= nlogn[made] + ratio * (nlogn[wanted[i]] + wanted[i] * log_ratio)
    return joint + other, distinct - found


@step
def _sum_nlogn(wanted: np.ndarray, distinct: np.int64, nlogn: np.ndarray) -> float:
    total = 0.0
    for i in range(distinct):
        total += nlogn[wanted[i]]
    return total


@kernel
def _score_densely(
    symbols: np.ndarray,
    history: np.ndarray,
    start: np.ndarray,
    codes: np.ndarray,
    counts: np.ndarray,
    slots: np.ndarray,
    wanted: np.ndarray,
    nlogn: np.ndarray,
    out: tuple[np.ndarray, ...],
) -> None:
    overlap, missed, totals, seen, distinct, own, sizes = out
    for cell in range(symbols.shape[0]):
        for r in range(-1, symbols.shape[1]):
            series, total = (
                (history[cell], sizes[cell]) if r < 0 else (symbols[cell, r], totals[cell, r])
            )
            gaps = end_codes(series, start, codes)
            tally(codes, series.size, gaps, start, counts, total)
            for row in range(total.size):
                if r < 0:
                    n = list_distinct(
                        codes[row], series.size, start, row, counts, slots[row], wanted[row]
                    )
                    distinct[cell, row], own[cell, row] = n, _sum_nlogn(wanted[row], n, nlogn)
                elif total[-1]:
                    overlap[cell, r, row], missed[cell, r, row] = _against_history(
                        counts,
                        total[row],
                        slots[row],
                        wanted[row],
                        distinct[cell, row],
                        sizes[cell, row],
                        nlogn,
                        seen[cell, row],
                        codes[0],
                    )


@kernel
def _score_sparsely(
    symbols: np.ndarray,
    history: np.ndarray,
    table: Table,
    run: Blocks,
    observed: Blocks,
    counts: np.ndarray,
    kept: np.ndarray,
    nlogn: np.ndarray,
    out: tuple[np.ndarray, ...],
) -> None:
    overlap, missed, totals, seen, distinct, own, sizes = out
    for cell in range(symbols.shape[0]):
        clear_table(table)
        count_blocks(history[cell], table, observed)
        add_blocks(observed, kept, np.int64(1))
        for row in range(run.total.size):
            distinct[cell, row], sizes[cell, row] = observed.distinct[row], observed.total[row]
            own[cell, row] = _sum_nlogn(observed.occurrences[row], distinct[cell, row], nlogn)
        for r in range(symbols.shape[1]):
            count_blocks(symbols[cell, r], table, run)
            add_blocks(run, counts, np.int64(1))
            for row in range(run.total.size if run.total[-1] else 0):
                totals[cell, r, row] = run.total[row]
                overlap[cell, r, row], missed[cell, r, row] = _against_history(
                    counts,
                    run.total[row],
                    observed.slot[row],
                    observed.occurrences[row],
                    distinct[cell, row],
                    sizes[cell, row],
                    nlogn,
                    seen[cell, row],
                    run.scratch[0],
                )
            add_blocks(run, counts, np.int64(-1))
            release_blocks(table, run, kept)
        add_blocks(observed, kept, np.int64(-1))


def _bytes(base: int, longest: int, steps: int) -> list[int]:
    return [(min(base**n, steps) + 7) // 8 for n in range(1, longest + 1)]


def flag_bytes(base: int, longest: int, steps: int) -> list[int]:
    """Where each length's bits start, one for each block that history can hold, and their end."""
    return [0, *accumulate(_bytes(base, longest, steps))]


def _unless_short(status: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """`status` from symbolizing, unless the series has no block of the longest length."""
    status[(totals[..., -1] == 0) & (status != int(Status.NO_DATA))] = int(Status.TOO_SHORT)
    return status


@np.errstate(all="ignore")
def score_runs(
    runs: np.ndarray,
    history: np.ndarray,
    bounds: np.ndarray | None = None,
    *,
    bins: int,
    longest: int,
) -> tuple[np.ndarray, ...]:
    """Compare each of `runs` (cell, run, variable, time) with `history` (cell, variable, time).

    Per run: the symmetric divergence in nats and the observed blocks missed, by length, and a
    status. Per cell: a bit for each observed block that any run made, the number of observed
    blocks and their entropy, by length, and history's length and status.
    """
    (cells, size, variables, steps), span = runs.shape, history.shape[2]
    base, most = bins**variables, max(steps, span)
    symbols, status = uniform_symbols(runs, bounds, bins=bins)
    observed, history_status = uniform_symbols(history, bounds, bins=bins)
    n = np.arange(steps + span + 1.0)
    nlogn, widths = n * np.log(np.maximum(n, 1)), _bytes(base, longest, span)
    overlap, own = np.full((cells, size, longest), np.nan), np.zeros((cells, longest))
    missed, totals = np.zeros((2, cells, size, longest), np.int32)
    distinct, sizes = np.zeros((2, cells, longest), np.int32)
    seen = np.zeros((cells, longest, 8 * widths[-1]), np.uint8)
    out = overlap, missed, totals, seen, distinct, own, sizes
    if base**longest <= min(LARGEST_TABLE, max(2**15, 16 * most)):
        start = np.array([0, *accumulate(base**n for n in range(1, longest + 1))])
        counts = np.empty(start[-1] + 1, np.uint16 if most < 2**16 else np.uint32)
        codes, slots, wanted = np.empty((3, longest, most + 1), np.uint32)
        _score_densely(symbols, observed, start, codes, counts, slots, wanted, nlogn, out)
    else:
        table = new_table(base, 1, longest, steps + span)
        run, past = new_blocks(longest, steps), new_blocks(longest, span)
        counts, kept = np.zeros((2, table.tally.size), np.int64)
        symbols, observed = symbols.astype(np.int64), observed.astype(np.int64)
        _score_sparsely(symbols, observed, table, run, past, counts, kept, nlogn, out)
    bits, history_status = np.packbits(seen, -1), _unless_short(history_status, sizes)
    status[history_status != 0] = int(Status.NO_DATA)
    return (
        np.maximum(_LOG_FOUR - (overlap - own[:, None]) / totals, 0),
        missed,
        _unless_short(status, totals),
        np.concatenate([bits[:, row, :width] for row, width in enumerate(widths)], -1),
        distinct,
        np.log(sizes) - own / sizes,
        sizes[:, 0],
        history_status,
    )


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
    without = np.full(run.total.size, _LOG_FOUR)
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
                total, value = blocks.total[row], _LOG_FOUR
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
