"""Bring what a user's simulator returns to one shape."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.dims import find_dim
from xsimval.core.errors import InputError
from xsimval.prepare.inputs import as_series


def _as_labelled(output: Any) -> xr.DataArray | xr.Dataset:
    if isinstance(output, xr.DataArray | xr.Dataset):
        return output
    if isinstance(output, pd.DataFrame):
        columns = xr.Dataset({name: ((name,), []) for name in map(str, output.columns)})
        time = find_dim(columns, "time") if output.index.name is None else None
        output = output if time is None else output.set_index(time)
        return xr.Dataset({name: _as_labelled(column) for name, column in output.items()})
    if isinstance(output, pd.Series):
        index = output.index
        times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        return xr.DataArray(output.to_numpy(), {"time": times.to_numpy()}, "time", output.name)
    if isinstance(output, Mapping):
        return xr.Dataset({name: _as_labelled(values) for name, values in output.items()})
    values = np.asarray(output)
    if values.ndim > 1 or values.dtype.kind not in "biuf":
        raise InputError(
            f"The simulator returned {type(output).__name__} of shape {values.shape}. Return one "
            "series of numbers, or for several a dict, a DataFrame or an xarray object."
        )
    return xr.DataArray(values.reshape(-1), dims="time")


def as_run(output: Any) -> xr.DataArray:
    """One run with ``time`` first. Numbers without a time are a snapshot, of one step."""
    x = _as_labelled(output)
    x = as_series(x if find_dim(x, "time") else x.expand_dims("time"), what="simulator's output")
    if x.sizes.get("run", 1) > 1:
        raise InputError(f"The simulator returned {x.sizes['run']} runs. Return one for each seed.")
    return (x.isel(run=0, drop=True) if "run" in x.dims else x).transpose("time", ...)


@dataclass(frozen=True)
class Template:
    """The dimensions and labels that every run is given."""

    sizes: dict[Hashable, int]
    indexes: dict[Hashable, pd.Index]

    @classmethod
    def of(cls, run: xr.DataArray) -> "Template":
        return cls(dict(run.sizes), {d: run.indexes[d] for d in run.dims if d in run.indexes})

    def _plain(self, output: Any) -> np.ndarray | None:
        """The values of an array, or of a dict of them, without the cost of labelling them."""
        names = list(self.indexes.get("variable", []))
        if isinstance(output, dict) and set(output) == set(names):
            series = [output[name] for name in names]
            plain = all(
                isinstance(x, np.ndarray) and x.shape == np.shape(series[0]) for x in series
            )
            output = np.stack(series, -1) if plain else None
        elif len(self.sizes) > 1:
            return None
        fits = isinstance(output, np.ndarray) and output.shape == tuple(self.sizes.values())
        return (
            np.ma.filled(output.astype(float), np.nan)
            if fits and output.dtype.kind in "biuf"
            else None
        )

    def write(self, output: Any, out: np.ndarray) -> None:
        """Put a run into `out`. One that stopped early leaves the later steps as they are."""
        if (values := self._plain(output)) is not None:
            out[...] = values
            return
        run = as_run(output)
        if set(run.dims) != set(self.sizes):
            raise InputError(f"The run has the dimensions {run.dims}, not {tuple(self.sizes)}.")
        places = []
        for dim, size in self.sizes.items():
            if dim in self.indexes and dim in run.indexes:
                # In pandas 2, threads that first search one index together take it to have repeats.
                at = self.indexes[dim].copy(deep=True).get_indexer(run.indexes[dim])
            else:
                at = np.arange(run.sizes[dim])
            if at.min() < 0 or at.max() >= size or (dim != "time" and at.size < size):
                raise InputError(
                    f"The run differs from the first along {dim!r} ({at.size} and {size} values). "
                    "Give sweep a template= that holds the longest run."
                )
            places.append(at)
        out[np.ix_(*places)] = run.transpose(*self.sizes).to_numpy()
