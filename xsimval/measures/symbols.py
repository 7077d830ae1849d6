"""Symbols of a series, and the counts of their blocks."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, map_cells
from xsimval.core.dims import without_labels
from xsimval.core.errors import InputError, check_choice, check_count
from xsimval.core.results import finish
from xsimval.kernels.blocks import LARGEST_ALPHABET, dense_counts, list_blocks
from xsimval.kernels.symbols import quantile_symbols, uniform_symbols
from xsimval.prepare.inputs import as_series, check_time_order
from xsimval.prepare.pairs import match_cells

Bounds = tuple[Any, Any] | str | None

_LARGEST_DENSE = 2**20


def check_alphabet(bins: int, length: int, variables: int = 1) -> None:
    """Refuse blocks that a 64-bit code cannot tell apart."""
    digits = length * variables
    if digits > 62 or bins**digits > LARGEST_ALPHABET or bins > 2**53:
        raise InputError(
            f"{bins} bins in blocks of {digits} symbols make more than 2**62 different blocks. "
            "Use fewer bins, shorter blocks or fewer joint variables."
        )


def check_block_length(name: str, length: Any, *series: xr.DataArray) -> int:
    """Return `length` if each of `series` can hold a block of it."""
    length, steps = check_count(name, length), min(x.sizes["time"] for x in series)
    if length > steps:
        raise InputError(f"{name}={length} is longer than a series of {steps} steps. Lower it.")
    return length


def as_digits(x: xr.DataArray, joint: bool) -> xr.DataArray:
    """`x` with a dimension ``digit`` for the variables that make one symbol together."""
    if joint and "variable" in x.dims:
        return without_labels(x, "variable").rename(variable="digit")
    return x.expand_dims("digit")


def bounds_input(bounds: Bounds, joint: bool, *series: xr.DataArray) -> Input:
    """`bounds` as the kernels take them, with NaN for each series' own extremes."""
    first = series[0]
    if bounds is None:
        own = np.full((first.sizes.get("variable", 1) if joint else 1, 2), np.nan)
        return Input(xr.Variable(("digit", "edge"), own), ("digit", "edge"))
    if isinstance(bounds, str):
        check_choice("bounds", bounds, ["common"])
        finite = [x.where(np.isfinite(x)).astype(float) for x in series]
        over = [[d for d in ("run", "time") if d in x.dims] for x in series]
        low, high = xr.DataArray(np.inf), xr.DataArray(-np.inf)
        for x, dims in zip(finite, over, strict=True):
            low = np.minimum(low, x.fillna(np.inf).min(dims))  # type: ignore[assignment]
            high = np.maximum(high, x.fillna(-np.inf).max(dims))  # type: ignore[assignment]
    else:
        try:
            low, high = (
                b if isinstance(b, xr.DataArray) else xr.DataArray(float(b)) for b in bounds
            )
            valid = (low + high).chunks is not None or bool(
                ((low < high) & np.isfinite(high - low)).all()
            )
        except (TypeError, ValueError):
            valid = False
        if not valid or {"run", "time"} & {*low.dims, *high.dims}:
            raise InputError(
                "bounds must be 'common', or (low, high) with finite low < high, as numbers or "
                f"as DataArrays over variables and cells; not {bounds!r}."
            )
        low, high = (match_cells(first, b)[1] if "variable" in b.dims else b for b in (low, high))
    edges = xr.concat(xr.broadcast(low, high), "edge", coords="minimal", compat="override")
    if "variable" in first.dims and "variable" not in edges.dims:
        edges = edges.expand_dims(variable=first.indexes.get("variable", first.sizes["variable"]))
    edges = as_digits(edges.reset_coords(drop=True), joint)
    return Input(match_cells(as_digits(first, joint), edges)[1], ("digit", "edge"))


def bounds_setting(bounds: Bounds) -> Any:
    """`bounds` for a result's attributes, without computing them."""
    if bounds is None or isinstance(bounds, str):
        return bounds
    return ["array" if isinstance(b, xr.DataArray) else float(b) for b in bounds]


def stored_symbols(x: xr.DataArray, edges: Input, bins: int) -> xr.Dataset:
    """``symbol`` in the smallest type that holds it, and ``status``, of `x` with digits."""
    dtype = np.min_scalar_type(-(bins ** x.sizes["digit"]))
    outputs = {"symbol": Output(("time",), dtype), "status": Output((), np.int8)}
    return map_cells(uniform_symbols, [Input(x, ("digit", "time")), edges], outputs, bins=bins)


def symbolize(
    x: xr.DataArray | xr.Dataset,
    *,
    bins: int = 5,
    bounds: Bounds = None,
    method: str = "uniform",
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Replace each value by the number of its bin.

    Parameters
    ----------
    x : DataArray or Dataset
    bins : int
    bounds : (low, high) or "common", optional
        The range to divide; values beyond it join the end bins. By default each series' own
        range, and with ``"common"`` that of all runs.
    method : {"uniform", "quantile"}
        Bins of equal width, where a value on an edge goes up, or of equal frequency.
    run_dim, time_dim : str, optional
        Needed only where the dimensions have unusual names.

    Returns
    -------
    xarray.DataArray
        Integers from 0 to ``bins - 1``, and -1 where `x` is missing. A constant series is all 0.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> xv.symbolize(xr.DataArray([0, 1, 2, 3.0], dims="time"), bins=3).values
    array([0, 1, 2, 2])
    """
    x = as_series(x, run_dim=run_dim, time_dim=time_dim)
    check_alphabet(check_count("bins", bins, 2), 1)
    bins = int(bins)
    if check_choice("method", method, ["uniform", "quantile"]) == "uniform":
        result = stored_symbols(as_digits(x, False), bounds_input(bounds, False, x), bins)
    elif bounds is None:
        outputs = {"symbol": Output(("time",), np.int64)}
        result = map_cells(quantile_symbols, [Input(x)], outputs, bins=bins)
    else:
        raise InputError("Quantile bins take their edges from the data. Leave bounds out.")
    symbols = result["symbol"].astype(np.int64).transpose(*x.dims, ...)
    return finish(symbols, "symbolize", bins=bins, bounds=bounds_setting(bounds), method=method)


def _count(symbols: np.ndarray, *, bins: int, length: int) -> Any:
    if symbols.max() >= bins:
        raise InputError(f"The symbols reach {symbols.max()}, so bins={bins} is too small.")
    counter = dense_counts if bins**length <= _LARGEST_DENSE else list_blocks
    return counter(symbols, bins, length)


def block_counts(
    symbols: xr.DataArray | xr.Dataset,
    *,
    length: int,
    bins: int,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> xr.DataArray:
    """Count the overlapping blocks of `length` symbols in each series.

    Parameters
    ----------
    symbols : DataArray or Dataset
        Integers from `symbolize`. Blocks that touch a -1 are skipped.
    length, bins : int
    run_dim, time_dim : str, optional

    Returns
    -------
    xarray.DataArray
        Counts along ``block``, whose label is the block read as a number in base `bins`, oldest
        symbol first. Beyond 2**20 possible blocks only those that occur are listed, with that
        number in the coordinate ``code`` (-1 for padding).

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> xv.block_counts(xr.DataArray([0, 1, 0, 1], dims="time"), length=2, bins=2).values
    array([0, 2, 1, 0])
    """
    x = check_time_order(as_series(symbols, run_dim=run_dim, time_dim=time_dim), "symbols")
    if x.dtype.kind == "f":
        raise InputError("block_counts takes integer symbols. Call symbolize first.")
    bins, length = check_count("bins", bins, 2), check_block_length("length", length, x)
    check_alphabet(bins, length)
    dense = bins**length <= _LARGEST_DENSE
    result = map_cells(
        _count,
        [Input(x, dtype=np.int64)],
        dict.fromkeys(["count"] if dense else ["code", "count"], Output(("block",), np.int64)),
        dims={"block": np.arange(bins**length) if dense else x.sizes["time"] - length + 1},
        bins=bins,
        length=length,
    )
    counts = (result if dense else result.set_coords("code"))["count"]
    return finish(counts, "block_counts", bins=bins, length=length)
