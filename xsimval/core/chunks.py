"""Decide how arrays are cut: into Dask chunks, and within a task into slabs that fit a cache."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import dask
import dask.array as da
import xarray as xr
from dask.utils import parse_bytes

Chunks = tuple[int, ...]
Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_SLAB_VALUES = 2**19
_CELLS_PER_CACHE_LINE = 16
_FEWEST_SLAB_RUNS = 8


def _split(chunks: Chunks, most: int) -> Chunks:
    """Cut each chunk into parts of at most `most`; if possible, into `regular_chunks`."""
    usual = max(chunks)
    if usual <= most:
        return chunks
    step = math.ceil(usual / math.ceil(usual / most))
    if len(chunks) > 1:
        step = next((size for size in range(step, step // 2, -1) if usual % size == 0), step)
    return tuple(min(step, size - start) for size in chunks for start in range(0, size, step))


def joined_chunks(chunks: Chunks, count: int) -> Chunks:
    """Each `count` neighbouring `chunks` as one."""
    return tuple(sum(chunks[i : i + count]) for i in range(0, len(chunks), count))


def fitting(item_bytes: int) -> int:
    """How many items Dask's ``array.chunk-size`` holds, and at least one."""
    return max(1, parse_bytes(dask.config.get("array.chunk-size")) // max(1, item_bytes))


def bounded_chunks(chunks: Sequence[Chunks], item_bytes: int) -> list[Chunks]:
    """Split `chunks`, first axis first, until a block is within Dask's ``array.chunk-size``.

    `item_bytes` is the size of one element of the block, that is of its whole core dimensions.
    """
    most, bounded = fitting(item_bytes), list(chunks)
    for axis in range(len(bounded)):
        rest = math.prod(max(c) for other, c in enumerate(bounded) if other != axis)
        bounded[axis] = _split(bounded[axis], max(1, most // max(1, rest)))
    return bounded


def slabs(cells: int, runs: int, values: int) -> Iterator[tuple[slice, list[slice]]]:
    """Slices of cells, each with its slices of runs, for series of `values` numbers each.

    Files keep neighbouring cells side by side, so a slab takes several even if they are long.
    """
    values = max(1, values)
    neighbours = min(cells, _CELLS_PER_CACHE_LINE, max(1, 4 * _SLAB_VALUES // values))
    cell_step = max(1, neighbours, _SLAB_VALUES // (runs * values))
    run_step = max(_FEWEST_SLAB_RUNS, _SLAB_VALUES // (cell_step * values))
    run_slices = [slice(start, start + run_step) for start in range(0, runs, run_step)]
    for start in range(0, cells, cell_step):
        yield slice(start, start + cell_step), run_slices


def is_lazy(x: xr.DataArray | xr.Dataset) -> bool:
    """Whether `x`, which no backend of xarray's still has to read, holds a Dask array.

    Asking for its chunks takes fifty times as long.
    """
    variables = (
        x.variables.values()
        if isinstance(x, xr.Dataset)
        else [x.variable, *x.coords.variables.values()]
    )
    return any(type(v) is xr.Variable and isinstance(v.data, da.Array) for v in variables)


def regular_chunks(result: Labelled) -> Labelled:
    """`result` with equal chunks along each dimension, the last aside, as Zarr demands."""

    def regular(variable: xr.Variable) -> xr.Variable:
        uneven = {
            dim: max(sizes)
            for dim, sizes in variable.chunksizes.items()
            if len(set(sizes[:-1])) > 1 or sizes[-1] > sizes[0]
        }
        return variable.chunk(uneven) if uneven else variable

    if not is_lazy(result):
        return result
    lazy = {name: regular(c.variable) for name, c in result.coords.items() if c.chunks}
    result = result.assign_coords(lazy)
    if isinstance(result, xr.DataArray):
        return result.copy(deep=False, data=regular(result.variable).data)
    return result.assign({name: regular(v.variable) for name, v in result.data_vars.items()})
