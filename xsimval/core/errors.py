"""Errors, warnings and the checks of plain arguments."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class XsimvalWarning(UserWarning):
    """The input was used, but something about it may mislead."""


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known. Choose from: {', '.join(choices)}.")
    return value


def check_probability(name: str, value: Any) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1 (0.05 for 5%), not {value!r}.")
    return float(value)


def check_seed(seed: Any) -> int:
    """Return `seed`, or for None a fresh one, so that every chunk shares it and it is recorded."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return check_count("seed", seed, 0)
