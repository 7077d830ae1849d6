"""Match grids that differ only by names, rounding, direction or the range of longitude."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.dims import AXIS_NAMES
from xsimval.core.errors import InputError
from xsimval.core.results import with_steps

_NOT_CELLS = ("run", "time", "variable")
_AXIS_UNITS = {"lat": ("degrees_north", "degree_north"), "lon": ("degrees_east", "degree_east")}
_REGRID = (
    "Regrid one onto the other first, for example with b.interp_like(a), xESMF or "
    "`cdo remapcon,a.nc b.nc out.nc`, or select the same cells on both sides."
)


def cell_dims(x: xr.DataArray) -> list[Hashable]:
    return [dim for dim in x.dims if dim not in _NOT_CELLS]


def _axis(x: xr.DataArray, name: Hashable) -> str | None:
    """``"lat"`` or ``"lon"`` if the coordinate or dimension `name` is one."""
    units = x[name].attrs.get("units")
    for axis, names in AXIS_NAMES.items():
        if str(name).lower().removeprefix("nav_") in names or units in _AXIS_UNITS[axis]:
            return axis
    return None


def _distance(a: np.ndarray, b: np.ndarray, axis: str | None) -> np.ndarray:
    return np.abs((a - b + 180) % 360 - 180 if axis == "lon" else a - b)


def _positions(ours: pd.Index, theirs: pd.Index, axis: str | None) -> np.ndarray | None:
    """Where each of `theirs` lies in `ours`, or None unless they are the same labels."""
    if len(ours) != len(theirs) or not ours.is_unique:
        return None
    if {ours.dtype.kind, theirs.dtype.kind} - set("iuf"):
        positions = ours.get_indexer(theirs)
        return positions if len(set(positions) - {-1}) == len(ours) else None
    have, want = ours.to_numpy(np.float64), theirs.to_numpy(np.float64)
    spacing = np.diff(np.sort(want)).min() if len(want) > 1 else 0.0
    if axis:  # Degrees are often printed with one or two decimals.
        tolerance = min(0.051, spacing / 10) or 0.0051
    else:
        tolerance = max(spacing / 1000, 1e-7 * np.abs(want).max())
    if axis == "lon":
        start = want.min() - tolerance
        have = (have - start) % 360 + start
    positions = np.argsort(have)[np.argsort(np.argsort(want))]
    return positions if (np.abs(have[positions] - want) <= tolerance).all() else None


def _extent(x: xr.DataArray, dim: Hashable) -> str:
    index = x.indexes.get(dim)
    return f"{x.sizes[dim]} points" + ("" if index is None else f" from {index[0]} to {index[-1]}")


def _check_positions(x: xr.DataArray, reference: xr.DataArray, both: str) -> None:
    """Compare latitudes and longitudes that are not dimensions, as on a curvilinear grid."""
    for name, ours in x.coords.items():
        axis = _axis(x, name)
        if not axis or name in x.dims or not ours.dims or name not in reference.coords:
            continue
        theirs = reference[name]
        if set(ours.dims) != set(theirs.dims) or ours.chunks or theirs.chunks:
            continue
        if (_distance(ours.values, theirs.transpose(*ours.dims).values, axis) > 0.0051).any():
            raise InputError(f"The grids of {both} differ in {name!r}. {_REGRID}")


def match_grid(x: xr.DataArray, reference: xr.DataArray, names: tuple[str, str]) -> xr.DataArray:
    """`x` with the cells of `reference`, on the dimensions they share. `names` describes both."""
    both = " and ".join(names)
    axes = {_axis(reference, d): d for d in cell_dims(reference) if d not in x.dims}
    for dim in (d for d in cell_dims(x) if d not in reference.dims):
        if (axis := _axis(x, dim)) and axis in axes:
            x = x.drop_vars([axes[axis]], errors="ignore").rename({dim: axes[axis]})
            x = with_steps(x, f"Renamed {dim!r} of {names[0]} to {axes[axis]!r}.")
    own = [
        [d for d in cell_dims(a) if d not in b.dims and a.sizes[d] > 1 and d != "model"]
        for a, b in ((x, reference), (reference, x))
    ]
    if all(own):
        raise InputError(
            f"The grids of {both} differ: one has the dimensions {own[0]} and the other {own[1]}. "
            f"If these are the same axes, rename them. {_REGRID}"
        )
    for dim in (d for d in cell_dims(x) if d in reference.dims):
        ours, theirs = x.indexes.get(dim), reference.indexes.get(dim)
        labelled = ours is not None and theirs is not None
        if pd.Index.equals(ours, theirs) if labelled else x.sizes[dim] == reference.sizes[dim]:
            continue
        positions = _positions(ours, theirs, _axis(reference, dim)) if labelled else None
        if positions is None:
            raise InputError(
                f"The grids of {both} differ along {dim!r}: {_extent(x, dim)} against "
                f"{_extent(reference, dim)}. {_REGRID}"
            )
        if (np.diff(positions) != 1).any():
            x = x.isel({dim: positions})
        x = with_steps(
            x.assign_coords({dim: reference[dim].variable}),
            f"Matched {dim!r} of {names[0]} to {names[1]}: the same points, apart from order, "
            "rounding or convention.",
        )
    _check_positions(x, reference, both)
    return x
