"""The edges of the cells along latitude or longitude: from their bounds, else from their centres.

A DataArray cannot hold CF's two-dimensional bounds. Where they say more than the centres do, they
travel as coordinates such as ``lat_lower`` and ``lat_upper``.
"""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xsimval.cf.space import axis_of, in_memory

# A gap this many times as wide as those beside it is no cell's, but a band that was left out.
_BREAK = 1.75
_AS_INFERRED = 1e-3  # of a cell's width, by which bounds in single precision may be off


def around(degrees: np.ndarray) -> np.ndarray:
    """A difference of longitudes, from -180 to 180."""
    return (degrees + 180) % 360 - 180


def inferred_edges(centres: np.ndarray, axis: str) -> np.ndarray:
    """The ``(cell, 2)`` edges halfway between `centres`, in any order. A lone cell has no width."""
    if centres.size == 1:
        return np.stack([centres, centres], 1)
    places = centres % 360 if axis == "lon" else centres
    order = np.argsort(places, kind="stable")
    above = np.diff(places[order], append=places.min() + 360 if axis == "lon" else np.nan)
    below = np.roll(above, 1)
    broken = np.isnan(above) | (above > _BREAK * np.fmax(below, np.roll(above, -1)))
    lower, upper = np.where(np.roll(broken, 1), above, below), np.where(broken, below, above)
    edges = centres[:, None] + np.stack([-lower, upper], 1)[np.argsort(order)] / 2
    if axis == "lon":
        return edges
    # The last row of a Gaussian grid reaches the pole, a quarter of a cell further.
    polar = np.abs(edges) > 90 - 0.4 * np.diff(edges)
    outermost = (edges == edges.min()) | (edges == edges.max())
    return np.where(polar & outermost & (np.abs(edges) > 80), 90 * np.sign(edges), edges).clip(
        -90, 90
    )


def edge_names(dim: Hashable) -> tuple[str, str]:
    return f"{dim}_lower", f"{dim}_upper"


def axis_bounds(dataset: xr.Dataset) -> Iterator[tuple[Hashable, str, np.ndarray]]:
    """The dimension, axis and ``(cell, 2)`` bounds of each latitude or longitude that has some."""
    for dim in dataset.xindexes:
        c = dataset.variables[dim]
        name, axis = c.attrs.get("bounds", c.encoding.get("bounds")), axis_of(dim, c)
        if axis is None or name not in dataset.variables:
            continue
        bounds = dataset.variables[name]
        # open_mfdataset repeats bounds along time.
        bounds = bounds.isel({other: 0 for other in bounds.dims[:-1] if other != dim})
        if bounds.shape == (c.size, 2):
            yield dim, axis, in_memory(bounds).to_numpy().astype(np.float64)


def _around_centres(bounds: np.ndarray, centres: np.ndarray, axis: str) -> np.ndarray | None:
    """`bounds` in order and on the same turn of the globe as `centres`, if they hold them."""
    offsets = bounds - centres[:, None]
    if axis == "lon":
        offsets = np.where(np.abs(offsets) > 180, around(offsets), offsets)
    offsets = np.sort(offsets, 1)
    holds = (offsets[:, 0] <= 1e-4) & (offsets[:, 1] >= -1e-4)
    return centres[:, None] + offsets if holds.all() else None


def edges_from_bounds(dataset: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Coordinates for the bounds that the centres do not imply."""
    found: dict[Hashable, xr.Variable] = {}
    for dim, axis, bounds in axis_bounds(dataset):
        centres = dataset.variables[dim].to_numpy().astype(np.float64)
        edges = _around_centres(bounds, centres, axis) if axis in ("lat", "lon") else None
        if edges is None:
            continue
        inferred, widths = inferred_edges(centres, axis), np.diff(edges)
        # A grid that was thinned keeps its narrow bounds, but its cells stand for the gaps too.
        thinned = 1.4 * widths.sum() < np.diff(inferred).sum()
        if not thinned and (np.abs(edges - inferred) > _AS_INFERRED * widths).any():
            found |= {n: xr.Variable(dim, e) for n, e in zip(edge_names(dim), edges.T, strict=True)}
    return found


def edges_of(x: xr.DataArray, centres: xr.Variable, axis: str) -> np.ndarray:
    """The ``(cell, 2)`` edges of the cells of `x` that have these `centres`."""
    variables, values = x.coords.variables, centres.to_numpy()
    stated = [variables[name] for name in edge_names(centres.dims[0]) if name in variables]
    if [c.dims for c in stated] == [centres.dims] * 2:
        bounds = np.stack([in_memory(c).to_numpy() for c in stated], 1)
        if (edges := _around_centres(bounds, values, axis)) is not None:
            return edges
    return inferred_edges(values, axis)
