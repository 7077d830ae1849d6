"""The one ``apply_ufunc`` adapter: labelled, possibly lazy arrays in and out of plain kernels.

A kernel is a function of NumPy arrays that returns one array per output. Every dimension that
is not a core dimension is broadcast and flattened into one leading axis of *cells*, so a kernel
sees ``(cell, *core)`` arrays, C-contiguous, read-only and of the declared type. Under `map_runs`,
arrays with runs are ``(cell, run, *core)`` and hold only some of the runs in each call.
"""

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.utils import funcname
from numpy.typing import DTypeLike

from xsimval.core.chunks import bounded_chunks, merge_width, slabs
from xsimval.core.errors import InputError

Merge = Callable[..., np.ndarray]


class Input(NamedTuple):
    """An array, the dimensions that the kernel needs whole, and the type it needs them in.

    Core dimensions are never aligned: two inputs may differ in their times.
    """

    data: xr.DataArray
    core: tuple[str, ...] = ("time",)
    dtype: DTypeLike = np.float64


class Output(NamedTuple):
    """The core dimensions and type of one result.

    Under `map_runs`, an output with `merge` has no run axis: it summarises the runs of one call,
    and ``merge(stacked, axis=...)`` combines such summaries, as ``np.sum`` does.
    """

    core: tuple[str, ...] = ()
    dtype: DTypeLike = np.float64
    merge: Merge | None = None


class _Layout(NamedTuple):
    """An input or output without its labels."""

    shape: tuple[int, ...]
    dtype: np.dtype
    merge: Merge | None = None


@dataclass(frozen=True)
class _Task:
    """Runs a kernel on one block of ``(*loop, run, *core)`` arrays, a slab at a time."""

    kernel: Callable[..., Any]
    inputs: tuple[_Layout, ...]
    outputs: tuple[_Layout, ...]
    has_runs: tuple[bool, ...]

    def __call__(self, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        *loop, runs = np.broadcast_shapes(*map(_leading, arrays, self.inputs))
        cells = math.prod(loop)
        flat = [
            np.broadcast_to(x, (*loop, *x.shape[len(loop) :])).reshape(cells, *x.shape[len(loop) :])
            for x in arrays
        ]
        results = [
            np.empty((cells, 1 if o.merge else runs, *o.shape), o.dtype) for o in self.outputs
        ]
        values = max(math.prod(layout.shape) for layout in self.inputs)
        for some_cells, run_slices in slabs(cells, runs, values):
            self._fill([r[some_cells] for r in results], [x[some_cells] for x in flat], run_slices)
        return tuple(result.reshape(*loop, *result.shape[1:]) for result in results)

    def _fill(
        self, results: list[np.ndarray], arrays: list[np.ndarray], run_slices: list[slice]
    ) -> None:
        for runs in run_slices:
            parts = self.kernel(
                *(
                    _frozen(x[:, runs] if has_runs else x[:, 0], layout.dtype)
                    for x, layout, has_runs in zip(arrays, self.inputs, self.has_runs, strict=True)
                )
            )
            parts = parts if isinstance(parts, tuple) else (parts,)
            for result, part, output in zip(results, parts, self.outputs, strict=True):
                if output.merge is None and any(self.has_runs):
                    result[:, runs] = part
                elif output.merge is None or runs.start == 0:
                    result[:, 0] = part
                else:
                    result[:, 0] = output.merge(np.stack([result[:, 0], part], axis=1), axis=1)


def _leading(array: Any, layout: _Layout) -> tuple[int, ...]:
    return array.shape[: array.ndim - len(layout.shape)]


def _frozen(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    # One type and layout for every caller: Numba then compiles each kernel once.
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def _merge_blocks(
    block: np.ndarray, axis: tuple[int], keepdims: bool, *, output: _Layout
) -> np.ndarray:
    assert output.merge is not None
    merged = np.asarray(output.merge(block, axis=axis[0]), output.dtype)
    return np.expand_dims(merged, axis) if keepdims else merged


def _unchanged(block: np.ndarray, axis: tuple[int], keepdims: bool) -> np.ndarray:
    return block


def _leading_chunks(task: _Task, arrays: list[Any]) -> list[tuple[int, ...]]:
    """Chunks of the loop and run axes: the first lazy input's, split until blocks are bounded."""
    shape = np.broadcast_shapes(*map(_leading, arrays, task.inputs))
    lazy = [x for x in arrays if isinstance(x, da.Array)]
    chunks = [
        next((x.chunks[axis] for x in lazy if x.shape[axis] == size), (size,))
        for axis, size in enumerate(shape)
    ]
    read = [math.prod(i.shape) * x.itemsize for x, i in zip(arrays, task.inputs, strict=True)]
    written = sum(math.prod(o.shape) * o.dtype.itemsize for o in task.outputs if not o.merge)
    return bounded_chunks(chunks, max(*read, written))


def _lazily(task: _Task, arrays: list[Any]) -> list[da.Array]:
    """One task a block, and a tree of merges over the blocks of runs."""
    chunks = _leading_chunks(task, arrays)
    leading = tuple(f"loop{axis}" for axis in range(len(chunks)))
    arguments: list[Any] = []
    for number, (x, layout) in enumerate(zip(arrays, task.inputs, strict=True)):
        wanted = (*(c if x.shape[a] > 1 else (1,) for a, c in enumerate(chunks)), *layout.shape)
        x = x.rechunk(wanted) if isinstance(x, da.Array) else da.from_array(x, wanted)
        arguments += [x, (*leading, *(f"in{number}-{a}" for a in range(len(layout.shape))))]
    name = funcname(task.kernel).strip("_")
    meta = np.empty((0,) * len(leading))
    blocks = da.blockwise(task, leading, *arguments, concatenate=True, meta=meta, token=name)

    results = []
    for number, output in enumerate(task.outputs):
        core = {f"out{axis}": size for axis, size in enumerate(output.shape)}
        meta = np.empty((0,) * (len(leading) + len(core)), output.dtype)
        result = da.blockwise(
            *(operator.getitem, (*leading, *core), blocks, leading, number, None),
            new_axes=core,
            adjust_chunks={leading[-1]: 1} if output.merge else None,
            meta=meta,
        )
        if output.merge and len(chunks[-1]) > 1:
            merge = partial(_merge_blocks, output=output)
            result = da.reduction(
                *(result, _unchanged, merge),
                axis=len(leading) - 1,
                keepdims=True,
                split_every=merge_width(math.prod(result.chunksize) * output.dtype.itemsize),
                dtype=output.dtype,
                meta=meta,
                name=f"merge-{name}",
            )
        results.append(result)
    return results


def _run(*arrays: Any, task: _Task) -> Any:
    """Give every array the same leading axes, run the task, and drop unused run axes."""
    padded = [
        x if has_runs else x[(..., None, *(slice(None),) * len(layout.shape))]
        for x, layout, has_runs in zip(arrays, task.inputs, task.has_runs, strict=True)
    ]
    ranks = [len(_leading(x, layout)) for x, layout in zip(padded, task.inputs, strict=True)]
    padded = [x[(None,) * (max(ranks) - rank)] for x, rank in zip(padded, ranks, strict=True)]
    lazy = any(isinstance(x, da.Array) for x in padded)
    made: Sequence[Any] = _lazily(task, padded) if lazy else task(*padded)
    results = [
        result if any(task.has_runs) and not output.merge else result.squeeze(max(ranks) - 1)
        for result, output in zip(made, task.outputs, strict=True)
    ]
    return tuple(results) if len(results) > 1 else results[0]


def _kept_coords(
    inputs: Sequence[Input],
    sizes: Mapping[Hashable, int],
    core: set[str],
    gone: set[str],
    taken: set[str],
) -> xr.Coordinates:
    """The inputs' coordinates that fit the result, the first input's where several have one.

    ``apply_ufunc`` would merge them anew for each output, which takes longer than many kernels.
    """
    coords: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    for i in inputs:
        for name, c in i.data.coords.variables.items():
            fits = all(dim not in gone and sizes[dim] == size for dim, size in c.sizes.items())
            if not fits or (name in taken and c.dims != (name,)):
                continue
            if name not in coords:
                coords[name] = c
                if name in i.data.xindexes:
                    indexes[name] = i.data.xindexes[name]
            elif name in indexes and not core & set(c.dims) and not c.equals(coords[name]):
                raise InputError(f"The inputs differ along {name!r}. Call xsimval.align first.")
    scalars = {name for name, c in coords.items() if not c.dims and name in sizes}
    return xr.Coordinates({n: c for n, c in coords.items() if n not in scalars}, indexes)


def _apply(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    outputs: Mapping[str, Output],
    dims: Mapping[str, Any],
    has_runs: tuple[bool, ...],
) -> xr.Dataset:
    run = ("run",) if any(has_runs) else ()
    input_dims = [(*(run if r else ()), *i.core) for i, r in zip(inputs, has_runs, strict=True)]
    output_dims = [o.core if o.merge else (*run, *o.core) for o in outputs.values()]
    consumed = {dim for core in input_dims for dim in core}
    made = {dim for core in output_dims for dim in core}
    for i, core in zip(inputs, input_dims, strict=True):
        if clash := (set(i.data.dims) - set(core)) & {*made, *consumed, *outputs}:
            raise InputError(f"The result needs the name {clash.pop()!r}. Rename that dimension.")

    # An output dimension takes its size and labels from `dims`, or else from the first input.
    sizes: dict[Hashable, int] = {}
    for i in reversed(inputs):
        sizes |= i.data.sizes
    sizes |= {dim: n if isinstance(n, int) else len(n) for dim, n in dims.items()}
    coords = _kept_coords(inputs, sizes, consumed, consumed - (made - set(dims)), {*made, *outputs})
    labels = {dim: v for dim, v in dims.items() if dim in made and not isinstance(v, int)}

    task = _Task(
        kernel,
        tuple(_Layout(tuple(i.data.sizes[d] for d in i.core), np.dtype(i.dtype)) for i in inputs),
        tuple(
            _Layout(tuple(sizes[d] for d in o.core), np.dtype(o.dtype), o.merge)
            for o in outputs.values()
        ),
        has_runs,
    )
    results = xr.apply_ufunc(
        partial(_run, task=task),
        *(i.data.variable for i in inputs),
        input_core_dims=input_dims,
        output_core_dims=output_dims,
        exclude_dims=consumed,
        dask="allowed",
        keep_attrs=False,
    )
    results = results if isinstance(results, tuple) else (results,)
    return xr.Dataset(dict(zip(outputs, results, strict=True)) | labels, coords)


def map_cells(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    outputs: Mapping[str, Output],
    *,
    dims: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Apply ``kernel(*arrays, **options)`` to ``(cell, *core)`` arrays.

    ``run`` is broadcast like any other dimension, unless it is listed as a core dimension, which
    gathers the runs: do that with summaries, not with raw series. `dims` gives each new output
    dimension its size or its labels.
    """
    has_runs = (False,) * len(inputs)
    return _apply(partial(kernel, **options), inputs, outputs, dims or {}, has_runs)


def map_runs(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    outputs: Mapping[str, Output],
    *,
    dims: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Like `map_cells`, but the kernel sees batches of runs: ``(cell, run, *core)`` arrays.

    Inputs without ``run`` stay ``(cell, *core)``, so history is prepared once for a batch.
    Outputs are ``(cell, run, *core)``, or ``(cell, *core)`` if they have a `merge`.
    """
    has_runs = tuple("run" in i.data.dims for i in inputs)
    return _apply(partial(kernel, **options), inputs, outputs, dims or {}, has_runs)
