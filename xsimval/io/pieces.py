"""Read one file or object as a piece of an ensemble."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from dask.tokenize import tokenize

from xsimval.core.chunks import bounded_chunks
from xsimval.core.dims import RUN_NAMES, as_series, find_dim, series_names, stack_variables
from xsimval.core.errors import InputError, option
from xsimval.core.results import steps, with_steps
from xsimval.io.cf_time import decode_time, is_encoded
from xsimval.io.netcdf import DEFAULT_FILL, TIME_LABELS, StoredArray, read_netcdf
from xsimval.io.selection import as_list, find_name, is_among, listing, select_labels
from xsimval.io.sources import is_tabular, is_zarr
from xsimval.prepare.times import name_time, tidy_times
from xsimval.prepare.units import units_of, variables_of

_ATTRIBUTES = {"model": ("source_id", "model_id"), "experiment": ("experiment_id",)}
_UNNAMED = "value"


@dataclass(frozen=True)
class Options:
    """The keywords of `open_ensemble`. `table` holds those that only tables use."""

    variables: list[Any]
    select: Mapping[Any, Any]
    chunks: Any
    run_dim: Any
    time_dim: Any
    dims: Any
    missing: Any
    table: Mapping[str, Any]


@dataclass(frozen=True)
class Piece:
    """The series of one file, and what the file says about where they belong."""

    name: str
    array: xr.DataArray
    model: str | None = None
    run: str | None = None
    experiment: str | None = None
    scalars: Mapping[Hashable, str] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def variables(self) -> tuple[Hashable, ...]:
        return tuple(variables_of(self.array))


class NotWanted(InputError):
    """The file holds nothing that was asked for, which is an error only if no other file does."""


def read_piece(source: Any, name: str, options: Options) -> Piece:
    """The series that `options` ask for in a file or object. Errors start with its `name`."""
    try:
        if isinstance(source, pd.Series):
            source = source.to_frame(_UNNAMED if source.name is None else source.name)
        if isinstance(source, Path):
            _check_file(source)
        if isinstance(source, pd.DataFrame) or (isinstance(source, Path) and is_tabular(source)):
            return _from_table(source, name, options)
        if isinstance(source, Path) and not is_zarr(source):
            return _from_dataset(*read_netcdf(source), name, options)
        return _from_dataset(_as_dataset(source, options), {}, name, options)
    except InputError as error:
        named = (source.name if isinstance(source, Path) else name) in str(error)
        raise error if named else type(error)(f"{name}: {error}") from None


def _check_file(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path} is a link to a file that does not exist. Restore or remove it.")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty. Write it again, or leave it out.")


def _from_table(source: Path | pd.DataFrame, name: str, options: Options) -> Piece:
    from xsimval.io.tables import read_table

    def read(variables: list[Any], select: Mapping[Any, Any] = options.select) -> xr.Dataset:
        return read_table(
            source,
            variable=variables[0] if len(variables) == 1 else variables or None,
            select=select or None,
            run_dim=options.run_dim,
            time_dim=options.time_dim,
            missing=options.missing,
            **options.table,
        )

    try:
        dataset = read(options.variables)
    except InputError as error:
        # Other files may hold the other variables, or the parameter values that were selected.
        try:
            dataset = read([], {})
        except InputError:
            raise error from None
        held = json.loads(dataset.attrs.get("parameters", "{}"))
        if any(k in held and not is_among(held[k], v) for k, v in options.select.items()):
            raise NotWanted(str(error)) from None
        wanted = [v for v in options.variables if find_name(v, dataset.data_vars) is not None]
        if wanted == options.variables:
            raise
        if not wanted:
            raise NotWanted(str(error)) from None
        dataset = read(wanted)
    array = _series(dataset, "time", None, name)
    return Piece(name, array, parameters=json.loads(dataset.attrs.get("parameters", "{}")))


def _open_zarr(path: Path) -> xr.Dataset:
    """The store, lazily. Its tasks are named for its last change, so a checkpoint notices one."""
    store = partial(xr.open_zarr, path, decode_times=False, consolidated=False)
    dataset = store().assign_coords(store(chunks=None).coords.to_dataset().load().coords)
    for name, variable in dataset.data_vars.items():
        if variable.chunks:
            files = (path / str(name)).rglob("*")
            modified = max((file.stat().st_mtime_ns for file in files), default=0)
            token = tokenize(variable.data.name, modified)
            variable.data = variable.data.map_blocks(np.asarray, name=f"read-{token}")
    return dataset


def _as_dataset(source: Any, options: Options) -> xr.Dataset:
    if isinstance(source, Path):
        try:
            source = _open_zarr(source)
        except ImportError:
            raise InputError("Reading Zarr needs: pip install 'xsimval[zarr]'.") from None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"The Zarr store cannot be read ({error}). Write it again.") from None
    elif not isinstance(source, xr.DataArray | xr.Dataset):
        dims = as_list(options.dims) or ["time"]
        if len(set(dims)) != source.ndim or len(dims) != source.ndim:
            raise InputError(
                f"Name each axis of the array of shape {source.shape} once, "
                "as in dims=('run', 'time')."
            )
        source = xr.DataArray(source, dims=dims)
    if isinstance(source, xr.Dataset):
        return source
    name = source.name or (options.variables or [_UNNAMED])[0]
    return source.to_dataset(name=name).assign_attrs(source.attrs)


def _attribute(attrs: Mapping[Any, Any], key: Any) -> str | None:
    return next((str(attrs[k]) for k in _ATTRIBUTES.get(key, (key,)) if k in attrs), None)


def _run_label(dataset: xr.Dataset) -> str | None:
    """The run that a file says it is, in the manner of CMIP6, CMIP5 or a scalar coordinate."""
    attrs = dataset.attrs
    if "variant_label" in attrs:
        start = str(attrs.get("sub_experiment_id", "none"))
        return ("" if start == "none" else f"{start}-") + str(attrs["variant_label"])
    if {"realization", "initialization_method", "physics_version"} <= set(attrs):
        return "r{realization}i{initialization_method}p{physics_version}".format_map(attrs)
    scalars = (c for name, c in dataset.coords.items() if not c.ndim and name in RUN_NAMES)
    return next((str(c.values) for c in scalars), None)


def _time_dim(dataset: xr.Dataset, given: Any) -> tuple[xr.Dataset, Hashable]:
    """The time dimension, made from a scalar or auxiliary time if the file has only that."""
    labels = {name: c for name, c in dataset.coords.items() if c.ndim == 1}
    times = [name for name, c in labels.items() if is_encoded(c) or c.dtype.kind == "M"]
    times = times or [name for name in labels if str(name).lower() in TIME_LABELS]
    time = find_dim(dataset, "time", given)
    if time is None and "time" in dataset.coords and not dataset["time"].ndim:
        return dataset.expand_dims("time"), "time"
    if time is None and len(times) == 1:
        time = dataset[times[0]].dims[0]
    if time is None:
        raise NotWanted(
            f"There is no time dimension among {list(dataset.dims)}. "
            f"Name it with {option('time_dim')}."
        )
    along = [name for name in times if dataset[name].dims == (time,)]
    if time not in dataset.coords and len(along) == 1:
        named = dataset[along[0]].assign_attrs({"long_name": along[0]} | dataset[along[0]].attrs)
        dataset = dataset.drop_vars(along).assign_coords({time: named.variable})
    return dataset, time


def _lazy(array: StoredArray, dims: tuple[Hashable, ...], time: Hashable, chunks: Any) -> Any:
    """Chunks that hold whole series and fit Dask's chunk size, unless `chunks` says otherwise."""
    asked = chunks if isinstance(chunks, Mapping) else {}
    sizes = dict(zip(dims, array.shape, strict=True))
    others = [dim for dim in dims if dim != time]
    bounded = bounded_chunks(
        [(sizes[d],) for d in others], sizes.get(time, 1) * array.dtype.itemsize
    )
    chosen = {time: -1, **dict(zip(others, bounded, strict=True))}
    chosen |= {dim: size for dim, size in asked.items() if isinstance(size, int) and size > 0}
    return dask.array.from_array(
        array,
        tuple(chosen[dim] for dim in dims),
        name=f"read-{tokenize(array.path, array.name, array.modified, repr(chosen))}",
        fancy=False,
        meta=np.empty((0,) * array.ndim, array.dtype),
        inline_array=True,
    )


def _from_dataset(
    dataset: xr.Dataset, stored: Mapping[str, StoredArray], name: str, options: Options
) -> Piece:
    if dataset.attrs.get("xsimval_function") == "validate" and not options.variables:
        raise NotWanted("It is a saved result, not data. Read it with xsimval's report.")
    scalars = {
        key: str(variable.values)
        for key, variable in dataset.variables.items()
        if not variable.ndim and not variable.chunks and key != "time" and key not in RUN_NAMES
    }
    select = {}
    for key, value in options.select.items():
        held = scalars.get(key) or _attribute(dataset.attrs, key)
        if held is None or key in dataset.dims:
            select[key] = value
        elif not is_among(held, value):
            raise NotWanted(f"Its {key} is {held!r}, not {value!r}. Check the selection.")
    dataset, time = _time_dim(dataset, options.time_dim)
    names = held_names = series_names(dataset, time)
    if len(names) == 1 and "variable" in dataset.indexes:  # An opened array, perhaps saved.
        select |= {"variable": options.variables} if options.variables else {}
    elif options.variables:
        found = (find_name(variable, held_names) for variable in options.variables)
        names = [variable for variable in dict.fromkeys(found) if variable is not None]
    if not names:
        raise NotWanted(
            f"There is no variable {listing(options.variables)}. "
            f"Choose among {listing(held_names)}."
            if held_names
            else f"There is no numeric variable along {time!r}, so no series."
        )
    if len({frozenset(dataset[variable].dims) for variable in names}) > 1:
        raise InputError(
            f"The variable is ambiguous: {listing(f'{v}{dataset[v].dims}' for v in names)} have "
            f"different dimensions. Choose with {option('variable')}."
        )
    if not dataset.sizes[time]:
        raise InputError("There are no time steps. The run may have stopped before writing any.")
    run = _run_label(dataset)
    dataset = decode_time(dataset, str(time))[names]
    for variable in names:
        values = dataset[variable].variable
        if variable in stored:
            on_disk = stored[str(variable)]
            dims = values.dims[values.ndim - on_disk.ndim :]
            data = _lazy(on_disk, dims, time, options.chunks).reshape(values.shape)
            values = values.copy(deep=False, data=data)
        elif values.dtype.kind == "f":
            values = values.where(abs(values) < DEFAULT_FILL)
        dataset[variable] = _without_sentinels(values, options.missing).to_base_variable()
    dataset = dataset.drop_vars([key for key, c in dataset.coords.items() if not c.ndim])
    run_dim = find_dim(dataset, "run", options.run_dim)
    if "run" in select and run_dim is not None:
        select[run_dim] = select.pop("run")
    dataset = select_labels(dataset, select, keep=(time, run_dim))
    array = _series(dataset, time, run_dim, name)
    if options.missing is not None:
        array = with_steps(array, f"Read {listing(as_list(options.missing))} as missing.")
    model, experiment = (_attribute(dataset.attrs, key) for key in ("model", "experiment"))
    return Piece(name, array, None if "model" in array.dims else model, run, experiment, scalars)


def _without_sentinels(values: xr.Variable, missing: Any) -> xr.Variable:
    numbers = pd.to_numeric(pd.Series(as_list(missing), dtype=object), errors="coerce").dropna()
    for number in numbers.astype(float).tolist():
        values = values.where(values != number)
    return values


def _series(dataset: xr.Dataset, time: Hashable, run_dim: Any, name: str) -> xr.DataArray:
    """One array with ``time``, and with ``variable`` if `dataset` has several."""
    names = list(dataset.data_vars)
    array = (
        dataset[names[0]]
        if len(names) == 1
        else stack_variables(dataset, time).drop_attrs(deep=False)
    )
    if array.sizes.get("variable") == 1:
        name_of, (units,) = array["variable"].item(), units_of(array)
        array = array.isel(variable=0, drop=True).rename(name_of).assign_attrs(units=units)
    array = name_time(as_series(array, run_dim=run_dim, time_dim=time), time)
    return tidy_times(with_steps(array, *steps(dataset)), name)
