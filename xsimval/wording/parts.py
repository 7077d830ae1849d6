"""The parts of a result that a sentence or a plot is about."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import xarray as xr

from xsimval.verdict.faults import variables_read
from xsimval.verdict.field import area_weights
from xsimval.wording.numbers import label


def map_dims(x: xr.DataArray) -> list[Hashable]:
    """The dimensions of `x` along which a result is a map."""
    return [d for d, size in x.sizes.items() if d != "model" and size > 1]


def each(result: xr.Dataset, dims: Sequence[Hashable]) -> Iterator[tuple[list[str], xr.Dataset]]:
    """The labels and the part of `result` at each place along `dims`."""
    for place in np.ndindex(*(result.sizes[d] for d in dims)):
        labels = [label(result[d].values[i]) for d, i in zip(dims, place, strict=True)]
        yield labels, result.isel(dict(zip(dims, place, strict=True)))


def without_lone_cells(result: xr.Dataset) -> xr.Dataset:
    """`result` less its map dimensions of one cell, so that it reads as a single series."""
    dims = result["pvalue"].sizes if "pvalue" in result else {}
    return result.squeeze([d for d, size in dims.items() if size == 1 and d != "model"])


def best_model(result: xr.Dataset) -> xr.Dataset:
    """The part of a ranked result that belongs to its closest model."""
    return result.isel(model=int(np.argmin(result["rank"].fillna(np.inf).values)))


def differing(result: xr.Dataset) -> xr.DataArray:
    """The cells that differ: the discoveries, if false ones were controlled."""
    return result.get("discovery", result["pvalue"] <= result.attrs["alpha"])


def distances(result: xr.Dataset) -> xr.DataArray:
    """How far history lies from the runs in each statistic, in their spreads; 0 if unknown."""
    return abs(result["difference"] / result["ensemble_std"]).fillna(0)


def cell_weights(result: xr.Dataset) -> tuple[xr.DataArray, str]:
    """Each judged cell's weight in a share of the map, and what such a share is of."""
    p = result["pvalue"]
    area = area_weights(p, p.dims)
    weights = p.notnull() * (1.0 if area is None else area)
    return weights.transpose(*p.dims), "cells" if area is None else "area"


def own_history(result: xr.Dataset) -> xr.Dataset:
    """The verdict on one of several models, with history as that model met it."""
    return result.assign(history=result["model_history"]) if "model_history" in result else result


def has_envelope(series: xr.Dataset) -> bool:
    """Whether there were runs enough for a band that is worth showing."""
    return "envelope" in series and bool(series["envelope_level"] > 0.89)


def each_variable(result: xr.Dataset) -> list[xr.Dataset]:
    """A verdict on one series for each of its variables, those most clearly at fault first."""
    result = own_history(result)
    if "variable" not in result.dims:
        return [result]
    blame = distances(result).where(result["differs"], 0).values
    read = variables_read(result)
    names = [str(name) for name in result["variable"].values]
    worst = [
        max((b for b, own in zip(blame, read, strict=False) if name in own), default=0)
        for name in names
    ]
    return [result.isel(variable=i) for i in np.argsort(-np.array(worst), kind="stable")]


def series_units(series: xr.Dataset) -> str:
    """The units of one variable of a verdict."""
    if "units" in series.coords and not series["units"].dims:
        return str(series["units"].item())
    if "statistic_variable" in series.coords and series.attrs.get("xsimval_format") == 1:
        own = series["statistic_variable"].values == str(series["variable"].item())
        return str(series["statistic_units"].values[own][0])
    return str(series.attrs.get("units", ""))


def outside_envelope(series: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The steps at which history is below its envelope, and those at which it is above."""
    lower, upper = series["envelope"].transpose("bound", "time").values
    return series["history"].values < lower, series["history"].values > upper
