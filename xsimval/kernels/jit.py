"""The one way kernels are compiled."""

import hashlib
import pickle
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_FOLDER = Path(__file__).parent
_IMPORT = re.compile(r"^from xsimval\.kernels(?:\.(\w+) import| import (\([^)]*\)|.*))", re.M)


@cache
def _digest(module: str) -> str:
    """A hash of the kernels' file `module` and of all that it imports from its neighbours."""
    try:
        source = (_FOLDER / f"{module}.py").read_text(encoding="utf-8")
    except OSError:
        return ""
    imported = re.findall(r"\w+", " ".join(map("".join, _IMPORT.findall(source))))
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()[:10]


def _tolerate_cache(dispatcher: Any) -> None:
    """Let `dispatcher` compile although its cache cannot be written, or is damaged."""
    compile_once = dispatcher.compile

    def compile_anyway(signature: Any) -> Any:
        try:
            return compile_once(signature)
        except OSError:  # Numba holds the code before it saves it, so this only looks it up.
            return compile_once(signature)
        except (EOFError, pickle.UnpicklingError):
            dispatcher.recompile()  # empties the cache
            return compile_once(signature)

    dispatcher.compile = compile_anyway


def _compile(function: F, **options: Any) -> F:
    # Without inlining, a fresh process calls one build of an inner kernel and a process that
    # loads the cache another. They order their sums differently, so the last bits would differ.
    options |= {"nogil": True, "error_model": "numpy", "forceinline": True}
    dispatcher = numba.njit(**options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    # Numba checks only a kernel's own file, and an upgrade leaves its cache behind. It names the
    # cache after the function, so for a moment that name also covers what the file imports.
    name = function.__qualname__
    function.__qualname__ = f"{name}-{_digest(function.__module__.rpartition('.')[2])}"
    try:
        dispatcher.enable_caching()
        _tolerate_cache(dispatcher)
    except RuntimeError:
        pass  # Numba found no writable folder for its cache: a read-only install with no home.
    finally:
        function.__qualname__ = name
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile on first call, cache on disk and release the GIL. Division by zero gives inf."""
    return _compile(function, fastmath=False)  # left unset, it would follow the first caller's


def summing_kernel(function: F) -> F:
    """Like `kernel`, but sums may be reordered so that they vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def step(function: F) -> F:
    """A part of one kernel, which takes its text in. It is then compiled once, not twice."""
    return cast(F, numba.njit(inline="always")(function))
