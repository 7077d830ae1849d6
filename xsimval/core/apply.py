"""The one ``apply_ufunc`` adapter: labelled, possibly lazy arrays in and out of plain kernels.

A kernel is a function of NumPy arrays that returns one array per output, in order or by name. Every
dimension that is not a core dimension is broadcast and flattened into one leading axis of *cells*,
so a kernel sees ``(cell, *core)`` arrays, C-contiguous, read-only and of the declared type. Under
`map_runs`, arrays with runs are ``(cell, run, *core)`` and hold only some of the runs in each call.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xsimval.core.dims import indexed
from xsimval.core.errors import InputError
from xsimval.core.graph import lazily
from xsimval.core.task import Layout, Task


class Input(NamedTuple):
    """An array, the dimensions that the kernel needs whole, and the type it needs them in.

    Core dimensions are never aligned: two inputs may differ in their times.
    """

    data: xr.DataArray | xr.Variable
    core: tuple[str, ...] = ("time",)
    dtype: DTypeLike = np.float64


class Output(NamedTuple):
    """The core dimensions and type of one result.

    Under `map_runs`, an output with `merge` has no run axis: it summarises the runs of one call,
    and `merge`, such as ``np.add``, combines two such summaries.
    """

    core: tuple[str, ...] = ()
    dtype: DTypeLike = np.float64
    merge: np.ufunc | None = None


class Summary(NamedTuple):
    """A kernel for `map_runs` with its outputs and their new dimensions, not yet applied."""

    kernel: Callable[..., tuple[np.ndarray, ...]]
    outputs: Mapping[str, Output]
    dims: Mapping[str, Any]


def _run(*arrays: Any, task: Task, gathers: bool) -> Any:
    lazy = any(isinstance(x, da.Array) for x in arrays)
    results = lazily(task, arrays, gathers) if lazy else task(*arrays)
    return tuple(results) if len(results) > 1 else results[0]


def _kept_coords(
    inputs: Sequence[Input],
    sizes: Mapping[Hashable, int],
    core: set[str],
    gone: set[str],
    taken: set[str],
) -> tuple[dict[Hashable, xr.Variable], dict[Hashable, xr.Index]]:
    """The inputs' coordinates that fit the result, the first input's where several have one.

    ``apply_ufunc`` would merge them anew for each output, which takes longer than many kernels.
    """
    coords: dict[Hashable, xr.Variable] = {}
    indexes: dict[Hashable, xr.Index] = {}
    for x in (i.data for i in inputs if isinstance(i.data, xr.DataArray)):
        for name, c in x.coords.variables.items():
            fits = all(dim not in gone and sizes[dim] == size for dim, size in c.sizes.items())
            if not fits or (name in taken and c.dims != (name,)):
                continue
            if name not in coords:
                coords[name] = c
                if name in x.xindexes:
                    indexes[name] = x.xindexes[name]
            elif name in indexes and not core & set(c.dims) and not c.equals(coords[name]):
                raise InputError(f"The inputs differ along {name!r}. Call xsimval.align first.")
    scalars = {name for name, c in coords.items() if not c.dims and name in sizes}
    return {n: c for n, c in coords.items() if n not in scalars}, indexes


def _call(
    *arrays: np.ndarray,
    kernel: Callable[..., Any],
    added: Sequence[Any],
    dropped: Mapping[str, Any],
) -> list[np.ndarray]:
    """`kernel`, with the axes that only it sees `added` to inputs and `dropped` from outputs."""
    results = kernel(*[x[axes] if axes else x for x, axes in zip(arrays, added, strict=True)])
    if isinstance(results, Mapping):
        results = tuple([results[name] for name in dropped])
    own = zip(results if isinstance(results, tuple) else (results,), dropped.values(), strict=True)
    return [x[axes] if axes else x for x, axes in own]


def _present(core: tuple[str, ...], sizes: Mapping[Hashable, int], mark: Any) -> tuple[Any, ...]:
    """The dimensions of `core` that have `sizes`, those, and an index with `mark` at the rest."""
    dims = tuple([dim for dim in core if dim in sizes])
    lacking = dims != core and (..., *[slice(None) if dim in sizes else mark for dim in core])
    return dims, tuple([sizes[dim] for dim in dims]), lacking


def _sizes(
    inputs: Sequence[Mapping[Hashable, int]], dims: Mapping[str, Any]
) -> dict[Hashable, int]:
    """An output dimension takes its size from `dims`, or else from the first of the `inputs`."""
    sizes: dict[Hashable, int] = {}
    for own in reversed(inputs):
        sizes |= own
    return sizes | {dim: n if isinstance(n, int) else len(n) for dim, n in dims.items()}


def _arranged(x: np.ndarray, dims: Iterable[Hashable], wanted: tuple[Hashable, ...]) -> np.ndarray:
    """`x`, whose axes are `dims`, with the `wanted` ones. Those that it lacks are of size 1."""
    if (own := tuple(dims)) == wanted:
        return x
    x = x.transpose([own.index(dim) for dim in wanted if dim in own])
    return x[(*[slice(None) if dim in own else None for dim in wanted], ...)]


def _name(kernel: Callable[..., Any]) -> str:
    """What Dask's dashboard calls the tasks of `kernel`."""
    while isinstance(kernel, partial):
        kernel = kernel.func
    return getattr(kernel, "__name__", "kernel").strip("_<>")


def _check_free(cells: set[Hashable], needed: set[str]) -> None:
    if clash := cells & needed:
        raise InputError(f"The result needs the name {clash.pop()!r}. Rename that dimension.")


def apply_kernel(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    outputs: Mapping[str, Output],
    dims: Mapping[str, Any] | None = None,
    *,
    by_run: bool = False,
) -> dict[str, xr.Variable]:
    """`map_cells`, or with `by_run` `map_runs`, without coordinates.

    Those cost more than a small kernel, so work of several steps is labelled once, at its end. A
    core dimension that the data lack, such as ``variable``, is of size 1 for the kernel alone.
    """
    variables = [i.data.variable if isinstance(i.data, xr.DataArray) else i.data for i in inputs]
    each = [dict(zip(x.dims, x.shape, strict=True)) for x in variables]
    sizes = _sizes(each, dims or {})
    run = ("run",) if by_run and "run" in sizes else ()
    given, input_dims, added = [], [], []
    for i, own in zip(inputs, each, strict=True):
        core, shape, lacking = _present(i.core, own, None)
        runs = run if "run" in own else ()
        given.append(Layout(shape, np.dtype(i.dtype), bool(runs), None))
        input_dims.append(runs + core)
        added.append(lacking)
    made, output_dims, dropped = [], [], {}
    for name, o in outputs.items():
        core, shape, dropped[name] = _present(o.core, sizes, 0)
        runs = () if o.merge else run
        made.append(Layout(shape, np.dtype(o.dtype), bool(runs), o.merge))
        output_dims.append(runs + core)
    cells = [
        (d, n)
        for own, core in zip(each, input_dims, strict=True)
        for d, n in own.items()
        if d not in core
    ]
    consumed = set().union(*input_dims)
    _check_free({dim for dim, _ in cells}, consumed.union(*output_dims))

    call = partial(_call, kernel=kernel, added=added, dropped=dropped)
    task = Task(call, tuple(given), tuple(made), _name(kernel))
    arrays, loop = [x.data for x in variables], tuple(dict(cells))
    if len(set(cells)) == len(loop) and all(type(x) is np.ndarray for x in arrays):
        # For small arrays in memory, apply_ufunc would take as long as the kernel.
        arranged = map(_arranged, arrays, each, [loop + core for core in input_dims])
        pairs = zip(output_dims, task(*arranged), strict=True)
        results = tuple([xr.Variable(loop + core, x) for core, x in pairs])
    else:
        results = xr.apply_ufunc(
            partial(_run, task=task, gathers=any("run" in i.core for i in inputs)),
            *variables,
            input_core_dims=input_dims,
            output_core_dims=output_dims,
            exclude_dims=consumed,
            dask="allowed",
            keep_attrs=False,
        )
    return dict(zip(outputs, results if isinstance(results, tuple) else (results,), strict=True))


def labelled(
    results: Mapping[str, xr.Variable],
    inputs: Sequence[Input],
    dims: Mapping[str, Any],
    along_runs: bool = False,
) -> xr.Dataset:
    """The `results` of `apply_kernel`, with the labels in `dims` and those of `inputs` that fit.

    `along_runs` says that ``run`` was not broadcast.
    """
    consumed = {dim for i in inputs for dim in (*i.core, *("run",) * along_runs)}
    cells = {dim for i in inputs for dim in i.data.dims} - consumed
    made = {str(dim) for x in results.values() for dim in x.dims if dim not in cells}
    _check_free(cells, set(results))
    gone, taken = consumed - (made - set(dims)), {*made, *results}
    coords, indexes = _kept_coords(
        inputs, _sizes([i.data.sizes for i in inputs], dims), consumed, gone, taken
    )
    for dim in (dim for dim, own in dims.items() if dim in made and not isinstance(own, int)):
        coords[dim], indexes[dim] = indexed(dim, dims[dim])
    return xr.Dataset(results, xr.Coordinates(coords, indexes))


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
    results = apply_kernel(partial(kernel, **options), inputs, outputs, dims)
    return labelled(results, inputs, dims or {})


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
    by_run = any("run" in i.data.dims for i in inputs)
    results = apply_kernel(partial(kernel, **options), inputs, outputs, dims, by_run=by_run)
    return labelled(results, inputs, dims or {}, by_run)
