"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    # Without inlining, a fresh process calls one build of an inner kernel and a process that
    # loads the cache another. They order their sums differently, so the last bits would differ.
    options |= {"nogil": True, "error_model": "numpy", "forceinline": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Numba found no writable folder for its cache: a read-only install with no home.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first call, cache on disk and release the GIL. Division by zero gives inf."""
    return _compile(function, fastmath=False)  # left unset, it would follow the first caller's


def summing_kernel(function: F) -> F:
    """Like `kernel`, but sums may be reordered so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
