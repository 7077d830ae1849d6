"""Recognise dimensions, and bring inputs to the ``(run, time, ...)`` convention."""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.chunks import Labelled
from xsimval.core.errors import InputError, option

Data = xr.DataArray | xr.Dataset

RUN_NAMES = frozenset(
    "run runs run_id runid run_number member members member_id realization realisation number "  # noqa: SIM905
    "ensemble ensemble_member ens replicate replication rep seed simulation variant_label".split()
)
TIME_NAMES = frozenset(
    "time times t year years yr step steps timestep time_step tick ticks date datetime period "  # noqa: SIM905
    "quarter month week day valid_time time_counter".split()
)
AXIS_NAMES = {"lat": ("lat", "latitude"), "lon": ("lon", "longitude")}
_ROLES = {"run": (RUN_NAMES, "realization", "E"), "time": (TIME_NAMES, "time", "T")}


def find_dim(x: Data, role: str, given: Hashable | None = None) -> Hashable | None:
    """The dimension of `x` that plays `role` (``"run"`` or ``"time"``), or None."""
    if given is not None:
        if given not in x.dims:
            raise InputError(
                f"{option(f'{role}_dim', given)} is not among the dimensions {list(x.dims)}."
            )
        return given
    if role in x.dims:
        return role
    names, standard_name, axis = _ROLES[role]
    labels = x.coords.variables

    def marked(dim: Hashable) -> bool:
        if dim not in labels:
            return False
        attrs = labels[dim].attrs
        index = x.indexes.get(dim) if role == "time" else None
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex)
        return attrs.get("standard_name") == standard_name or attrs.get("axis") == axis or dated

    found = [d for d in x.dims if marked(d)] or [d for d in x.dims if str(d).lower() in names]
    if len(found) > 1:
        raise InputError(
            f"Any of {found} could be the {role} dimension. Choose with {option(f'{role}_dim')}."
        )
    return found[0] if found else None


def _labels(x: Data, dims: set[str]) -> list[Hashable]:
    return [name for name, c in x.coords.variables.items() if {name, *c.dims} & dims]


def without_labels(x: Labelled, *dims: str) -> Labelled:
    """`x` without its coordinates of, or along, `dims`."""
    return x.drop_vars(_labels(x, set(dims)))


def with_labels(x: xr.DataArray, labels: Mapping[Any, Any]) -> xr.DataArray:
    """`x` with the coordinates `labels`.

    Unlike ``assign_coords`` it aligns nothing, which matters when thousands of files are opened.
    """
    variables, indexes = dict(x.coords.variables), dict(x.xindexes)
    for name, label in labels.items():
        if name in x.dims:
            made = xr.Coordinates({name: label})
            variables |= made.variables
            indexes |= made.xindexes
        else:
            variables[name] = label
    result = xr.DataArray(x.variable, xr.Coordinates(variables, indexes), name=x.name)
    result.encoding = x.encoding
    return result


@lru_cache(maxsize=64)
def _indexed(dim: str, dtype: np.dtype, content: bytes) -> tuple[xr.Variable, xr.Index]:
    made = xr.Coordinates({dim: np.frombuffer(content, dtype).copy()})
    return made.variables[dim], made.xindexes[dim]


def indexed(dim: str, labels: Any) -> tuple[xr.Variable, xr.Index]:
    """A coordinate and its index. An index is slow to make, so those of few labels are kept."""
    plain = type(labels) is np.ndarray and labels.dtype.kind in "ifU" and labels.ndim == 1
    if plain and 0 < labels.nbytes < 2**14:
        return _indexed(dim, labels.dtype, labels.tobytes())
    made = xr.Coordinates({dim: labels})
    return made.variables[dim], made.xindexes[dim]


def _rename(x: xr.DataArray, dim: Hashable, role: str) -> xr.DataArray:
    if dim == role:
        return x
    if role in x.dims:
        raise InputError(
            f"{option(f'{role}_dim', dim)} was given, but another dimension is called {role!r}. "
            "Rename that one first."
        )
    return x.drop_vars(role, errors="ignore").rename({dim: role})


def with_usual_dims(
    x: xr.DataArray, time: Hashable, run_dim: Hashable | None, what: str
) -> xr.DataArray:
    """Numeric `x` with its dimensions called ``time`` and, if it has runs, ``run``."""
    if x.dtype.kind not in "biuf":
        raise InputError(f"There are {x.dtype} values in {what}. Convert them to real numbers.")
    for dim, size in x.sizes.items():
        if size == 0:
            raise InputError(f"Along {dim!r}, {what} is empty. Check how it was selected.")
    x = _rename(x, time, "time")
    run = find_dim(x, "run", run_dim)
    if run is None:
        return x.drop_vars("run") if "run" in x.coords else x
    return _rename(x, run, "run")


def if_present(x: Any, dim: Hashable | None) -> Hashable | None:
    """`dim` if `x` has it: ``run_dim`` and ``time_dim`` need only fit one side of a pair."""
    return dim if dim is not None and dim in getattr(x, "dims", getattr(x, "columns", ())) else None
