"""Count the overlapping blocks of a symbol series, at several lengths at once.

A `Table` gives each block a *slot*: its code where the alphabet is small, and a place in a hash
table where it is not, so memory follows the data and never ``base**length``. Series counted in
one table share slots, and callers keep what they know about blocks in arrays indexed by slot.
Row ``l - 1`` of every array is about blocks of length ``l``.
"""

from typing import NamedTuple

import numpy as np

from xsimval.kernels.jit import kernel

LARGEST_ALPHABET = 2**62

_ALWAYS_DENSE = 2**15
_FREE = -1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Table(NamedTuple):
    """Slots for the blocks of lengths `shortest` to ``len(shift)``."""

    power: np.ndarray  # base**l, from l = 0
    shortest: int
    start: np.ndarray  # first slot of each length; the last entry is the number of slots
    shift: np.ndarray  # 64 less the bits of a length's hash table, or 0 where it is dense
    key: np.ndarray  # the code in each hashed slot
    tally: np.ndarray  # scratch, zero between calls


class Blocks(NamedTuple):
    """The blocks of one series: the first ``distinct[l - 1]`` entries of each row."""

    slot: np.ndarray
    occurrences: np.ndarray
    distinct: np.ndarray
    total: np.ndarray
    scratch: np.ndarray


def new_table(base: int, shortest: int, longest: int, capacity: int) -> Table:
    """A table that can hold `capacity` different blocks of each length at one time."""
    bits = (capacity + capacity // 2).bit_length()
    start, shift = [0], []
    for length in range(1, longest + 1):
        dense = base**length <= max(_ALWAYS_DENSE, 2**bits)
        start.append(start[-1] + (0 if length < shortest else base**length if dense else 2**bits))
        shift.append(0 if dense else 64 - bits)
    return Table(
        np.array([base**length for length in range(longest + 1)], np.int64),
        shortest,
        np.array(start, np.int64),
        np.array(shift, np.uint64),
        np.full(start[-1] if any(shift) else 0, _FREE, np.int64),
        np.zeros(start[-1], np.uint32),
    )


def new_blocks(longest: int, steps: int) -> Blocks:
    """Room for the blocks of a series of up to `steps` steps."""
    return Blocks(
        np.empty((longest, steps + 1), np.uint64),
        np.empty((longest, steps + 1), np.uint32),
        np.zeros(longest, np.int64),
        np.zeros(longest, np.int64),
        np.empty((6, steps + 1), np.int64),
    )


@kernel
def count_blocks(symbols: np.ndarray, table: Table, blocks: Blocks) -> None:
    """Fill `blocks` from `symbols` (int64, negative where missing).

    A block's code has its oldest symbol as the most significant digit. Only the longest blocks
    are read off the series. Each shorter length comes from the *distinct* blocks of the length
    above, less their oldest symbol, plus the one block that opens each stretch without gaps.
    """
    power, key, tally = table.power, table.key, table.tally
    longest, base = table.shift.size, table.power[1]
    code, end, weight = blocks.scratch[0], blocks.scratch[1], blocks.scratch[2]
    opening_code, opening_end, opening_length = (
        blocks.scratch[3],
        blocks.scratch[4],
        blocks.scratch[5],
    )

    pending = openings = streak = current = 0
    oldest = power[longest - 1]
    for t in range(symbols.size):
        if symbols[t] < 0:
            streak = current = 0
            continue
        current = current * base + symbols[t]
        streak += 1
        if streak >= longest:
            at = np.uint64(pending)
            code[at], end[at], weight[at] = current, t, 1
            pending += 1
            current -= symbols[np.uint64(t - longest + 1)] * oldest
        else:
            opening_code[openings], opening_end[openings] = current, t
            opening_length[openings] = streak
            openings += 1

    for row in range(longest - 1, table.shortest - 2, -1):
        for i in range(openings):
            if opening_length[i] == row + 1:
                code[pending], end[pending], weight[pending] = opening_code[i], opening_end[i], 1
                pending += 1
        slots, occurrences = blocks.slot[row], blocks.occurrences[row]
        start, shift = np.uint64(table.start[row]), table.shift[row]
        mask = np.uint64(table.start[row + 1] - table.start[row] - 1)
        # Unsigned indices spare Numba's check for negative ones in these hot loops.
        distinct = np.uint64(0)
        for i in range(pending):
            block = code[i]
            place = np.uint64(block)
            if shift:
                place = (place * _GOLDEN) >> shift
                while key[start + place] != block and key[start + place] != _FREE:
                    place = (place + np.uint64(1)) & mask
                key[start + place] = block
            slot = start + place
            before = tally[slot]
            tally[slot] = before + weight[i]
            # Written always and kept only if new: a branch here would be mispredicted.
            slots[distinct], code[distinct], end[distinct] = slot, block, end[i]
            distinct += np.uint64(before == 0)
        pending = np.int64(distinct)  # type: ignore[assignment]
        total, oldest = 0, power[row]
        for i in range(pending):
            count = tally[slots[i]]
            tally[slots[i]] = 0
            occurrences[i] = weight[i] = count
            total += count
            code[i] -= symbols[np.uint64(end[i] - row)] * oldest
        blocks.distinct[row], blocks.total[row] = pending, total


@kernel
def add_blocks(blocks: Blocks, counts: np.ndarray, sign: int | np.int64) -> None:
    """Add (`sign` 1) or take away (-1) a series' occurrences in `counts` (integers, by slot)."""
    for row in range(blocks.distinct.size):
        slots, occurrences = blocks.slot[row], blocks.occurrences[row]
        for i in range(blocks.distinct[row]):
            counts[slots[i]] += sign * np.int64(occurrences[i])


@kernel
def release_blocks(table: Table, blocks: Blocks, kept: np.ndarray) -> None:
    """Free the slots of the series counted last, but for those where `kept` is not zero."""
    for row in range(blocks.distinct.size):
        if table.shift[row]:
            for slot in blocks.slot[row, : blocks.distinct[row]]:
                if kept[slot] == 0:
                    table.key[slot] = _FREE


@kernel
def clear_table(table: Table) -> None:
    """Free every slot."""
    table.key[:] = _FREE


def list_blocks(symbols: np.ndarray, base: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The codes that occur in `symbols` (cell, time), ascending, and how often.

    Rows are padded with code -1 and count 0.
    """
    cells, steps = symbols.shape
    table, blocks = new_table(base, length, length, steps), new_blocks(length, steps)
    codes = np.full((cells, steps - length + 1), -1)
    counts = np.zeros_like(codes)
    for cell in range(cells):
        clear_table(table)
        count_blocks(symbols[cell].copy(), table, blocks)
        slots = blocks.slot[-1, : blocks.distinct[-1]]
        found = table.key[slots] if table.shift[-1] else slots
        order = np.argsort(found)
        codes[cell, : order.size] = found[order]
        counts[cell, : order.size] = blocks.occurrences[-1, order]
    return codes, counts


def dense_counts(symbols: np.ndarray, base: int, length: int) -> np.ndarray:
    """How often each of the ``base**length`` blocks occurs in `symbols` (cell, time)."""
    codes, counts = list_blocks(symbols, base, length)
    dense = np.zeros((len(symbols), base**length), np.int64)
    cell, column = np.nonzero(counts)
    dense[cell, codes[cell, column]] = counts[cell, column]
    return dense
