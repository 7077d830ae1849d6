"""Label results so that they explain themselves and save as they are."""

import json
import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xsimval import __version__
from xsimval.core.chunks import is_lazy, regular_chunks
from xsimval.core.errors import XsimvalWarning
from xsimval.core.late import regrouped
from xsimval.core.workers import guarded
from xsimval.kernels.status import Status

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

FORMAT_VERSION = 2
STEPS = "xsimval_steps"
CAUTION = "Caution: "

STATUS_MEANINGS = {
    Status.OK: "judged",
    Status.NO_DATA: "there are no data",
    Status.CONSTANT: "the series are constant",
    Status.TOO_SHORT: "too few consecutive values are present",
    Status.TOO_FEW_RUNS: "there are too few runs",
    Status.SINGULAR: "the covariance of the statistics is singular",
    Status.NOT_CONVERGED: "the fit did not converge",
    Status.BOUNDARY: "the fit lies on the edge of the parameter range",
    Status.GAPS: "the method needs a series without gaps",
    Status.OUT_OF_DOMAIN: "values lie outside the range that the method accepts",
}
_FLAG_MEANINGS = " ".join(flag.name.lower() for flag in Status)

# What these variables mean, unless a function says more.
_LONG_NAMES = {
    "pvalue": "p-value",
    "statistic_pvalue": "p-value of one statistic, with Holm's adjustment",
    "differs": "whether this statistic drives a rejection",
    "approximate": "whether the p-value may miss its error rate",
    "pvalue_fdr": "p-value adjusted for false discoveries",
    "discovery": "whether the cell differs, with false discoveries controlled",
    "n_runs": "number of runs used",
    "n_steps": "number of steps compared",
    "duplicate_runs": "number of runs left out as copies of others",
}


def steps(x: xr.DataArray | xr.Dataset) -> list[str]:
    """What reading, aligning and transforming did to `x`, a sentence each."""
    return str(x.attrs.get(STEPS, "")).splitlines()


def record(*sentences: str) -> str:
    """The attribute that holds `sentences`, each once."""
    return "\n".join(dict.fromkeys(" ".join(s.split()) for s in sentences))


def with_steps(x: Result, *sentences: str) -> Result:
    """`x` with `sentences` added to its record of steps, each once."""
    return x.assign_attrs({STEPS: record(*steps(x), *sentences)}) if sentences else x


def with_caution(x: Result, sentence: str) -> Result:
    """`x` with a step that may mislead. It is given as a warning, and reports set it apart."""
    warnings.warn(sentence, XsimvalWarning, stacklevel=3)
    return with_steps(x, f"{CAUTION}{sentence}")


def _attribute(value: Any) -> Any:
    """`value` in a type that NetCDF and Zarr both store."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, int):
        return int(value) if abs(value) < 2**63 else str(value)
    return value if isinstance(value, str | float) else json.dumps(value, default=str)


def _as_leaves(result: xr.Dataset) -> None:
    """Copy each lazy variable that another is made from.

    ``Client.compute`` takes only the leaves of a graph for results, and fuses the others away.
    """
    graph: Any = result.__dask_graph__()
    needed = set().union(*graph.dependencies.values())
    for variable in result.variables.values():
        if variable.chunks is not None and variable.data.name in needed:
            variable.data = variable.data.map_blocks(np.asarray, meta=variable.data)


def _unified(result: Result) -> Result:
    """`result` with one chunking of each dimension, the coarsest that a variable has."""
    if isinstance(result, xr.DataArray):
        return result
    lazy = {name: x for name, x in result.variables.items() if x.chunks is not None}
    coarsest: dict[Any, tuple[int, ...]] = {}
    for x in lazy.values():
        for dim, sizes in x.chunksizes.items():
            coarsest[dim] = min(coarsest.get(dim, sizes), sizes, key=len)
    result = result.copy(deep=False)
    for name, x in lazy.items():
        result.variables[name].data = regrouped(x.data, [coarsest[dim] for dim in x.dims])
    return result


def finish(
    result: Result, function: str, long_names: Mapping[str, str] | None = None, **settings: Any
) -> Result:
    """Stamp what a public `function` returns with its settings, the version and CF flags.

    Settings that are None are left out, booleans become 0 and 1, and lists become JSON.
    Tests pass ``null_hypothesis=`` in words.
    """
    return stamp(result.copy(deep=False), function, long_names, **settings)


def stamp(
    result: Result, function: str, long_names: Mapping[str, str] | None = None, **settings: Any
) -> Result:
    """`finish` for a `result` that nothing else holds. Copying many variables takes long."""
    if lazy := is_lazy(result):
        result = regular_chunks(_unified(result))
    result.encoding = {}
    variables = result.variables if isinstance(result, xr.Dataset) else result.coords.variables
    long_names = {**_LONG_NAMES, **(long_names or {})}
    for name, variable in variables.items():
        variable.encoding = {}
        variable.attrs.pop("bounds", None)  # the bounds variables stay behind in the input files
        if long_name := long_names.get(str(name)):
            variable.attrs["long_name"] = long_name
    if "status" in variables:
        status = variables["status"]
        if status.dtype != np.int8:
            status.data = status.data.astype(np.int8)
        status.attrs = {
            "long_name": "why a cell has no result",
            "flag_values": [int(flag) for flag in Status],
            "flag_meanings": _FLAG_MEANINGS,
        }
    if lazy and isinstance(result, xr.Dataset):
        _as_leaves(result)
    origin = {
        "xsimval_function": function,
        "xsimval_version": __version__,
        "xsimval_format": FORMAT_VERSION,
    }
    given = {name: _attribute(value) for name, value in settings.items() if value is not None}
    result.attrs.update(origin | given)
    return guarded(result) if lazy else result
