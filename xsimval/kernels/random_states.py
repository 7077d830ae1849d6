"""The distribution of the SSM between two series of independent, equally likely states."""

import numpy as np

from xsimval.kernels.jit import kernel
from xsimval.kernels.states import matched_counts

_BATCH_VALUES = 2**17
_LARGEST_TALLY = 2**20


def _draw(generator: np.random.Generator, base: int, pairs: int, steps: int) -> np.ndarray:
    shape = (pairs, 2, steps)
    if 256 % base:
        return generator.integers(base, size=shape, dtype=np.min_scalar_type(base - 1))
    # Eight states from each random word: bounded draws would take most of the time.
    words = generator.bit_generator.random_raw(-(-pairs * 2 * steps // 8))
    octets = words.astype("<u8", copy=False).view(np.uint8)
    return octets[: pairs * 2 * steps].reshape(shape) & np.uint8(base - 1)


@kernel
def _shared_windows(states: np.ndarray, base: int, memory: int, tally: np.ndarray) -> np.ndarray:
    """How many windows each pair (pair, 2, time) has in common. `tally` is zero between calls."""
    pairs, _, steps = states.shape
    flat = states.reshape(-1)
    # Windows that straddle two series are coded too, and never read: one long loop vectorises.
    codes = np.zeros(flat.size - memory + 1, np.uint32)
    for place in range(memory):
        later = flat[place:]
        for t in range(codes.size):
            codes[t] = np.uint32(codes[t] * np.uint32(base)) + np.uint32(later[t])
    shared, windows = np.empty(pairs, np.int64), steps - memory + 1
    for pair in range(pairs):
        first, second = codes[2 * pair * steps :], codes[(2 * pair + 1) * steps :]
        for t in range(windows):
            tally[first[t]] += 1
        common = 0
        for t in range(windows):
            left = tally[second[t]]
            common += left > 0
            tally[second[t]] = left - (left > 0)
        for t in range(windows):
            tally[first[t]] = 0
        shared[pair] = common
    return shared


def null_counts(base: int, memory: int, steps: int, draws: int, seed: int) -> np.ndarray:
    """How many of `draws` random pairs have an SSM of 0, 2, ..., ``2 * steps``."""
    generator = np.random.default_rng(seed)
    small = base**memory <= _LARGEST_TALLY
    tally = np.zeros(base**memory if small else 0, np.int32)
    histogram = np.zeros(steps + 1, np.int64)
    batch = max(1, _BATCH_VALUES // (2 * steps))
    for start in range(0, draws, batch):
        states = _draw(generator, base, min(batch, draws - start), steps)
        if small:
            shared = _shared_windows(states, base, memory, tally)
        else:
            made, seen = matched_counts(states[:, :1], states[:, 1], base, memory)
            shared = np.minimum(made[:, 0], seen).sum(-1).astype(np.int64)
        histogram += np.bincount(steps - memory + 1 - shared, minlength=steps + 1)
    return histogram
