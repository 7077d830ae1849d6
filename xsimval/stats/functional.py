"""Statistics of a distribution, which can be taken over time, over runs or over both."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from xsimval.kernels.samples import centred, mean_present
from xsimval.stats.base import Statistic
from xsimval.stats.scales import Quantity

_STEP = 1e-5


class Functional(Statistic):
    """One number that depends on the joint distribution of values at fixed time offsets."""

    @property
    def offsets(self) -> tuple[int, ...]:
        """Each argument's step after the first of a sample; one for each of any `variables`."""
        return (0,)

    def sample(self, x: np.ndarray) -> np.ndarray:
        """The arguments ``(series, argument, time)``, all missing where one is."""
        sample = np.full((len(x), len(self.offsets), x.shape[-1]), np.nan)
        for i, offset in enumerate(self.offsets):
            shifted = (x[:, i] if self.variables else x)[:, offset:]
            sample[:, i, : shifted.shape[-1]] = shifted
        if len(self.offsets) > 1:
            np.copyto(sample, np.nan, where=np.isnan(sample).any(1, keepdims=True))
        return sample


class Moments(Functional):
    """A smooth function of the means of some terms. Sums of terms merge across chunks of runs."""

    centres = True  # whether `terms` takes the arguments less their means

    @abstractmethod
    def terms(self, *arguments: np.ndarray) -> Sequence[np.ndarray]:
        """The terms to average, elementwise."""

    @abstractmethod
    def combine(self, *means: np.ndarray) -> np.ndarray:
        """The statistic, elementwise from the means of the terms, less its `origin`."""

    def origin(self, centre: np.ndarray) -> np.ndarray | float:
        """What centring the arguments at `centre` ``(..., argument)`` took from the statistic."""
        return 0.0

    def stacked_terms(self, sample: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The terms ``(term, ..., time)`` of a sample ``(..., argument, time)``."""
        arguments = sample - centre[..., None] if self.centres else sample
        return np.stack(self.terms(*np.moveaxis(arguments, -2, 0)))

    @np.errstate(all="ignore")
    def of_series(self, x: np.ndarray) -> np.ndarray:
        sample = self.sample(x)
        centre = mean_present(sample)
        means = mean_present(self.stacked_terms(sample, centre))
        return (self.origin(centre) + self.combine(*means))[:, None]

    @np.errstate(all="ignore")
    def influence(self, x: np.ndarray) -> np.ndarray:
        sample = self.sample(x)
        terms = self.stacked_terms(sample, mean_present(sample))
        means, deviations = mean_present(terms), centred(terms)
        steps = _STEP * mean_present(np.abs(deviations))
        shares = np.zeros(terms.shape[1:])
        for i, step in enumerate(steps):
            nudge = np.zeros_like(means)
            nudge[i] = step
            slope = (self.combine(*means + nudge) - self.combine(*means - nudge)) / (2 * step)
            shares += np.where(step > 0, slope, 0)[:, None] * np.nan_to_num(deviations[i])
        return (shares / (~np.isnan(sample[:, 0])).sum(-1, keepdims=True))[:, None]


@dataclass(frozen=True)
class Several(Statistic):
    """Functionals of the same variables, such as one correlation at several lags."""

    members: tuple[Functional, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(label for member in self.members for label in member.labels)

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return tuple(quantity for member in self.members for quantity in member.quantities)

    @property
    def variables(self) -> tuple[Hashable, ...]:
        return self.members[0].variables

    @property
    def parts(self) -> tuple[Functional, ...]:
        return self.members

    def of_series(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([member.of_series(x) for member in self.members], axis=1)

    def influence(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([member.influence(x) for member in self.members], axis=1)
