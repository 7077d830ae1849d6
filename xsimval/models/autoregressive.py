"""Gaussian ARMA ensembles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from xsimval.core.apply import Output
from xsimval.core.errors import InputError, check_count, check_seed
from xsimval.core.results import finish
from xsimval.models.simulate import RunChunks, simulate_runs


def coefficients(name: str, values: ArrayLike | None) -> np.ndarray:
    """`values` as a vector of lag coefficients."""
    try:
        vector = np.atleast_1d(np.asarray(() if values is None else values, float))
    except (TypeError, ValueError):
        vector = np.array([np.nan])
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"{name} must be a finite number or a list of them, not {values!r}.")
    return vector


def _arma(
    generators: Sequence[np.random.Generator],
    *,
    length: int,
    phi: np.ndarray,
    theta: np.ndarray,
    sigma: float,
    burn_in: int,
) -> np.ndarray:
    shocks = np.empty((len(generators), burn_in + length))
    for generator, row in zip(generators, shocks, strict=True):
        generator.standard_normal(out=row)
    return lfilter(sigma * np.r_[1.0, theta], np.r_[1.0, -phi], shocks)[:, burn_in:]


def arma(
    phi: ArrayLike = (),
    theta: ArrayLike = (),
    *,
    runs: int,
    length: int,
    seed: int | None = None,
    chunks: RunChunks = None,
    sigma: float = 1.0,
    burn_in: int = 0,
) -> xr.DataArray:
    """Simulate ``x[t] = Σ phi[j] x[t-j] + e[t] + Σ theta[j] e[t-j]``, started from zero.

    Parameters
    ----------
    phi, theta : float or sequence of float
        Autoregressive and moving-average coefficients, from lag 1. They need not be stationary.
    runs, length : int
        Size of the ensemble.
    seed : int, optional
        The same seed gives the same runs, whatever `chunks` and `runs` are.
    chunks : int, "auto" or mapping, optional
        Runs in a Dask chunk, or sizes by dimension. Without it the runs are simulated at once.
    sigma : float
        Standard deviation of the Gaussian shocks ``e``.
    burn_in : int
        Steps simulated and dropped first, so that a stationary model forgets its start.

    Returns
    -------
    xarray.DataArray
        ``(run, time)``.

    Examples
    --------
    >>> import xsimval as xv
    >>> dict(xv.models.arma(0.5, runs=3, length=100, seed=1).sizes)
    {'run': 3, 'time': 100}
    """
    if not 0 < sigma < np.inf:
        raise InputError(f"sigma must be a positive number, not {sigma!r}.")
    settings: dict[str, Any] = {
        "phi": coefficients("phi", phi),
        "theta": coefficients("theta", theta),
        "sigma": float(sigma),
        "burn_in": check_count("burn_in", burn_in, 0),
        "seed": check_seed(seed),
    }
    outputs = {"x": Output(("time",))}
    ensemble = simulate_runs(_arma, outputs, runs=runs, length=length, chunks=chunks, **settings)
    return finish(ensemble["x"], "models.arma", **settings)
