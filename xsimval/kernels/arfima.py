"""Fit ARFIMA models to single series."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import fft

from xsimval.kernels.arfima_search import D_MIDDLE, D_REACH, Problem, descend, from_angles, loss
from xsimval.kernels.fitting import Fitted, fit_each, hessian_errors
from xsimval.kernels.jit import kernel
from xsimval.kernels.status import Status

# An edge beats an interior mode only if a likelihood-ratio test at 5% would say so.
_EDGE_HANDICAP = 1.92
_EDGE = 0.999
# Transforms are quicker together, until they outgrow the processor's cache.
_LONGEST_BATCHED = 4096


def fewest_steps(p: int, q: int) -> int:
    """The shortest series that is fitted."""
    return 10 + 5 * (p + q)


@lru_cache(maxsize=4)
def _waves(n: int, lags: int) -> tuple[np.ndarray, np.ndarray]:
    frequencies = 2 * np.pi * np.arange(1, (n + 1) // 2) / n
    return 2 * np.log(2 * np.sin(frequencies / 2)), np.cos(np.outer(range(lags + 1), frequencies))


def new_problem(z: np.ndarray, p: int, q: int, fractional: bool = True) -> Problem:
    """What the losses need to know of a centred series."""
    power = np.abs(fft.rfft(z)[1 : (z.size + 1) // 2]) ** 2 / z.size
    scratch = power.copy(), np.zeros(1)
    return Problem(z, power, *_waves(z.size, max(p, q)), *scratch, p, fractional)


@kernel
def _filters(d: float, z: np.ndarray, out: np.ndarray, weights: np.ndarray) -> float:
    """Write the two sequences to convolve and the weights of the squared result."""
    pi = u = 1.0
    variance = math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
    logs, product = 0.0, 1.0
    for t in range(z.size):
        if t:
            pi *= (t - 1 - d) / t
            u *= (t - d) / t
            variance *= 1 - (d / (t - d)) ** 2
        out[0, t], out[1, t], weights[t] = pi, u * z[t], 1 / (u * u * variance)
        product *= variance
        if t % 64 == 63:
            logs, product = logs + np.log(product), 1.0
    return logs + np.log(product)


def fractional_losses(ds: Sequence[float], z: np.ndarray) -> list[tuple[float, float]]:
    """The exact (0, d, 0) loss and shock variance at each d, by one convolution each."""
    n, size = z.size, fft.next_fast_len(2 * z.size - 1, real=True)
    if len(ds) > 1 and n > _LONGEST_BATCHED:
        return [fractional_losses([d], z)[0] for d in ds]
    pairs, weights = np.zeros((len(ds), 2, size)), np.empty((len(ds), n))
    log_determinants = [_filters(d, z, pairs[i], weights[i]) for i, d in enumerate(ds)]
    spectra = fft.rfft(pairs)
    innovations = fft.irfft(spectra[:, 0] * spectra[:, 1], size)[:, :n]
    variances = np.einsum("dt,dt,dt->d", innovations, innovations, weights) / n
    return list(zip((n * np.log(variances) + log_determinants) / 2, variances, strict=True))


def _fitted(
    parameters: np.ndarray, errors: np.ndarray, at: tuple[float, float], n: int, status: Status
) -> Fitted:
    loglik = -at[0] - n / 2 * (1 + np.log(2 * np.pi))
    return Fitted(
        parameters, errors, at[1], loglik, status if np.isfinite(loglik) else Status.NOT_CONVERGED
    )


def _polish_fractional(d: float, z: np.ndarray) -> Fitted:
    """Newton's method on the exact loss, from Whittle's estimate."""
    low, high, h = D_MIDDLE - D_REACH, D_MIDDLE + D_REACH, 2e-4
    # The first step need not be exact, so it takes the asymptotic curvature and saves a loss.
    below, above = fractional_losses([d - h, d + h], z)
    step = (below[0] - above[0]) / (2 * h) / (z.size * np.pi**2 / 6)
    d = min(max(d + step, low), 0.48) if abs(step) < 0.05 else d
    for _ in range(60):
        below, at, above = fractional_losses([d - h, d, d + h], z)
        slope, curvature = (above[0] - below[0]) / (2 * h), (above[0] + below[0] - 2 * at[0]) / h**2
        step = min(max(-slope / curvature if curvature > 0 else -np.sign(slope), -0.2), 0.2)
        new = min(max(d + step, low), high)
        if new == d and d in (low, high):
            return _fitted(np.array([d]), np.array([np.nan]), at, z.size, Status.BOUNDARY)
        if abs(step) < min(1e-3, (high - d) / 100):
            errors = np.array([curvature**-0.5])
            # So short a step stays on the parabola through the three points.
            u = (new - d) / h
            value, variance = (
                b + u * (c - a) / 2 + u * u * (a + c - 2 * b) / 2
                for a, b, c in zip(below, at, above, strict=True)
            )
            return _fitted(np.array([new]), errors, (value, variance), z.size, Status.OK)
        d = new
    return _fitted(np.array([d]), np.array([np.nan]), at, z.size, Status.NOT_CONVERGED)


@lru_cache
def _starts(p: int, q: int) -> list[np.ndarray]:
    """Angles of: no memory; an AR root that stands in for d; and two near-cancelling pairs."""
    plans = (
        [(0.0, 0.0, 0.0)] + [(-0.6, 0.8, 0.0)] * (p > 0) + [(0.3, 0.0, -0.6)] * (q > 0 and not p)
    )
    plans += [(0.0, -0.6, 0.6), (0.0, 0.6, -0.6)] * (p > 0 and q > 0)
    return [
        np.arcsin([(d - D_MIDDLE) / D_REACH, *([ar] + [0] * p)[:p], *([ma] + [0] * q)[:q]])
        for d, ar, ma in plans
    ]


def fit_series(z: np.ndarray, *, p: int, q: int, exact: bool, fractional: bool = True) -> Fitted:
    """Fit one standardised series. Without `fractional`, d is 0."""
    problem, first = new_problem(z, p, q, fractional), 0 if fractional else 1
    modes = []
    for angles in map(np.copy, _starts(p, q)):
        inverse = np.eye(1 + p + q) / z.size
        modes.append((*descend(angles, inverse, problem, False), angles, inverse))
    if exact and fractional and p + q == 0:
        return _polish_fractional(min(from_angles(modes[0][2], problem)[0], 0.48), z)

    def on_edge(angles: np.ndarray) -> bool:
        return bool((np.abs(np.sin(angles[first:])) > _EDGE).any())

    if exact:
        rough, modes = sorted(modes, key=lambda m: m[0]), []
        tried: list[np.ndarray] = []
        for value, _, angles, inverse in rough:
            sines = np.sin(angles)
            if value > rough[0][0] + 4 or any(
                np.abs(sines - s)[first:].max(initial=0) < 0.03 for s in tried
            ):
                continue
            tried.append(sines)
            # On an edge the slope in angles is zero, so the search starts a little inside.
            start = np.arcsin(sines.clip(-0.98, 0.98))
            inverse = inverse if np.allclose(start, angles) else np.eye(1 + p + q) / z.size
            modes.append((*descend(start, inverse, problem, True), start, inverse))
    _, converged, angles, _ = min(
        modes, key=lambda m: m[0] + _EDGE_HANDICAP * (on_edge(m[2]) or not m[1])
    )
    parameters, errors = from_angles(angles, problem), np.full(1 + p + q, np.nan)
    status = (
        Status.BOUNDARY if on_edge(angles) else Status.OK if converged else Status.NOT_CONVERGED
    )
    if status == Status.OK and fractional:
        errors = hessian_errors(lambda at: loss(at, problem, exact)[0], parameters)
    return _fitted(parameters, errors, loss(parameters, problem, exact), z.size, status)


def fit_all(x: np.ndarray, *, p: int, q: int, exact: bool) -> Fitted:
    """Fit each row of `x`."""
    return fit_each(x, partial(fit_series, p=p, q=q, exact=exact), 1 + p + q, fewest_steps(p, q))
