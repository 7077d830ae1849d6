"""The one door: files, tables and xarray objects all get their meaning here."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xsimval.cf.areas import area_from_bounds, area_names
from xsimval.cf.edges import edges_from_bounds
from xsimval.cf.encoded import is_encoded
from xsimval.cf.fills import mark_masked, packing_of, without_fills
from xsimval.cf.labels import LOWER, UPPER, apply_bounds, decoded_times, tidy_times
from xsimval.cf.leads import REFERENCE, date_by_lead, start_dim
from xsimval.cf.rotated import true_positions
from xsimval.cf.space import axis_of, in_memory, is_identifier, is_level
from xsimval.cf.spans import END, START
from xsimval.cf.variables import descriptions
from xsimval.core.chunks import Labelled, is_lazy
from xsimval.core.dims import Data, find_dim, with_labels, with_usual_dims
from xsimval.core.errors import InputError, option
from xsimval.core.results import steps, with_steps

# Unlike "t" or "period", these names are never those of data.
_TIME_LABELS = frozenset(["time", "date", "year", "years", "month", "step", "tick"])
_USUAL_BOUNDS = ("{}_bnds", "{}_bounds", "{}_bound")


def with_coordinates(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with its ``coordinates`` attributes obeyed and its characters joined to text."""
    variables = dataset.variables.values()
    if any(v.dtype == "S1" for v in variables):
        return xr.decode_cf(
            dataset, mask_and_scale=False, decode_times=False, decode_timedelta=False
        )
    linked = {name for v in variables for name in str(v.attrs.get("coordinates", "")).split()}
    if not linked:
        return dataset
    dataset = dataset.set_coords([name for name in linked if name in dataset.variables]).copy()
    for variable in dataset.variables.values():
        if "coordinates" in variable.attrs:
            variable.encoding["coordinates"] = variable.attrs.pop("coordinates")
    return dataset


def find_time(x: Labelled, given: Hashable | None) -> tuple[Labelled, Hashable | None]:
    """The time dimension, made from a scalar or auxiliary time if `x` has only that."""
    time = find_dim(x, "time", given or start_dim(x))
    if time in x.xindexes:
        return x, time
    variables = x.variables if isinstance(x, xr.Dataset) else x.coords.variables
    if time is None and "time" in variables and not variables["time"].ndim:
        if isinstance(x, xr.Dataset):
            x = x.set_coords("time").expand_dims("time")
            return x, "time"
        return x, None
    labels = {name: v for name, v in variables.items() if v.ndim == 1}
    times = [name for name, v in labels.items() if is_encoded(v) or v.dtype.kind == "M"]
    times = times or [name for name in labels if str(name).lower() in _TIME_LABELS]
    if time is None and len(times) == 1:
        time = labels[times[0]].dims[0]
    along = [name for name in times if labels[name].dims == (time,)]
    if time not in x.coords and len(along) == 1:
        named = in_memory(labels[along[0]]).copy(deep=False)
        named.attrs = {"long_name": along[0]} | named.attrs
        x = x.drop_vars(along).assign_coords({time: named})
    return x, time


def series_names(dataset: xr.Dataset, time: Hashable) -> list[Hashable]:
    """The variables of `dataset` that are series: numeric, along `time`, and not metadata."""
    variables = dataset.variables
    bounds = {v.attrs.get("bounds", v.encoding.get("bounds")) for v in variables.values()}
    found = [
        name
        for name in dataset.data_vars
        if time in variables[name].dims
        and variables[name].dtype.kind in "biuf"
        and name not in bounds
        and not str(name).endswith(("_bnds", "_bounds", "time_bound"))
        and not is_encoded(variables[name])
    ]
    if len(found) < 2:
        return found
    areas = area_names(dataset, time)
    return [n for n in found if n not in areas and str(n).lower() not in _TIME_LABELS] or found


def _time_bounds(dataset: xr.Dataset, time: Hashable) -> dict[Hashable, xr.Variable]:
    if time not in dataset.variables:
        return {}
    c = dataset.variables[time]
    names = [
        c.attrs.get("bounds"),
        c.encoding.get("bounds"),
        *(n.format(time) for n in _USUAL_BOUNDS),
    ]
    bounds = next((dataset.variables[n] for n in names if n in dataset.variables), None)
    if bounds is None or time not in bounds.dims:
        return {}
    pair = [dim for dim in bounds.dims if dim != time and bounds.sizes[dim] == 2][-1:]
    if not pair:
        return {}
    # Joining runs in xarray repeats the bounds along them.
    bounds = bounds.isel({dim: 0 for dim in bounds.dims if dim not in (time, *pair)})
    edges = in_memory(bounds).transpose(time, *pair).to_numpy().T
    return {
        name: xr.Variable(time, edge, packing_of(bounds)[1], bounds.encoding)
        for name, edge in zip((LOWER, UPPER), edges, strict=True)
    }


def _metadata(dataset: xr.Dataset, x: xr.DataArray, time: Hashable) -> xr.DataArray:
    """`x`, a series of `dataset`, with what the other variables say about it as coordinates."""
    found = _time_bounds(dataset, time)
    if time in dataset.variables:
        found |= decoded_times({time: _plain(dataset.variables[time]), **found}, time)
    return _with_places(dataset, x, time, found)


def _with_places(
    dataset: xr.Dataset, x: xr.DataArray, time: Hashable, found: dict[Hashable, xr.Variable]
) -> xr.DataArray:
    """`x` with the coordinates `found`, and the positions, areas and names of its cells."""
    variables = dataset.variables
    for name in dataset.data_vars:
        v = variables[name]
        fits = time not in v.dims and set(v.dims) <= set(x.dims)
        places = axis_of(name, v) or is_identifier(name, v) or (v.ndim and v.dtype.kind in "OSUT")
        if fits and (places or (not v.ndim and is_level(name))):
            found[name] = v
    if x.ndim > 1:
        areas = [name for name in area_names(dataset, time) if {*variables[name].dims} <= {*x.dims}]
        # Ocean models keep the areas of several grids, named like their latitudes: TLAT, TAREA.
        grids = {
            name[0] for name in str(x.encoding.get("coordinates", "")).split() if name[1:] == "LAT"
        }
        areas.sort(key=lambda name: str(name)[0] not in (grids or "T"))
        if areas:
            area = variables[areas[0]].copy(deep=False)
            area = area.isel({dim: 0 for dim in area.dims if dim == time})
            area.attrs["standard_name"] = "cell_area"
            x, found[areas[0]] = x.drop_vars(areas[1:], errors="ignore"), area
        elif (even := area_from_bounds(dataset)) is not None and {*even.dims} <= {*x.dims}:
            found["cell_area"] = even
        found |= {n: c for n, c in edges_from_bounds(dataset).items() if {*c.dims} <= {*x.dims}}
        found |= true_positions(dataset, x)
    return with_labels(x, found) if found else x


def _own_positions(x: xr.DataArray) -> xr.DataArray:
    """`x` without the latitudes and longitudes of other grids, which xarray attaches to it."""
    own = str(x.encoding.get("coordinates", "")).split()
    if not own:
        return x
    axes = {n: axis_of(n, c) for n, c in x.coords.variables.items() if c.ndim > 1}
    named = {axis for name, axis in axes.items() if axis and name in own}
    others = [name for name, axis in axes.items() if axis in named and name not in own]
    return x.drop_vars(others) if others else x


def _from_dataset(dataset: xr.Dataset, time: Hashable, what: str) -> xr.DataArray:
    """A Dataset's series along ``variable``, each described by coordinates."""
    names = series_names(dataset, time)
    if not names:
        raise InputError(f"There is no numeric variable along {time!r} in {what}.")
    arrays = [dataset[name] for name in names]
    if len({frozenset(x.dims) for x in arrays}) > 1:
        shapes = ", ".join(f"{x.name}{x.dims}" for x in arrays)
        raise InputError(
            f"The variables of {what} have different dimensions: {shapes}. "
            "Select variables that share theirs."
        )
    first = _own_positions(_metadata(dataset, arrays[0], time))
    if "variable" in first.dims and len(names) == 1:
        return with_steps(_masked(first), *steps(dataset))
    values = [without_fills(x.variable).transpose(*first.dims) for x in arrays]
    stacked = xr.Variable.concat(values, "variable", combine_attrs="drop")
    coords = {**first.coords.variables, "variable": names, **descriptions(arrays)}
    return mark_masked(xr.DataArray(stacked, coords, attrs=dataset.attrs))


def one_series(dataset: xr.Dataset, name: Hashable, time: Hashable) -> xr.DataArray:
    """The variable `name`, with the bounds, areas and identifiers that `dataset` holds for it."""
    return with_steps(_metadata(dataset, dataset[name], time), *steps(dataset))


def _masked(x: xr.DataArray) -> xr.DataArray:
    values = without_fills(x.variable)
    if values is x.variable:
        return x
    x = x.copy(deep=False, data=values.data)
    x.attrs, x.encoding = values.attrs, values.encoding
    return x


def _text(label: Any) -> Any:
    if not isinstance(label, bytes):
        return label
    try:
        return label.decode().strip()
    except UnicodeDecodeError:
        return label.decode("latin-1").strip()


def _plain(c: xr.Variable) -> xr.Variable:
    """A coordinate as text if it was bytes, or unpacked. Whole numbers stay whole if they can."""
    kind, (packing, attrs) = c.dtype.kind, packing_of(c)
    if kind == "S" or (
        c.dtype == object and c.size and not c.chunks and type(c.to_numpy().flat[0]) is bytes
    ):
        texts = [_text(label) for label in in_memory(c).to_numpy().ravel().tolist()]
        return xr.Variable(c.dims, np.reshape(texts, c.shape), attrs)
    if kind not in "iuf" or not (packing or (kind == "f" and c.encoding and not c.chunks)):
        return c
    stored = xr.Variable(c.dims, c.data, c.attrs, c.encoding)
    unpacked = without_fills(stored)
    same = not c.chunks and np.array_equal(unpacked.data, stored.data, equal_nan=True)
    return c if same else unpacked


def plain_coords(x: Labelled) -> Labelled:
    """`x` with coordinates that are unpacked, and text where they were bytes."""
    variables = x.coords.variables
    changed = {name: plain for name, c in variables.items() if (plain := _plain(c)) is not c}
    x = x.assign_coords(changed) if changed else x
    if any(packing_of(c)[0] for c in variables.values()):
        x = x.copy(deep=False)
        for c in x.coords.variables.values():
            c.attrs = packing_of(c)[1]
    return x


def fields_of(dataset: xr.Dataset) -> list[Hashable]:
    """The variables of `dataset` that are data, with or without time, the fullest first."""
    variables = dataset.variables
    bounds = {v.attrs.get("bounds", v.encoding.get("bounds")) for v in variables.values()}
    found = [
        name
        for name in with_coordinates(dataset).data_vars
        if variables[name].ndim
        and variables[name].dtype.kind in "biuf"
        and not (name in bounds or str(name).endswith(("_bnds", "_bounds")))
        and not axis_of(name, variables[name])
    ]
    areas = area_names(dataset)
    return sorted([n for n in found if n not in areas] or found, key=lambda n: -variables[n].ndim)


def as_map(x: Data, name: Hashable | None = None) -> xr.DataArray:
    """`x`, or its variable `name`, with its fills and places interpreted. Time is left as it is.

    Without `name`, a Dataset gives its fullest variable, or if it has none just its coordinates.
    """
    if isinstance(x, xr.Dataset):
        dataset, names = with_coordinates(x), fields_of(x) if name is None else [name]
        nothing = np.broadcast_to(0.0, tuple(x.sizes.values()))
        field = dataset[names[0]] if names else xr.DataArray(nothing, x.coords, tuple(x.sizes))
        x = _with_places(dataset, field, "time", {})
    return plain_coords(_masked(_own_positions(x)))


def interpret(
    x: Data,
    what: str,
    *,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
    tidy: bool = True,
) -> xr.DataArray:
    """`x` as an array along ``time``, and ``run`` if it has runs, that means what its metadata say.

    Fills become NaN, times become dates inside their spans, and a hindcast is dated by its lead.
    Areas and identifiers become coordinates. Passing through twice changes nothing.

    Parameters
    ----------
    what : str
        What messages call `x`.
    tidy : bool
        Also put the labels in order and on a grid. Functions that go by position leave them be.
    """
    if isinstance(x, xr.Dataset):
        x, time = find_time(with_coordinates(x), time_dim)
    else:
        x, time = find_time(x, time_dim)
    if time is None:
        raise InputError(
            f"There is no time dimension among {list(x.dims)} in {what}. "
            f"Name it with {option('time_dim')}."
        )
    starts = start_dim(x) == time
    array = (
        _from_dataset(x, time, what) if isinstance(x, xr.Dataset) else _masked(_own_positions(x))
    )
    array = with_usual_dims(plain_coords(array), time, run_dim, what)
    if "time" in array.xindexes:
        # The name that the dimension had tells years from steps.
        attrs = {} if time == "time" else {"long_name": time} | array["time"].attrs
        attrs |= {"standard_name": REFERENCE} if starts else {}
        if attrs:
            array = array.assign_coords(time=array["time"].assign_attrs(attrs))
        if starts:  # Any bounds are those of the starts.
            array = array.drop_vars([LOWER, UPPER, START, END], errors="ignore")
        if decoded := decoded_times(array.coords.variables, "time"):
            array = with_labels(array, decoded)
        array = date_by_lead((tidy_times if tidy else apply_bounds)(array, what), what)
    return mark_masked(array) if is_lazy(array) else array
