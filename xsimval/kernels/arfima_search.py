"""Exact and Whittle ARFIMA losses, and a bounded search for their minima.

Parameters are ``(d, φ..., θ...)``. A loss is minus the log-likelihood with σ² profiled out, less
a constant. The search runs on angles, whose sines give d and the partial autocorrelations of both
polynomials, so every point is stationary and invertible and the edges can be reached.
"""

from typing import NamedTuple

import numpy as np

from xsimval.kernels.jit import kernel, summing_kernel
from xsimval.kernels.toeplitz import autocovariances, schur

D_MIDDLE, D_REACH, PARTIAL_REACH = -0.25, 0.749, 0.998

_MOST_STEPS = 150


class Problem(NamedTuple):
    """A centred series with its periodogram, and the model to fit."""

    x: np.ndarray
    power: np.ndarray
    log_gain: np.ndarray  # of one difference, at each frequency
    cosines: np.ndarray  # (lag, frequency)
    filtered: np.ndarray  # scratch: the power after differencing `filtered_by[0]` times
    filtered_by: np.ndarray
    p: int
    fractional: bool


@summing_kernel
def _squared_gain(lags: np.ndarray, sign: float, cosines: np.ndarray) -> np.ndarray:
    gain = np.zeros(cosines.shape[1])
    for lag in range(lags.size + 1):
        weight = sign * lags[lag - 1] if lag else 1.0
        for j in range(lags.size - lag):
            weight += lags[j] * lags[j + lag]
        weight, wave = 2 * weight if lag else weight, cosines[lag]
        for i in range(gain.size):
            gain[i] += weight * wave[i]
    return gain


@summing_kernel
def loss(parameters: np.ndarray, problem: Problem, exact: bool) -> tuple[float, float]:
    """The loss, and the variance of the shocks."""
    d, phi, theta = parameters[0], parameters[1 : 1 + problem.p], parameters[1 + problem.p :]
    n = problem.x.size
    if exact:
        acov = autocovariances(d, phi, theta, n)
        squares, log_determinant = schur(acov, problem.x.copy(), np.empty(0))
        return (n * np.log(squares / n) + log_determinant) / 2, squares / n
    ar, ma = _squared_gain(phi, -1.0, problem.cosines), _squared_gain(theta, 1.0, problem.cosines)
    filtered, log_gain, shift = problem.filtered, problem.log_gain, d - problem.filtered_by[0]
    if not abs(shift) < 1e-6:  # within that, two Taylor terms replace the exponentials
        for i in range(ar.size):
            filtered[i] = problem.power[i] * np.exp(d * log_gain[i])
        problem.filtered_by[0], shift = d, 0.0
    total, logs, product = 0.0, 0.0, 1.0
    for i in range(ar.size):
        ar[i] /= ma[i]
        tilt = shift * log_gain[i]
        total += filtered[i] * ar[i] * (1 + tilt * (1 + tilt / 2))
        logs += d * log_gain[i]
    for i in range(ar.size):
        product *= ar[i]
        if not 1e-100 < product < 1e100:
            logs, product = logs + np.log(product), 1.0
    variance = total / ar.size
    return n / 2 * (np.log(variance) - (logs + np.log(product)) / ar.size), variance


@kernel
def from_angles(angles: np.ndarray, problem: Problem) -> np.ndarray:
    """The parameters at `angles`."""
    out, before = np.zeros(angles.size), np.empty(angles.size)
    out[0] = D_MIDDLE + D_REACH * np.sin(angles[0]) if problem.fractional else 0.0
    for k in range(1, angles.size):
        first, sign = (1, -1.0) if k <= problem.p else (1 + problem.p, 1.0)
        for j in range(first, k):
            before[j] = out[j]
        out[k] = PARTIAL_REACH * np.sin(angles[k])
        for j in range(first, k):
            out[j] += sign * out[k] * before[first + k - 1 - j]
    return out


@kernel
def descend(
    angles: np.ndarray, inverse: np.ndarray, problem: Problem, exact: bool
) -> tuple[float, bool]:
    """BFGS from `angles` and an `inverse` Hessian, both updated. Returns the loss and success."""
    k = angles.size
    slope, change, step, trial, bent = (
        np.zeros(k),
        np.zeros(k),
        np.zeros(k),
        np.zeros(k),
        np.zeros(k),
    )
    value = loss(from_angles(angles, problem), problem, exact)[0]
    for _ in range(_MOST_STEPS):
        curvature = spread = descent = longest = 0.0
        for i in range(0 if problem.fractional else 1, k):
            angles[i] += 1e-7
            new = (loss(from_angles(angles, problem), problem, exact)[0] - value) / 1e-7
            angles[i] -= 1e-7
            change[i], slope[i] = new - slope[i], new
            curvature += change[i] * step[i]
        if curvature > 1e-14:
            for i in range(k):
                bent[i] = 0.0
                for j in range(k):
                    bent[i] += inverse[i, j] * change[j]
                spread += bent[i] * change[i]
            for i in range(k):
                for j in range(k):
                    outer = (1 + spread / curvature) * step[i] * step[j]
                    inverse[i, j] += (outer - bent[i] * step[j] - step[i] * bent[j]) / curvature
        for i in range(k):
            step[i] = 0.0
            for j in range(k):
                step[i] -= inverse[i, j] * slope[j]
            descent -= step[i] * slope[i]
            longest = max(longest, abs(step[i]))
        if not descent > 1e-7:
            return value, descent > -1e-7
        size, new = min(1.0, 0.5 / longest), value
        for _ in range(20):
            for i in range(k):
                trial[i] = angles[i] + size * step[i]
            new = loss(from_angles(trial, problem), problem, exact)[0]
            if new <= value - 1e-4 * size * descent:
                break
            size /= 3
        if not new < value:
            return value, descent < 1e-3
        value = new
        for i in range(k):
            angles[i], step[i] = trial[i], size * step[i]
    return value, False
