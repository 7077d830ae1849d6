"""What fits of single series share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xsimval.kernels.status import Status


class Fitted(NamedTuple):
    """A fit to one series, or arrays of them."""

    parameters: np.ndarray
    errors: np.ndarray
    variance: float | np.ndarray
    loglik: float | np.ndarray
    status: int | np.ndarray


def standardise(x: np.ndarray, fewest: int) -> tuple[np.ndarray, float, float, Status]:
    """`x` without its missing ends, centred and scaled; its mean and spread; and a status."""
    known = np.flatnonzero(np.isfinite(x))
    if known.size < fewest:
        return x, np.nan, np.nan, Status.TOO_SHORT if known.size else Status.NO_DATA
    if known[-1] - known[0] >= known.size:
        return x, np.nan, np.nan, Status.GAPS
    z = x[known[0] : known[-1] + 1] - x[known[0]]
    if (size := np.abs(z).max()) == 0:
        return x, np.nan, np.nan, Status.CONSTANT
    z = z / size
    mean = z.sum() / z.size
    z -= mean
    spread = np.sqrt(z @ z / z.size)
    return z / spread, x[known[0]] + mean * size, spread * size, Status.OK


def fit_each(x: np.ndarray, fit: Callable[[np.ndarray], Fitted], size: int, fewest: int) -> Fitted:
    """`fit` each standardised row of `x`, and give variance and likelihood in the row's units."""
    parameters, errors = np.full((2, len(x), size), np.nan)
    variance, loglik = np.full((2, len(x)), np.nan)
    status = np.empty(len(x), np.int8)
    with np.errstate(all="ignore"):
        for i, series in enumerate(x):
            z, _, spread, status[i] = standardise(series, fewest)
            if status[i] != Status.OK:
                continue
            found = fit(z)
            status[i] = found.status
            if found.status != Status.NOT_CONVERGED:
                parameters[i], errors[i] = found.parameters, found.errors
                variance[i] = found.variance * spread**2
                loglik[i] = found.loglik - z.size * np.log(spread)
    return Fitted(parameters, errors, variance, loglik, status)


def hessian_errors(loss: Callable[[np.ndarray], float], at: np.ndarray) -> np.ndarray:
    """Standard errors from the curvature of minus a log-likelihood; NaN unless it is a bowl."""
    step, centre = 1e-4, loss(at)
    moves = step * np.eye(at.size)
    single = [loss(at + m) + loss(at - m) - 2 * centre for m in moves]
    curvature = np.diag(single)
    for i, j in zip(*np.triu_indices(at.size, 1), strict=True):
        both = loss(at + moves[i] + moves[j]) + loss(at - moves[i] - moves[j]) - 2 * centre
        curvature[i, j] = curvature[j, i] = (both - single[i] - single[j]) / 2
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 0:
        return np.full(at.size, np.nan)
    return step * np.sqrt(np.linalg.inv(curvature).diagonal())
