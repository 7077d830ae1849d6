"""Count the blocks of a small alphabet, at all lengths, in one table with a slot for every block.

Nearly all these loops vectorise, so they are several times as fast as `blocks.count_blocks`. The
slots of the blocks of length ``row + 1`` begin at ``start[row]``. One more slot, at the end, stays
empty.
"""

import numpy as np

from xsimval.kernels.jit import step

LARGEST_TABLE = 2**20  # beyond which a code could overflow

_SWEPT = 8  # slots that are added up in the time that one block is counted


@step
def end_codes(symbols: np.ndarray, start: np.ndarray, codes: np.ndarray) -> np.bool:
    """Fill `codes` (row, time) with the block that ends at each step. Says if there are gaps.

    The oldest symbol is the most significant. Where there is no block, the code is one more than
    the highest of the longest length.
    """
    base, none = np.uint32(start[1]), np.uint32(start[-1] - start[-2])
    first, signs = codes[0], np.int32(0)
    for t in range(symbols.size):
        first[t] = symbols[t] if symbols[t] >= 0 else none
        signs = np.int32(signs | symbols[t])
    for row in range(1, codes.shape[0]):
        shorter, longer = codes[row - 1], codes[row]
        longer[0] = none
        for t in range(symbols.size - 1):
            code = np.uint32(shorter[t] * base + first[t + 1])
            longer[t + 1] = code if code < none else none
    return signs < 0


@step
def tally(
    codes: np.ndarray,
    steps: int,
    gaps: np.bool,
    start: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Overwrite `counts` (slot) and their `totals` (row) from `end_codes`.

    Long blocks are read off the series. Once the table above is small enough to sweep, a length is
    the one above without its oldest symbol, and the one block that opens each stretch without gaps.
    """
    last, none = codes.shape[0] - 1, start[-1] - start[-2]
    for i in range(counts.size):
        counts[i] = 0
    for row in range(last, -1, -1):
        shorter, own = counts[start[row] : start[row + 1]], codes[row]
        if row == last or start[1] * shorter.size > _SWEPT * steps:
            # Where there is no block, the slot after these is borrowed.
            spare, slots = np.uint32(shorter.size), counts[start[row] :]
            before = slots[spare]
            for t in range(steps):
                slots[own[t] if own[t] < spare else spare] += 1
            total, slots[spare] = steps - np.int64(slots[spare] - before), before
        else:
            for oldest in range(start[1]):
                part = counts[start[row + 1] + oldest * shorter.size :]
                for i in range(shorter.size):
                    shorter[i] += part[i]
            total, above = totals[row + 1], codes[row + 1]
            for t in range(steps if gaps or steps <= row else row + 1):
                if own[t] < above[t] == none:
                    shorter[own[t]] += 1
                    total += 1
        totals[row] = total


@step
def list_distinct(
    codes: np.ndarray,
    steps: int,
    start: np.ndarray,
    row: int,
    counts: np.ndarray,
    slots: np.ndarray,
    occurrences: np.ndarray,
) -> np.int64:
    """Move one length's `counts` to a list of the `slots` that occur, and say how many do."""
    first, size = np.uint64(start[row]), start[row + 1] - start[row]
    few, none, n = size <= steps, np.uint64(start[-1]), np.uint64(0)
    for i in range(size if few else steps):
        slot = first + np.uint64(i) if few else first + codes[i] if codes[i] < size else none
        # Written always and kept only if new: a branch here would be mispredicted.
        count, counts[slot] = counts[slot], 0
        slots[n], occurrences[n] = slot, count
        n += np.uint64(count != 0)
    return np.int64(n)
