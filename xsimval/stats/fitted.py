"""Statistics that come from fitting a model to a whole series."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from xsimval.core.errors import InputError, check_choice, check_count
from xsimval.kernels import arfima as arfima_fits
from xsimval.kernels import garch as garch_fits
from xsimval.kernels.fitting import Fitted, standardise
from xsimval.kernels.hsu_hunter import fit, lag_products, unpack
from xsimval.kernels.status import Status
from xsimval.stats.base import PathStatistic, Statistic
from xsimval.timeseries.arfima import check_orders


class _Fit(PathStatistic):
    @abstractmethod
    def _fit(self, x: np.ndarray) -> Fitted | tuple[np.ndarray, np.ndarray]:
        """The values and their errors come first."""

    def of_series(self, x: np.ndarray) -> np.ndarray:
        return self._fit(x)[0]

    def with_errors(self, x: np.ndarray, hac_lags: int) -> tuple[np.ndarray, np.ndarray]:
        return self._fit(x)[:2]


@dataclass(frozen=True)
class Arfima(_Fit):
    p: int
    q: int
    exact: bool

    @property
    def labels(self) -> tuple[str, ...]:
        lags = [
            f"{n}{j + 1}" for n, order in [("ar", self.p), ("ma", self.q)] for j in range(order)
        ]
        return tuple(f"arfima({self.p},d,{self.q}) {name}" for name in ["d", *lags])

    def _fit(self, x: np.ndarray) -> Fitted:
        return arfima_fits.fit_all(x, p=self.p, q=self.q, exact=self.exact)


@dataclass(frozen=True)
class Garch(_Fit):
    labels = ("garch omega", "garch alpha", "garch beta")

    def _fit(self, x: np.ndarray) -> Fitted:
        return garch_fits.fit_all(x)


@dataclass(frozen=True)
class ArCoefficients(_Fit):
    order: int

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"ar({self.order}) coefficient {j + 1}" for j in range(self.order))

    def _fit(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        products, rows, _ = lag_products(np.ascontiguousarray(x[:, None]), most=self.order)
        own = fit(*unpack(products, rows), self.order)
        variances = np.linalg.inv(own.gram).diagonal(0, 1, 2) * (own.squares / own.freedom)[:, None]
        judged = np.where(own.regular, 1, np.nan)[:, None]
        return own.phi * judged, np.sqrt(variances) * judged


@dataclass(frozen=True)
class Spectrum(PathStatistic):
    edges: tuple[float, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"log power {low:.3g} to {high:.3g}" for low, high in pairwise(self.edges))

    @np.errstate(all="ignore")
    def of_series(self, x: np.ndarray) -> np.ndarray:
        values = np.full((len(x), len(self.labels)), np.nan)
        for series, out in zip(x, values, strict=True):
            z, _, spread, status = standardise(series, 4)
            if status == Status.OK:
                frequencies, power = fft.rfftfreq(z.size)[1:], np.abs(fft.rfft(z)[1:]) ** 2 / z.size
                sums, counts = (
                    np.histogram(frequencies, self.edges, weights=w)[0] for w in (power, None)
                )
                out[:] = np.log(sums / counts) + 2 * np.log(spread)
        return np.where(np.isfinite(values), values, np.nan)


def arfima(p: int = 0, q: int = 0, *, method: str = "exact") -> Statistic:
    """The parameters of `xsimval.fit_arfima`."""
    return Arfima(
        *check_orders(p, q), check_choice("method", method, ["exact", "whittle"]) == "exact"
    )


def garch() -> Statistic:
    """The parameters of `xsimval.fit_garch`."""
    return Garch()


def ar_coefficients(order: int = 1) -> Statistic:
    """The least-squares coefficients of an autoregression about the mean."""
    return ArCoefficients(check_count("order", order))


def spectrum(bands: int | Sequence[float] = 4) -> Statistic:
    """The log of the mean periodogram in each band: a count of equal ones, or their edges.

    Edges are in cycles per step, from 0 to 0.5. White noise has its log variance in every band.
    """
    if np.ndim(bands) == 0:
        edges = np.linspace(0, 0.5, check_count("bands", bands) + 1)
    else:
        edges = np.asarray(bands, float)
    if edges.size < 2 or not (edges[0] >= 0 and edges[-1] <= 0.5 and (np.diff(edges) > 0).all()):
        raise InputError(f"Band edges must rise from 0 to at most 0.5 cycles a step, not {bands}.")
    return Spectrum(tuple(edges.tolist()))
