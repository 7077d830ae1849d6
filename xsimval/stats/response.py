"""When things happen: how a series follows the signal that the others share, and its own path."""

from dataclasses import dataclass

import numpy as np

from xsimval.kernels.decomposition import Parts
from xsimval.stats.base import PartStatistic, RelativeStatistic, Statistic
from xsimval.stats.scales import LOCATION, PLAIN, Quantity

AMPLITUDE, TIMING = "response amplitude", "response timing"

_COSINES = range(2, 8)


@dataclass(frozen=True)
class Response(RelativeStatistic):
    """The regression of a series on the others' mean, and on that mean's rate of change.

    Both are whitened with one AR(1) coefficient, pooled over all series' departures. A positive
    timing is the number of steps by which the series is early.
    """

    labels = (AMPLITUDE, TIMING)
    quantities = (Quantity(PLAIN), Quantity(PLAIN, "steps"))
    width = 15

    def of_parts(self, parts: Parts) -> np.ndarray:
        products = parts.response.copy()
        # The departures are pooled, so they need common units. Squares of those could overflow.
        products[..., -3] = np.log(parts.scale)
        return products

    def among(self, sums: np.ndarray) -> np.ndarray:
        products = sums.reshape(*sums.shape[:-1], 5, 3)
        log_scale, cross, before = (sums[..., i] for i in (-3, -2, -1))
        log_scale = np.where(before > 0, log_scale, -np.inf)
        weight = np.fmax(np.exp(2 * (log_scale - log_scale.max(1, keepdims=True))), 0)
        phi = np.clip((weight * cross).sum(1) / (2 * (weight * before).sum(1)), -1, 1)
        powers = (-phi[:, None, :, None, None]) ** np.arange(3)
        whitened = np.vecdot(products[..., :4, :], powers)
        return whitened[..., ::2] / whitened[..., 1::2] + (1, 0)

    def stand_in(self, seasons: tuple[float, ...]) -> Statistic:
        return Path(seasons)


@dataclass(frozen=True)
class Path(PartStatistic):
    """The slowest cosine coefficients of the detrended series, and its cycles of `periods`."""

    periods: tuple[float, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        waves = (f"{wave} of period {p:g}" for p in self.periods for wave in ("cosine", "sine"))
        return (*(f"cosine coefficient {k}" for k in _COSINES), *waves)

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return (Quantity(LOCATION, "{}"),) * len(self.labels)

    def of_parts(self, parts: Parts) -> np.ndarray:
        sums = np.empty((*parts.scale.shape, len(self.labels)))
        spans = parts.span @ (1, 1j)
        for span in (distinct := np.unique(spans)):
            start, stop = int(span.real), int(span.imag)
            own = spans == span if len(distinct) > 1 else slice(None)
            time = np.arange(start, stop) + 0.5
            waves = [np.cos(np.pi * k * (time - start) / time.size) for k in _COSINES]
            waves += [wave(2 * np.pi * time / p) for p in self.periods for wave in (np.cos, np.sin)]
            sums[own] = np.tensordot(parts.detrended[own, :, start:stop], waves, (2, 1))
        return sums * (2 * parts.scale / parts.steps[:, None])[..., None]
