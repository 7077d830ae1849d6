"""Put an array on another grid, conservatively and a tile at a time."""

import itertools
import math
import re
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from xsimval.cf.door import as_map, fields_of
from xsimval.cf.fills import mark_masked
from xsimval.cf.grid import Grid, grid_of
from xsimval.cf.variables import described
from xsimval.core.chunks import bounded_chunks, regular_chunks
from xsimval.core.errors import InputError, check_probability
from xsimval.core.narrow import taken
from xsimval.core.results import with_caution, with_steps
from xsimval.core.workers import guarded
from xsimval.kernels.remap import weighted_means
from xsimval.prepare.grids import match_grid, same_cells
from xsimval.prepare.shares import shares

HALF = 0.5
_ROUNDING = 1e-9
_TOTALS = re.compile(r"\b(area|lat\w*|lon\w*):\s*(\w+:\s*)*(sum|maximum|minimum)")

Shape = tuple[int, ...]


def _means(x: np.ndarray, matrix: sparse.csr_array, old: int, new: Shape, least: float) -> Any:
    """`x` with the cells `new` in place of its last `old` axes."""
    dtype = np.result_type(x.dtype, np.float32)
    fields = np.ascontiguousarray(x, dtype).reshape(-1, matrix.shape[1])
    out = np.empty((len(fields), matrix.shape[0]), dtype)
    # Unsigned positions spare the kernel a test for negative ones.
    starts, cells = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
    weighted_means(fields, starts, cells, matrix.data, least, out)
    return out.reshape(x.shape[: x.ndim - old] + new)


def _needed(matrix: sparse.csr_array, shape: Shape) -> list[np.ndarray]:
    """Along each old axis, the positions that `matrix` reads; or any one, if it reads none."""
    cells = matrix.indices if matrix.nnz else [0]
    return [np.unique(along) for along in np.unravel_index(cells, shape)]


def _tile(x: da.Array, matrix: sparse.csr_array, old: Shape, new: Shape, least: float) -> da.Array:
    """Some new cells in one chunk, from only those old cells that they need."""
    leading, needed = x.ndim - len(old), _needed(matrix, old)
    for axis, positions in enumerate(needed, leading):
        x = taken(x, axis, positions)
    matrix = matrix[:, np.ravel_multi_index(np.ix_(*needed), old).ravel()]
    # A rim of neighbours may take a tile past the chunk size, which is no reason to split it.
    chunks = bounded_chunks(x.chunks[:leading], max(matrix.shape) * x.itemsize // 2)
    x = x.rechunk((*chunks, *x.shape[leading:]), method="tasks")
    axes, made = tuple(range(x.ndim)), dict(enumerate(new, x.ndim))
    return da.blockwise(
        *(_means, (*axes[:leading], *made), x, axes),
        *(dask.delayed(matrix, pure=True, traverse=False), None),
        old=len(old),
        new=new,
        least=least,
        new_axes=made,
        concatenate=True,
        meta=np.empty((0,) * (leading + len(new)), np.result_type(x.dtype, np.float32)),
        token="regrid",
    )


def _lazily(x: da.Array, matrix: sparse.csr_array, old: Shape, new: Shape, least: float) -> Any:
    """The new grid in as many tiles as the part of the old one that it needs has chunks."""
    counts = [
        np.unique(np.searchsorted(np.cumsum(chunks), positions, "right")).size
        for chunks, positions in zip(x.chunks[-len(old) :], _needed(matrix, old), strict=True)
    ]
    if len(new) < 2:  # Stations lie anywhere, so that tiles of them would each need every chunk.
        return _tile(x, matrix, old, new, least)
    steps = [math.ceil(size / count) for size, count in zip(new, [*counts, 1], strict=False)]
    cells = np.arange(matrix.shape[0]).reshape(new)
    rows, columns = (range(0, size, step) for size, step in zip(new, steps, strict=True))
    parts = (cells[i : i + steps[0], j : j + steps[1]] for i, j in itertools.product(rows, columns))
    tiles = [_tile(x, matrix[part.ravel()], old, part.shape, least) for part in parts]
    return da.block([tiles[i : i + len(columns)] for i in range(0, len(tiles), len(columns))])


def _sentence(old: Grid, new: Grid, matrix: sparse.csr_array, what: str, least: float) -> str:
    if new.kind == "stations":
        outside = (np.diff(matrix.indptr) == 0).sum()
        return f"Took the nearest cell of {what} ({old}) for each of {new}" + (
            f"; {outside} outside the grid count as missing." if outside else "."
        )
    if (matrix.data == 1).all() and np.unique(matrix.indices).size == matrix.nnz:
        return f"Kept the cells of {what} that both sides have: {new}."
    exact = old.kind == new.kind == "rectilinear"
    how = "conservatively" if exact else "by area-weighted binning, which is approximate"
    return (
        f"Regridded {what} from {old} to {new}, {how}; "
        f"a cell with under {least:.0%} of its area covered counts as missing."
    )


def onto(x: xr.DataArray, old: Grid, new: Grid, what: str, least: float = HALF) -> xr.DataArray:
    """`x`, whose grid is `old`, on the grid `new`."""
    matrix = shares(old, new)
    if not matrix.nnz:
        raise InputError(
            f"The cells of {what} ({old.extent()}) do not overlap the others ({new.extent()}). "
            "Check the files, and that their coordinates are in degrees."
        )
    if x.dtype.kind not in "biuf":
        raise InputError(f"There are {x.dtype} values in {what}. Convert them to real numbers.")
    others = [dim for dim in x.dims if dim not in old.dims]
    if clash := {*others} & {*new.dims}:
        raise InputError(f"The new grid needs the name {clash.pop()!r}. Rename that dimension.")
    data, shape = x.variable.transpose(*others, *old.dims).data, new.cells.shape
    enough = max(least - _ROUNDING, np.finfo(float).tiny)
    if x.variable.chunks:
        data = _lazily(data, matrix, old.cells.shape, shape, enough)
    else:
        data = _means(data, matrix, len(old.dims), shape, enough)
    coords = {n: c for n, c in x.coords.variables.items() if not {*c.dims} & {*old.dims}}
    attrs = {k: v for k, v in x.attrs.items() if k not in ("cell_measures", "grid_mapping")}
    moved = xr.DataArray(
        data, coords | dict(new.cells.coords.variables), (*others, *new.dims), x.name, attrs
    )
    order = [d for dim in x.dims for d in (new.dims if dim in old.dims else [dim])]
    moved = with_steps(
        moved.transpose(*dict.fromkeys(order)), _sentence(old, new, matrix, what, least)
    )
    if matrix.sum(1).max() < enough:
        moved = with_caution(
            moved,
            f"The {old} of {what} cover {least:.0%} of none of the new cells, so all are missing. "
            "Give a larger part of the grid.",
        )
    for found in filter(None, map(_TOTALS.search, described(x, "cell_methods"))):
        moved = with_caution(
            moved,
            f"Each cell of {what} holds a {found[3]} over its area, and regridding took means of "
            "these. Give both sides as means per unit of area.",
        )
    return moved


def checked_grid(x: Any, what: str) -> Grid:
    """The grid of any DataArray or Dataset."""
    if not isinstance(x, xr.DataArray | xr.Dataset):
        raise InputError(f"Give {what} as an xarray object, not {type(x).__name__}.")
    if (grid := grid_of(as_map(x))) is None:
        raise InputError(
            f"There are no latitudes and longitudes in degrees among the coordinates of {what}, "
            f"{list(x.coords)}. Add them with assign_coords."
        )
    return grid


def regrid(
    x: xr.DataArray | xr.Dataset, like: xr.DataArray | xr.Dataset, *, coverage: float = HALF
) -> Any:
    """Put `x` on the grid of `like`, keeping its means over areas and computing nothing.

    Each new cell is the mean of the old cells that overlap it and have a value, weighted by the
    areas in common. That is exact between grids of latitude by longitude. A curvilinear or rotated
    grid is binned by area, which is approximate. Stations take the nearest cell.

    Parameters
    ----------
    x : DataArray or Dataset
        With latitudes and longitudes in degrees. It needs no time.
    like : DataArray or Dataset
        Only its coordinates are used. It should be the coarser of the two.
    coverage : float
        The share of a new cell that must have values, or else it is missing. With 0, any will do.

    Returns
    -------
    DataArray or Dataset
        As `x` is, with what was done in the attribute ``xsimval_steps``.

    References
    ----------
    Jones, P. W. (1999). First- and second-order conservative remapping schemes for grids in
    spherical coordinates.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> fine = xr.DataArray([[1.0, 3, 5, 7]] * 2, {"lat": [-1, 1], "lon": [1, 3, 5, 7]})
    >>> xv.regrid(fine, xr.Dataset(coords={"lat": [-1, 1], "lon": [2, 6]})).values.round(9)
    array([[2., 6.],
           [2., 6.]])
    """
    least = float(coverage) if coverage in (0, 1) else check_probability("coverage", coverage)
    new, old = checked_grid(like, "the grid to go to"), checked_grid(x, "the data")

    def one(field: xr.DataArray) -> xr.DataArray:
        if old.kind != "rectilinear" and same_cells(old, new):
            return match_grid(field, new.cells, ("the data", "the grid to go to"))
        return mark_masked(regular_chunks(onto(field, old, new, "the data", least)))

    if isinstance(x, xr.DataArray):
        return guarded(one(as_map(x)))
    fields = {name: one(as_map(x, name)) for name in fields_of(x) if {*old.dims} <= {*x[name].dims}}
    return guarded(x.drop_dims(old.dims).assign(fields))
