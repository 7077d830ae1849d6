"""What estimators and tests need from a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from xsimval.kernels.hac import newey_west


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
