"""Join small models that differ in no more than their values, so that they are judged at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xsimval.cf.fills import FILLS, SCALING
from xsimval.cf.variables import DESCRIPTIONS, TITLES
from xsimval.core.chunks import is_lazy
from xsimval.core.dims import without_labels
from xsimval.core.results import STEPS, steps, with_steps
from xsimval.prepare.align import SOURCE

_SMALL_BYTES = 2**20
_MEANINGS = frozenset([*DESCRIPTIONS, *TITLES, *FILLS, *SCALING, "cell_measures", "grid_mapping"])


def _frame(x: xr.DataArray) -> tuple[Any, ...]:
    meanings = {
        key: str(value)
        for key, value in x.attrs.items()
        if key in _MEANINGS or (str(key).startswith("xsimval_") and key not in (SOURCE, STEPS))
    }
    return x.dims, x.shape, x.dtype, x.name, meanings, str(x.encoding)


def _same(a: xr.Variable, b: xr.Variable) -> bool:
    if (
        a.dims != b.dims
        or a.dtype != b.dtype
        or str([a.attrs, a.encoding]) != str([b.attrs, b.encoding])
    ):
        return False
    return a.identical(b) if a.dtype == object else a.values.tobytes() == b.values.tobytes()


def alike(a: xr.DataArray, b: xr.DataArray) -> bool:
    """Whether `a` and `b` differ in no more than their values and the labels of their runs."""
    ours, theirs = (
        {name: c for name, c in x.coords.variables.items() if c.dims != ("run",)} for x in (a, b)
    )
    return (
        _frame(a) == _frame(b)
        and ours.keys() == theirs.keys()
        and all(type(c) is xr.IndexVariable or c.chunks is None for c in ours.values())
        and all(_same(c, theirs[name]) for name, c in ours.items())
    )


def only_numbered(x: Any) -> bool:
    """Whether `x` is an array whose labels say nothing of its runs, so that they may be dropped."""
    if not (isinstance(x, xr.DataArray) and "run" in x.dims and "model" not in x.dims):
        return False
    along = [(name, c.dtype.kind) for name, c in x.coords.variables.items() if "run" in c.dims]
    return along in ([], [("run", "i")])


def stacked(models: Sequence[xr.DataArray]) -> xr.DataArray | None:
    """The `models` along ``model``, if they are several, small, in memory and `alike`."""
    first = models[0]
    if len(models) == 1 or first.nbytes > _SMALL_BYTES or "model" in first.coords:
        return None
    if any(is_lazy(x) or not alike(first, x) for x in models):
        return None
    like = without_labels(first, "run").expand_dims(model=len(models))
    values = np.stack([x.values for x in models])
    return with_steps(like.copy(deep=False, data=values), *(s for x in models for s in steps(x)))
