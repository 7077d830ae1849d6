"""Hsu and Hunter's posterior of ψ, the difference of two AR fits, and γ, their noise ratio."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from xsimval.kernels.jit import step, summing_kernel
from xsimval.kernels.status import Status

_MOST_STEPS = 60
_SINGULAR = 1e-13  # of the sum of squares


@step
def _add_products(x: np.ndarray, products: np.ndarray, rows: np.ndarray) -> None:
    """Add a stretch without gaps. Level p gets the steps with p lags; the last, all others.

    The products of lags ``i <= j`` are kept level after level, by j and then i.
    """
    most, place = rows.size - 1, 0
    for t in range(most if most < x.size else x.size):
        rows[t] += 1
        i = j = 0
        while j <= t:
            products[place] += x[t - i] * x[t - j]
            place, i, j = place + 1, i + 1 if i < j else 0, j if i < j else j + 1
    if x.size > most:
        rows[most] += x.size - most
        later, total, following = x[most:], 0.0, 0.0
        for lag in range(most + 1):
            total, earlier, earliest = following, x[most - lag :], x[most - lag - (lag < most) :]
            if lag % 2 == 0:  # Two lags share a pass.
                total = following = 0.0
                for t in range(later.size):
                    total, following = (
                        total + later[t] * earlier[t],
                        following + later[t] * earliest[t],
                    )
            for j in range(lag, most + 1):
                if j > lag:  # one step down a diagonal shifts the sum's window by one
                    total += x[most - j + lag] * x[most - j] - x[lag - j] * x[-j]
                products[place + j * (j + 1) // 2 + j - lag] += total


@summing_kernel
def _reduce(
    runs: np.ndarray, z: np.ndarray, products: np.ndarray, rows: np.ndarray, counts: np.ndarray
) -> None:
    cells, size, steps = runs.shape
    for series in range(cells * size):
        cell, start = series // size, 0
        x = runs[cell, series % size]
        while start < steps - 1 and not abs(x[start]) < np.inf:
            start += 1
        n = total = varies = 0.0
        for t in range(steps):
            change = x[t] - x[start]
            change, known = change if abs(change) < np.inf else 0.0, abs(x[t]) < np.inf
            n, total, varies = n + known, total + change, varies + abs(change)
        counts[cell, 0] += n > 0
        counts[cell, 1] += varies > 0
        mean = x[start] + total / n
        for t in range(steps):
            z[t] = x[t] - mean if varies else 0.0
        for t in range(steps if n == steps - start else start, steps + 1):
            if t == steps or not abs(x[t]) < np.inf:
                _add_products(z[start:t], products[cell], rows[cell])
                start = t + 1


def packed_size(most: int) -> int:
    """The number of `lag_products` up to the order `most`."""
    return math.comb(most + 3, 3)


def lag_products(runs: np.ndarray, *, most: int) -> tuple[np.ndarray, ...]:
    """Sums over centred `runs` (cell, run, time) for AR fits of each order up to `most`.

    Returns the cross products and the numbers of steps, for `unpack`, and the counts of runs that
    have data and that vary. All three add up over batches of runs.
    """
    sums = tuple(np.zeros((len(runs), size)) for size in (packed_size(most), most + 1, 2))
    _reduce(runs, np.empty(runs.shape[2]), *sums)
    return sums


@cache
def _places(size: int) -> np.ndarray:
    """Where (level, lag, lag) each product is kept. One past the end stands for none."""
    level, i, j = np.indices((size, size, size))
    i, j = np.minimum(i, j), np.maximum(i, j)
    place = level * (level + 1) * (level + 2) // 6 + j * (j + 1) // 2 + i
    return np.where(j <= level, place, packed_size(size - 1))


def unpack(packed: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cross products (cell, order, lag, lag) of the steps with that many lags, and their number."""
    padded = np.concatenate([packed, np.zeros((len(packed), 1))], 1)
    products = padded[:, _places(rows.shape[1])[::-1]]
    return products.cumsum(1)[:, ::-1], rows[:, ::-1].cumsum(1)[:, ::-1]


class Fit(NamedTuple):
    """Least squares in each cell. Where it is not `regular`, the rest is a harmless placeholder."""

    phi: np.ndarray
    gram: np.ndarray
    squares: np.ndarray
    freedom: np.ndarray
    regular: np.ndarray


def fit(products: np.ndarray, rows: np.ndarray, p: int, level: int | None = None) -> Fit:
    """AR(p) on the steps that have `level` lags; by default p."""
    level = p if level is None else level
    m, freedom = products[:, level, : p + 1, : p + 1], rows[:, level] - p
    usable = np.isfinite(m).all((1, 2)) & (m[:, 0, 0] > 0) & (freedom > 2)
    m = np.where(usable[:, None, None], m, np.eye(p + 1))
    regular = usable & (np.linalg.eigvalsh(m / m[:, :1, :1])[:, 0] > _SINGULAR)
    m = np.where(regular[:, None, None], m, np.eye(p + 1))
    phi = np.linalg.solve(m[:, 1:, 1:], m[:, 1:, :1])[..., 0]
    squares = m[:, 0, 0] - (phi * m[:, 0, 1:]).sum(-1)
    return Fit(phi, m[:, 1:, 1:], squares, np.maximum(freedom, 1), regular)


class Posterior:
    """The joint posterior in each cell, in axes where both fits' covariances are diagonal."""

    def __init__(self, history: Fit, runs: Fit) -> None:
        self.first, self.second = history, runs
        self.psi = history.phi - runs.phi
        root = np.linalg.cholesky(history.gram)
        self.stretch, axes = np.linalg.eigh(root.swapaxes(1, 2) @ np.linalg.solve(runs.gram, root))
        self.basis = root @ axes
        self.gamma = self._mode()

    def _mode(self) -> np.ndarray:
        """The slope in log γ falls from ν₁/2 + p/2 - 1 to below zero. Newton finds its root."""
        first, second = self.first, self.second
        scales = np.concatenate([(first.squares / second.squares)[:, None], self.stretch], 1)
        weights = np.ones(scales.shape)
        weights[:, 0] = first.freedom + second.freedom + self.psi.shape[1]
        # At the root the weighted shares add up to this.
        wanted = weights[:, 0] - second.freedom - 2
        gamma = first.freedom / second.freedom / scales[:, 0]
        for _ in range(_MOST_STEPS):
            scaled = gamma[:, None] * scales
            shares = weights * scaled / (1 + scaled)
            change = (wanted - shares.sum(1)) / (shares / (1 + scaled)).sum(1)
            moving = np.abs(change) > 1e-13
            if not moving.any():
                break
            gamma *= np.exp(moving * change / (1 + np.abs(change)))
        return gamma

    def _log(self, psi: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        first, second = self.first, self.second
        widths = 1 + gamma[..., None] * self.stretch[:, None]
        distance = (((psi - self.psi[:, None]) @ self.basis) ** 2 / widths).sum(-1)
        excess = (second.squares[:, None] / gamma + distance) / first.squares[:, None]
        total = (first.freedom + second.freedom + psi.shape[-1])[:, None]
        power = second.freedom[:, None] + 2
        return -(power * np.log(gamma) + np.log(widths).sum(-1) + total * np.log1p(excess)) / 2

    def g(self, psi: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        """G at points `psi` (cell, point, lag) and `gamma` (cell, point)."""
        mode = self._log(self.psi[:, None], self.gamma[:, None])
        return np.maximum(mode - self._log(psi, gamma), 0)


@np.errstate(all="ignore")
def choose_order(sides: list[tuple[np.ndarray, np.ndarray]], most: int) -> np.ndarray:
    """The order from 1 to `most` with the least BIC over both sides' products and rows."""
    m = np.array([products[:, most, : most + 1, : most + 1] for products, _ in sides])
    n, orders = np.array([rows[:, most] for _, rows in sides]), np.arange(1, most + 1)
    m /= m[..., :1, :1]
    squares, pivots = np.empty((2, *n.shape, most))
    for p in orders:  # Each lag in turn is taken out of the series and of the other lags.
        pivots[..., p - 1] = m[..., p, p]
        m -= m[..., p, :, None] * (m[..., p, None, :] / m[..., p, p, None, None])
        squares[..., p - 1] = m[..., 0, 0]
    n = n[..., None]
    regular = (np.minimum.accumulate(np.minimum(pivots, squares), -1) > _SINGULAR) & (
        n > orders + 2
    )
    scores = np.where(regular, n * np.log(squares) + orders * np.log(n), np.inf)
    return scores.sum(0).argmin(-1) + 1


def side_status(counts: np.ndarray, rows: np.ndarray, own: Fit) -> np.ndarray:
    """Why one side cannot be fitted."""
    p = own.phi.shape[1]
    if own.regular.all() and counts.all():
        return np.zeros(len(counts), int)
    causes = {
        Status.NO_DATA: counts[:, 0] == 0,
        Status.TOO_SHORT: rows[:, p] - p <= 2,
        Status.CONSTANT: counts[:, 1] == 0,
        Status.SINGULAR: ~own.regular,
    }
    return np.select(list(causes.values()), list(causes), Status.OK)
