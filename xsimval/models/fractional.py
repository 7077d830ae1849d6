"""Exact Gaussian ARFIMA ensembles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft

from xsimval.core.apply import Output
from xsimval.core.errors import InputError, check_seed
from xsimval.core.results import finish
from xsimval.kernels.toeplitz import autocovariances, schur
from xsimval.models.autoregressive import coefficients
from xsimval.models.simulate import RunChunks, simulate_runs


def _arfima(
    generators: Sequence[np.random.Generator],
    *,
    length: int,
    d: float,
    phi: np.ndarray,
    theta: np.ndarray,
    sigma: float,
) -> np.ndarray:
    acov = sigma**2 * autocovariances(d, phi, theta, length + 1)
    eigenvalues = fft.rfft(np.r_[acov, acov[-2:0:-1]]).real
    runs = np.zeros((len(generators), length))
    for generator, run in zip(generators, runs, strict=True):
        if eigenvalues.min() >= 0:  # circulant embedding is exact whenever it is possible
            noise = fft.rfft(generator.standard_normal(2 * length))
            run[:] = fft.irfft(noise * np.sqrt(eigenvalues))[:length]
        else:
            schur(acov[:length].copy(), run, generator.standard_normal(length))
    return runs


def arfima(
    d: float,
    phi: ArrayLike = (),
    theta: ArrayLike = (),
    *,
    runs: int,
    length: int,
    seed: int | None = None,
    chunks: RunChunks = None,
    sigma: float = 1.0,
) -> xr.DataArray:
    """Simulate the stationary ``(1 - φ(L)) (1 - L)^d x = (1 + θ(L)) ε``, with no approximation.

    `d` lies between -1 and 0.5, and the other arguments are those of `arma`.

    Examples
    --------
    >>> import xsimval as xv
    >>> xv.models.arfima(0.3, 0.5, runs=2, length=100, seed=0).shape
    (2, 100)
    """
    phi, theta = coefficients("phi", phi), coefficients("theta", theta)
    if (
        not (-1 < d < 0.5 and 0 < sigma < np.inf)
        or (np.abs(np.roots(np.r_[1, -phi])) > 0.999).any()
    ):
        raise InputError(
            "A stationary ARFIMA needs -1 < d < 0.5, a positive sigma and inverse AR roots within "
            "0.999. For a wandering series, simulate its differences and sum them."
        )
    settings: dict[str, Any] = {"d": float(d), "phi": phi, "theta": theta, "sigma": float(sigma)}
    settings["seed"] = check_seed(seed)
    outputs = {"x": Output(("time",))}
    ensemble = simulate_runs(_arfima, outputs, runs=runs, length=length, chunks=chunks, **settings)
    return finish(ensemble["x"], "models.arfima", **settings)
