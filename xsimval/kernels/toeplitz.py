"""Autocovariances of ARFIMA processes, and Gaussian series with given autocovariances."""

import math

import numpy as np

from xsimval.kernels.jit import kernel, summing_kernel

_LONGEST_TAIL = 2**16


@kernel
def _tail_length(phi: np.ndarray) -> int:
    """The steps after which an AR filter has forgotten its start, to double precision."""
    state = np.zeros(phi.size + 1)
    state[0] = 1.0
    for step in range(_LONGEST_TAIL):
        new = size = 0.0
        for j in range(phi.size - 1, -1, -1):
            new += phi[j] * state[j]
            size += abs(state[j])
            state[j + 1] = state[j]
        state[0] = new
        if size < 1e-15:
            return step
    return _LONGEST_TAIL


@kernel
def autocovariances(d: float, phi: np.ndarray, theta: np.ndarray, n: int) -> np.ndarray:
    """Lags 0 to ``n - 1`` for unit shocks: fractional noise's, filtered forwards and backwards."""
    zero = _tail_length(phi) + phi.size + theta.size
    acov = np.empty(2 * zero + n)
    acov[zero] = math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
    for lag in range(1, zero + n):
        acov[zero + lag] = acov[zero + lag - 1] * ((lag - 1 + d) / (lag - d))
    for lag in range(1, zero + 1):
        acov[zero - lag] = acov[zero + lag]
    for _ in range(2):
        for t in range(acov.size - 1, theta.size - 1, -1):
            for j in range(theta.size):
                acov[t] += theta[j] * acov[t - 1 - j]
        for t in range(phi.size, acov.size):
            for j in range(phi.size):
                acov[t] += phi[j] * acov[t - 1 - j]
            if abs(acov[t]) < 1e-200:  # subnormal numbers are very slow
                acov[t] = 0.0
        for t in range(acov.size // 2):
            acov[t], acov[-1 - t] = acov[-1 - t], acov[t]
    return acov[zero : zero + n]


@summing_kernel
def schur(acov: np.ndarray, x: np.ndarray, shocks: np.ndarray) -> tuple[float, float]:
    """Factorise the Toeplitz matrix of `acov` a column at a time, without storing it.

    With no `shocks`, returns the quadratic form of `x` and the log-determinant. With standard
    normal `shocks`, adds the series that they make to `x`. `acov` and `x` are overwritten.
    """
    n = x.size
    column, other = acov, acov.copy()
    squares = log_determinant = reflection = 0.0
    for k in range(n):
        variance = column[0] * (1 - reflection * reflection)
        if not variance > 0:
            return np.inf, np.inf
        squares += x[k] * x[k] / variance
        log_determinant += np.log(variance)
        gain = shocks[k] / np.sqrt(variance) if shocks.size else -x[k] / variance
        later, rest = other[k:], x[k:]
        for t in range(n - k):
            u, v = column[t] - reflection * later[t], later[t] - reflection * column[t]
            column[t], later[t] = u, v
            rest[t] += gain * u
        reflection = other[min(k + 1, n - 1)] / variance
        if abs(reflection) < 1e-100:
            reflection = 0.0
    return squares, log_determinant
