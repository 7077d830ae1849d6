"""Open ensembles and observed series from files, tables and arrays."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from xsimval.cf.fills import mark_masked
from xsimval.cf.variables import variables_of
from xsimval.core.dims import RUN_NAMES, TIME_NAMES
from xsimval.core.errors import InputError, listing
from xsimval.core.results import STEPS, steps, with_steps
from xsimval.core.workers import guarded
from xsimval.io.combine import Parts, combine, combine_sweep, one_run, stack_runs
from xsimval.io.gather import OBJECTS, expand, gather
from xsimval.io.pieces import Options
from xsimval.io.pooling import check_pool
from xsimval.io.selection import as_list, find_name, select_labels
from xsimval.io.sources import common_place
from xsimval.prepare.align import SOURCE
from xsimval.prepare.variables import as_chosen

# Runs from small files share a chunk up to this size, so that tasks are worth their overhead.
_SMALL_CHUNK_BYTES = 2**22


def open_ensemble(
    source: Any,
    *,
    variable: str | Sequence[str] | None = None,
    select: Mapping[str, Any] | None = None,
    chunks: Any = "auto",
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
    dims: Sequence[str] | None = None,
    missing: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    header: int | Sequence[int] | str | None = "auto",
    columns: Sequence[str] | Mapping[str, str] | None = None,
    group: str | Sequence[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
    sweep: bool = False,
) -> xr.DataArray:
    """Open simulation runs as one array.

    Files may be split by run, by time and by variable at once. NetCDF and Zarr are read lazily.
    A run that is shorter than the others is padded with NaN.

    Parameters
    ----------
    source : path, glob, folder, URL, list, mapping, DataFrame, array or xarray object
        NetCDF, Zarr, tables or saved arrays. A mapping leads from each run's label to its files.
    variable : str or list of str, optional
        By default, every series. Several give a ``variable`` dimension.
    select : mapping, optional
        From a column, dimension or file attribute to the value, or list of values, to keep.
    chunks : "auto", mapping or None
        ``"auto"`` keeps each series of a file in one Dask chunk, and leaves tables in memory.
        A mapping gives sizes by dimension. None loads everything.
    run_dim, time_dim : str, optional
        The dimensions or columns, if their names are unusual. ``time_dim=False`` reads each run
        as one snapshot.
    dims : sequence of str, optional
        The axes of a NumPy or MATLAB array, such as ``("run", "time")``.
    missing : value or list, optional
        What stands for missing data, beyond declared fills and the usual spellings.
    date_order : {"dmy", "mdy"}, optional
        How a table writes dates such as 03/04/2001.
    decimal, encoding, sheet : optional
        A table's decimal mark, text encoding and worksheet, if they are not recognised.
    skip_rows : int
        How many lines at the top of a table to pass over.
    header : int, list of int, None or "auto"
        The rows that name a table's columns, counted from 0 after those skipped, without blank
        lines. None says that there are none.
    columns : list or mapping, optional
        A name for each column of a table, with ``"_"`` for one to leave out; or the names of those
        to keep; or a mapping from old name to new.
    group : str or list of str, optional
        The groups of a NetCDF file, Zarr store or DataTree to read; ``*`` stands for any text.
    storage_options : mapping, optional
        What fsspec needs to read a Zarr store from a URL.
    sweep : bool
        Open runs with different parameters together. Each varied parameter becomes a dimension,
        or a coordinate along ``point`` where the settings form no grid.

    Returns
    -------
    DataArray
        ``(run, time, ...)``, with ``model`` if the files name several. The attribute
        ``xsimval_steps`` says what was done.

    References
    ----------
    CF Metadata Conventions, sections 2.5.1 (missing data) and 8.1 (packed data).

    Examples
    --------
    >>> import numpy as np, xsimval as xv
    >>> xv.open_ensemble(np.zeros((50, 4)), dims=("time", "run")).shape
    (4, 50)
    """
    table: dict[str, Any] = {
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    table |= {"skip_rows": skip_rows, "header": header, "columns": columns}
    options = Options(
        as_list(variable),
        _selection(select),
        chunks,
        run_dim,
        time_dim,
        dims,
        missing,
        table,
        as_list(group),
        storage_options,
        sweep=sweep,
    )
    late = {}
    build: Callable[[Parts], xr.DataArray]
    if isinstance(source, Mapping) and not isinstance(source, OBJECTS):
        if not source:
            raise InputError("The mapping of runs is empty. Give at least one.")
        options = replace(options, several=len(source) > 1)
        read = {label: gather(expand(item), options) for label, item in source.items()}
        parts = {label: found for label, (found, _) in read.items()}
        record = [step for _, said in read.values() for step in said]
        build = partial(stack_runs, keep_labels=False)
    else:
        items = expand(source)
        # The runs have their labels only once the files or groups are combined.
        if len(items) > 1 or options.groups or isinstance(source, xr.DataTree):
            late = {key: value for key, value in options.select.items() if key == "run"}
            early = {key: value for key, value in options.select.items() if key != "run"}
            options = replace(options, select=early)
        pieces, record = gather(items, options)
        parts = {i: [piece] for i, piece in enumerate(pieces)}
        build = _combine_parts
    pieces = [piece for part in parts.values() for piece in part]
    if sweep:
        ensemble = combine_sweep(parts, build)
    else:
        record += check_pool(pieces)
        ensemble = build(parts)
    if len(pieces) > 1:
        each = " for each setting" if sweep else ""
        record.append(f"Combined {len(pieces)} files into {ensemble.sizes['run']} run(s){each}.")
    ensemble = select_labels(ensemble, late, keep=["run"]).transpose("run", "time", ...)
    return _finish(with_steps(ensemble, *record), source, options)


def open_observed(
    source: Any,
    *,
    variable: str | Sequence[str] | None = None,
    select: Mapping[str, Any] | None = None,
    chunks: Any = "auto",
    time_dim: Hashable | None = None,
    dims: Sequence[str] | None = None,
    missing: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    header: int | Sequence[int] | str | None = "auto",
    columns: Sequence[str] | Mapping[str, str] | None = None,
    group: str | Sequence[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Open one observed history, which may be split by time and by variable.

    The parameters are those of `open_ensemble`. The columns of a table are variables, unless it
    calls them members or realisations.

    Returns
    -------
    DataArray
        ``(time, ...)``, with ``run`` if the source holds several realisations of history.

    Examples
    --------
    >>> import numpy as np, xsimval as xv
    >>> xv.open_observed(np.zeros(50)).dims
    ('time',)
    """
    table: dict[str, Any] = {
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    table |= {"skip_rows": skip_rows, "header": header, "columns": columns}
    options = Options(
        as_list(variable),
        _selection(select),
        chunks,
        None,
        time_dim,
        dims,
        missing,
        table,
        as_list(group),
        storage_options,
        observed=True,
    )
    pieces, record = gather(expand(source), options)
    record += check_pool(pieces, observed=True)
    observed = one_run(pieces)
    if observed.sizes.get("run") == 1:
        observed = observed.isel(run=0, drop=True)
    return _finish(with_steps(observed.transpose("time", ...), *record), source, options)


def _combine_parts(parts: Parts) -> xr.DataArray:
    return combine([piece for part in parts.values() for piece in part])


def _selection(select: Any) -> Mapping[Any, Any]:
    if not isinstance(select, Mapping | None):
        raise InputError(f"select must be a mapping, such as {{'Source': 'gcag'}}, not {select!r}.")
    return select or {}


def _describe(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, list | tuple):
        return listing(filter(None, map(_describe, source)), 2)
    return ""


def _finish(x: xr.DataArray, source: Any, options: Options) -> xr.DataArray:
    """`x` with its variables in the order asked for, its chunks, and the name of its source."""
    held = variables_of(x)
    found = [find_name(name, held) for name in options.variables]
    if len(found) > 1 and None in found:
        raise InputError(
            f"There is no variable {options.variables[found.index(None)]} in "
            f"{_describe(source) or 'the data'}. Of those asked for, it holds {listing(held)}."
        )
    if len(held) > 1 and len(found) > 1 and found != held:
        x = x.sel(variable=list(dict.fromkeys(found)))
    x = as_chosen(x) if len(found) > 1 else x
    if "units" in x.coords and not any(x["units"].values):
        x = x.drop_vars("units")
    x = mark_masked(_abridge_steps(_chunk(guarded(x), options).drop_encoding()))
    listed = source if isinstance(source, list | tuple) else ()
    files = [Path(f) for f in listed if isinstance(f, str | os.PathLike) and Path(f).is_file()]
    name = common_place(files) if len(files) == len(listed) > 1 else _describe(source)
    return x.assign_attrs({SOURCE: name}) if name else x


def _abridge_steps(x: xr.DataArray) -> xr.DataArray:
    """Say once what was done to each of many files."""
    alike = defaultdict(list)
    for step in steps(x):
        alike[tuple(step.split()[:2])].append(step)
    record = [
        step
        for group in alike.values()
        for step in (group if len(group) < 6 else [f"{group[0]} Likewise {len(group) - 1} more."])
    ]
    return x.assign_attrs({STEPS: "\n".join(record)}) if record else x


def _chunk(x: xr.DataArray, options: Options) -> xr.DataArray:
    chunks = options.chunks
    if chunks is None:
        return x.compute()
    if isinstance(chunks, Mapping):
        roles = {options.run_dim: "run", options.time_dim: "time"}
        roles |= dict.fromkeys(TIME_NAMES, "time") | dict.fromkeys(RUN_NAMES, "run")
        chunks = {d if d in x.dims else roles.get(d, d): size for d, size in chunks.items()}
    elif chunks == "auto":
        if not x.chunks or "run" not in x.dims:
            return x
        runs = _SMALL_CHUNK_BYTES * x.sizes["run"] // x.nbytes
        chunks = {"run": runs} if runs > max(x.chunksizes["run"]) else {}
    try:
        return x.copy(deep=False, data=x.variable.chunk(chunks).data)  # Labels stay in memory.
    except (TypeError, ValueError, ZeroDivisionError):
        raise InputError(
            f"chunks={options.chunks!r} cannot be used. Give 'auto', None, or sizes for some of "
            f"{list(x.dims)}."
        ) from None
