"""The user's own statistics."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xsimval.core.errors import InputError, check_count
from xsimval.stats.base import PathStatistic, Statistic
from xsimval.stats.functional import Moments
from xsimval.stats.scales import Quantity


@dataclass(frozen=True)
class Custom(PathStatistic):
    function: Callable[..., Any]
    names: tuple[str, ...]
    reads: tuple[Hashable, ...] = ()
    units: str = ""

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names

    @property
    def variables(self) -> tuple[Hashable, ...]:
        return self.reads

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return (Quantity(units=self.units),) * len(self.names)

    def of_series(self, x: np.ndarray) -> np.ndarray:
        values = np.full((len(x), len(self.names)), np.nan)
        for i in np.flatnonzero(~np.isnan(x).reshape(len(x), -1).all(-1)):
            value = np.ravel(self.function(*x[i].reshape(-1, x.shape[-1]).copy()))
            if value.size != len(self.names) or value.dtype.kind not in "biuf":
                raise InputError(
                    f"The function for {list(self.names)} gave {value.size} {value.dtype} values. "
                    "It must give one real number for each name."
                )
            values[i] = value
        return values


@dataclass(frozen=True)
class CustomMoments(Moments):
    term_function: Callable[..., Sequence[np.ndarray]]
    function: Callable[..., np.ndarray]
    name: str
    lags: tuple[int, ...]
    names: tuple[Hashable, ...]
    centres = False

    @property
    def labels(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def variables(self) -> tuple[Hashable, ...]:
        return self.names

    @property
    def offsets(self) -> tuple[int, ...]:
        return self.lags

    def terms(self, *arguments: np.ndarray) -> list[np.ndarray]:
        terms = self.term_function(*map(np.array, arguments))  # which it may write to
        if not isinstance(terms, list | tuple):
            raise InputError(f"The terms of {self.name!r} must come as a list of arrays.")
        # A comparison such as x > 0 would otherwise count a gap as False.
        return [np.where(np.isnan(arguments[0]), np.nan, term) for term in terms]

    def combine(self, *means: np.ndarray) -> np.ndarray:
        return self.function(*means)


def custom(
    function: Callable[..., Any],
    name: str | Sequence[str] | None = None,
    *,
    variables: Sequence[Hashable] = (),
    units: str = "",
) -> Statistic:
    """Any `function` of one series, which is a NumPy vector with NaN at its gaps.

    Give a list of names if it returns several numbers. With `variables`, it gets one vector for
    each of those. A verdict reports it in `units`, where ``{}`` stands for the data's. Estimators
    take it with ``method="run_average"`` only.

    Examples
    --------
    >>> import numpy as np, xsimval as xv
    >>> xv.stats.custom(np.ptp, "range").labels
    ('range',)
    """
    if not callable(function):
        raise InputError(f"custom takes a function of one series, not {function!r}.")
    names = name or str(getattr(function, "__name__", "custom"))
    reads = (variables,) if isinstance(variables, str) else tuple(variables)
    return Custom(function, (names,) if isinstance(names, str) else tuple(names), reads, units)


def from_moments(
    terms: Callable[..., Sequence[np.ndarray]],
    function: Callable[..., np.ndarray],
    name: str = "custom",
    *,
    lags: Sequence[int] | None = None,
    variables: Sequence[Hashable] = (),
) -> Statistic:
    """A smooth `function` of the means of `terms`. Every method of estimation takes it.

    Parameters
    ----------
    terms : callable
        Takes one array for each argument and returns a list of arrays, elementwise. The
        arguments are not centred.
    function : callable
        Takes the mean of each term and returns the statistic, elementwise.
    name : str
        The label.
    lags : sequence of int, optional
        Makes the arguments ``x[t + lag]``. By default there is one, ``x[t]``.
    variables : sequence, optional
        The variable of each argument. By default each variable is taken in turn.

    Examples
    --------
    >>> import xsimval as xv
    >>> xv.stats.from_moments(lambda x: [x, x * x], lambda m, s: m / s**0.5, "ratio").labels
    ('ratio',)
    """
    if not (callable(terms) and callable(function)):
        raise InputError("from_moments takes two functions: the terms, and what combines them.")
    offsets = (0,) * max(1, len(variables)) if lags is None else tuple(np.atleast_1d(lags))
    if not offsets or (variables and len(variables) != len(offsets)):
        raise InputError("lags and variables each describe the arguments. Give as many of both.")
    checked = tuple(check_count("A lag", lag, 0) for lag in offsets)
    return CustomMoments(terms, function, name, checked, tuple(variables))
