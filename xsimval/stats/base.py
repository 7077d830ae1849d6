"""What estimators, tests and verdicts need from a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from xsimval.kernels.decomposition import Parts, decompose
from xsimval.kernels.hac import newey_west
from xsimval.kernels.status import is_usable
from xsimval.stats.scales import Quantity


class Statistic(ABC):
    """One or more labelled numbers that describe a series. Subclasses are frozen dataclasses.

    Methods get ``x``, a read-only float64 array ``(series, time)`` with NaN for missing values
    and no infinities. A statistic that names `variables` gets ``(series, variable, time)``.
    """

    @property
    @abstractmethod
    def labels(self) -> tuple[str, ...]:
        """A readable name for each number."""

    @property
    def variables(self) -> tuple[Hashable, ...]:
        """The variables that are read together. With none, each variable is taken in turn."""
        return ()

    @property
    def parts(self) -> Sequence["Statistic"]:
        """Statistics that give the same numbers between them, in the same order."""
        return (self,)

    @property
    def quantities(self) -> Sequence[Quantity]:
        """How a verdict compares and words each number."""
        return (Quantity(),) * len(self.labels)

    def within(self, steps: int) -> "Statistic":
        """As much of the statistic as a verdict on series of that many `steps` can use."""
        return self

    def of_parts(self, parts: Parts) -> np.ndarray:
        """The values ``(series, variable, label)`` in a verdict; one row if it names `variables`.

        By default it is taken on the whole series, trend and common signal included.
        """
        x = np.where(parts.known[:, None], parts.values, np.nan)
        x.flags.writeable = False
        values = self.of_series(x if self.variables else x.reshape(-1, x.shape[-1]))
        return values.reshape(len(x), -1, len(self.labels))

    @abstractmethod
    def of_series(self, x: np.ndarray) -> np.ndarray:
        """The values ``(series, label)``: NaN, with no error or warning, where there is none."""

    def influence(self, x: np.ndarray) -> np.ndarray | None:
        """Each step's share ``(series, label, time)`` of the estimation error, if it is known.

        The shares sum to zero over time, and are zero at gaps. Newey-West errors need them.
        """
        return None

    def with_errors(self, x: np.ndarray, hac_lags: int) -> tuple[np.ndarray, np.ndarray]:
        """The values, and their standard errors from each series alone: NaN if unknown."""
        values, shares = self.of_series(x), self.influence(x)
        if shares is None:
            return values, np.full_like(values, np.nan)
        return values, np.sqrt(newey_west(shares[..., None, :], hac_lags)[..., 0, 0])


class PathStatistic(Statistic):
    """A statistic of a whole path, such as a fitted parameter: ``method="run_average"`` only.

    Define `labels` and `of_series`. A fit that has its own errors also overrides `with_errors`.
    """


class PartStatistic(PathStatistic):
    """A statistic of the `Parts` that a verdict splits a series into. Define `of_parts`.

    One that is `pairwise` has a row for each pair of variables.
    """

    pairwise = False

    @abstractmethod
    def of_parts(self, parts: Parts) -> np.ndarray: ...

    @np.errstate(all="ignore")
    def of_series(self, x: np.ndarray) -> np.ndarray:
        x = x.reshape(len(x), -1, x.shape[-1])
        parts = decompose(x[:, None], x)
        return np.where(is_usable(parts.flag)[:, None], self.of_parts(parts)[:, 0], np.nan)


class RelativeStatistic(PartStatistic):
    """A statistic of one series against all the others, so that it needs an ensemble.

    `of_parts` gives `width` sums for each variable, which are whole numbers if they are `counts`.
    """

    width: int
    counts = False

    @abstractmethod
    def among(self, sums: np.ndarray) -> np.ndarray:
        """The values from the `sums` ``(cell, series, variable, width)``, zero where absent."""

    def stand_in(self, seasons: tuple[float, ...]) -> Statistic | None:
        """What ranks models in its place, since its values mean something else for each model."""
        return None

    def of_series(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError(f"{self.labels[0]!r} is not a statistic of one series.")
