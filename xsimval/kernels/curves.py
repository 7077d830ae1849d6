"""History against the runs as whole curves. Arrays are (cell, series, time), history first."""

from typing import NamedTuple

import numpy as np

from xsimval.kernels.jit import kernel, step
from xsimval.kernels.ranks import share_at_least
from xsimval.kernels.samples import sorted_quantile
from xsimval.kernels.sorting import ordered

_MAGNITUDE, _LARGEST = np.uint64(2**63 - 1), np.finfo(float).max.view(np.uint64)


class Ranks(NamedTuple):
    """Each value's place among those of its step. Ties get the middle.

    `folded` is its distance from the nearer end, as a share of their number, and also tells how
    far it lies from its neighbours. `counts` (cell, series, bin) is each series' histogram.
    """

    folded: np.ndarray
    counts: np.ndarray


def quantiles(x: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The quantiles (..., level) along the last axis, of the values that are not NaN."""
    y = ordered(x)
    if np.isnan(y[..., -1]).any():
        return sorted_quantile(y[..., None, :], levels.reshape((1,) * (x.ndim - 1) + (-1,)))
    position = levels * (x.shape[-1] - 1)
    low, high = y[..., position.astype(int)], y[..., np.ceil(position).astype(int)]
    return low + (position % 1) * (high - low)


@step
def _order(y: np.ndarray, keys: np.ndarray, tags: np.uint64, at: np.ndarray) -> int:
    """Fill `at` with the order of `y`, from sorted `keys`. Says how many values there are."""
    n = 0
    while n < y.size and keys[n] & _MAGNITUDE <= _LARGEST:
        place, j = keys[n] & tags, n
        while j and y[at[j - 1]] > y[place]:  # The tags hid a difference in the last bits.
            at[j], j = at[j - 1], j - 1
        at[j], n = place, n + 1
    return n


@kernel
def _rank(
    x: np.ndarray,
    keys: np.ndarray,
    tags: np.uint64,
    at: np.ndarray,
    folded: np.ndarray,
    counts: np.ndarray,
) -> None:
    steps, bins = x.shape[2], counts.shape[2]
    for row in range(keys.shape[0]):
        cell, t = row // steps, row % steps
        y, out, histograms = x[cell, :, t], folded[cell, :, t], counts[cell]
        n = _order(y, keys[row], tags, at)
        first, share, lowest, highest = 0, 1 / n, y[at[0]], y[at[n - 1]]
        for j in range(n if n > 2 else 0):
            value, above = y[at[j]], y[at[j + 1 if j + 1 < n else j]]
            if above == value and j + 1 < n:
                continue
            below, rank = y[at[j - 1]], (first + j + 1) / 2
            place = np.uint64(rank / n * bins)
            if first == j == 0:
                rank = np.exp((value - above) / (highest - above))
            elif first == j == n - 1:
                rank = np.exp((below - value) / (below - lowest))
            elif first == j:
                rank = j + (value - below) / (above - below)
            while first <= j:
                out[at[first]] = (rank if rank < n - rank else n - rank) * share
                histograms[at[first], place] += 1
                first += 1


def ranks(x: np.ndarray, bins: int) -> Ranks:
    """The ranks of Myllymäki and others (2017), with each step's own number of series.

    `x` holds no infinities.
    """
    # Each value carries its series' number in its last bits, as sorting is quicker than argsort.
    at, tags = np.arange(x.shape[1], dtype=np.uint64), np.uint64(2 ** x.shape[1].bit_length() - 1)
    keys = np.bitwise_and(x.mT.view(np.uint64), ~tags, order="C").reshape(-1, x.shape[1])
    keys |= at
    keys.view(np.float64).sort()
    found = Ranks(np.full(x.shape, np.nan), np.zeros((*x.shape[:2], bins)))
    _rank(x, keys, tags, at, *found)
    return found


class Envelope(NamedTuple):
    """The band (cell, 2, time), the chance `level` that it holds throughout, and a p-value."""

    band: np.ndarray
    level: np.ndarray
    pvalue: np.ndarray


@np.errstate(all="ignore")
def envelope(x: np.ndarray, folded: np.ndarray, alpha: float) -> Envelope:
    """The global envelope by the area measure (Mrkvička and others 2022).

    It is the range of the series that are left without the share `alpha` that is most extreme,
    and without one at least.
    """
    steps = (folded == folded).sum(-1)
    n = (steps > 0).sum(-1, keepdims=True)
    extreme = np.maximum(np.ceil(n * np.fmin.reduce(folded, -1) - 1e-9), 1)
    # Few ranks are that extreme, and only they count.
    cell, series, t = np.unravel_index(np.flatnonzero(folded < (extreme / n)[..., None]), x.shape)
    beyond = np.zeros(extreme.shape)
    np.add.at(beyond, (cell, series), extreme[cell, series] - n[cell, 0] * folded[cell, series, t])
    area = extreme - beyond / steps
    dropped = np.maximum((alpha * n + 1e-9).astype(int), 1)
    kept = (area >= np.take_along_axis(np.sort(area), dropped, -1))[..., None]
    band = np.stack([f.reduce(x, 1, initial=np.nan, where=kept) for f in (np.fmin, np.fmax)], 1)
    level = np.where(n > 1, 1 - dropped / n, np.nan)[:, 0]
    return Envelope(band, level, share_at_least(-area, -area[:, 0]))


@np.errstate(all="ignore")
def rank_histograms(counts: np.ndarray) -> np.ndarray:
    """How often (cell, series, bin) a series has each rank, against how often the others do."""
    steps = counts.sum(-1, keepdims=True)
    return counts / steps / (counts.sum(1, keepdims=True) / steps.sum(1, keepdims=True))


def segment_length(steps: int) -> int:
    return min(steps, max(16, steps // 4))


def frequencies(steps: int) -> np.ndarray:
    """Those of `spectra`, in cycles per step."""
    segment = segment_length(steps)
    return np.arange(1, (segment + 1) // 2) / segment


@np.errstate(all="ignore")
def spectra(z: np.ndarray) -> np.ndarray:
    """Welch's density (..., frequency) of detrended series, per step."""
    segment, known = segment_length(z.shape[-1]), z == z
    window = 0.5 - 0.5 * np.cos(2 * np.pi / segment * np.arange(segment))
    starts = range(0, z.shape[-1] - segment + 1, segment - segment // 2)
    filled = z if (complete := known.all()) else np.where(known, z, 0)
    pieces = np.lib.stride_tricks.sliding_window_view(filled, segment, -1)
    waves = np.fft.rfft(pieces[..., :: starts.step, :] * window).view(np.float64)
    squares = np.einsum("...pf,...pf->...f", waves, waves)[..., 2 : 2 * ((segment + 1) // 2)]
    power = (squares[..., ::2] + squares[..., 1::2]) * (2 / (len(starts) * window @ window))
    # Gaps count as zeros, which lowers the variance by their share.
    return np.where(power > 0, power, np.nan) / (1 if complete else known.mean(-1, keepdims=True))


@np.errstate(all="ignore")
def climatologies(z: np.ndarray, season: np.ndarray) -> np.ndarray:
    """The mean (cell, series, season) of each detrended series in each `season`."""
    members, known = np.eye(season.max() + 1)[season], z == z
    if known.all():
        return z @ members / members.sum(0)
    return (np.where(known, z, 0) @ members) / (known @ members)


class Cycle(NamedTuple):
    """The first harmonic of history and of the runs' mean, where either has a clear one.

    `delay` is the runs', as a share of the cycle, if both have. `std` is that of one run's
    coefficients. `harmonic` is the number of cycles in the climatology.
    """

    amplitude: np.ndarray
    ensemble_amplitude: np.ndarray
    delay: np.ndarray
    std: np.ndarray
    harmonic: np.ndarray


@np.errstate(all="ignore")
def cycle(climatology: np.ndarray, harmonics: list[int]) -> Cycle:
    """The clearest of `harmonics` in `climatologies`."""
    size = climatology.shape[-1]
    waves = (
        climatology @ np.exp(2j * np.pi * np.outer(np.arange(size), harmonics) / size) * 2 / size
    )
    history, runs = waves[:, 0], waves[:, 1:]
    n = (known := runs == runs).sum(1)
    mean = runs.sum(1, where=known) / n
    std = np.sqrt((np.abs(runs - mean[:, None]) ** 2).sum(1, where=known) / (2 * (n - 1)))
    ours, theirs = np.abs(history) > 4 * std, np.abs(mean) > np.maximum(2, 5 / np.sqrt(n)) * std
    best = np.fmax(np.maximum(np.abs(history), np.abs(mean)) / std, 0).argmax(-1)
    either = np.where(ours | theirs, 1, np.nan)
    delay = np.where(theirs & ours, np.angle(mean / history), np.nan)
    found = np.abs(history), np.abs(mean), delay / (2 * np.pi), std, np.array(harmonics)
    return Cycle(*np.array([x * either for x in found])[:, np.arange(len(best)), best])
