"""Cut a long run, such as a control run, into an ensemble."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xsimval.cf.fills import mark_masked
from xsimval.cf.spans import timeline
from xsimval.core.chunks import regular_chunks
from xsimval.core.dims import without_labels
from xsimval.core.errors import InputError, check_count, option
from xsimval.core.results import with_caution, with_steps
from xsimval.core.workers import guarded
from xsimval.prepare.filtering import YEAR
from xsimval.prepare.inputs import as_ensemble
from xsimval.prepare.times import place


def segments(
    x: Any, *, length: int, run_dim: Hashable | None = None, time_dim: Hashable | None = None
) -> xr.DataArray:
    """Cut a long run into consecutive pieces, as the runs of an undated ensemble.

    The pieces are as good as independent if `length` is long beside the memory of the process.

    Parameters
    ----------
    x : DataArray, Dataset, DataFrame or path
        A run without changing forcing, or several, which are each cut.
    length : int
        The steps in a piece. What is left over at the end is dropped.
    run_dim, time_dim : str, optional
        Needed only where the dimensions have unusual names.

    Returns
    -------
    DataArray
        ``(run, time, ...)``, lazy if `x` is. Give `align` or `validate` its ``step``.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsimval as xv
    >>> xv.segments(xr.DataArray(np.arange(7.0), dims="time"), length=3).values
    array([[0., 1., 2.],
           [3., 4., 5.]])
    """
    length = check_count("length", length, 2)
    x = as_ensemble(x, run_dim=run_dim, time_dim=time_dim, what="long run", tidy=True)
    line = timeline(x, "the long run")
    every = line if line.closed else line.complete()
    count, rest = divmod(len(every.ticks), length)
    if not count:
        raise InputError(f"{option('length', length)} is more than the {rest} steps. Lower it.")
    x = without_labels(place(x, line, every.at(every.ticks[: count * length])), "run", "time")
    whole = x.variable.transpose("run", "time", ...)
    cells = whole.shape[2:]
    if whole.chunks:  # Whole pieces in each chunk let the reshaping move no data.
        whole = whole.chunk(run=1, time=length * max(1, max(whole.chunksizes["time"]) // length))
    pieces = whole.data.reshape(-1, count, length, *cells).reshape(-1, length, *cells)
    cut = with_steps(
        xr.DataArray(pieces, x.coords, whole.dims, x.name, x.attrs),
        f"Cut {x.sizes['run']} long run(s), {every.span}, into {len(pieces)} segments of {length} "
        f"steps" + (f", and dropped the last {rest} step(s)." if rest else "."),
    )
    years = length * line.seconds / YEAR
    slack = 0.02 * years if line.unit == "second" else 1e-9  # A year has 360 to 366 days.
    if line.dated and line.seconds < 0.9 * YEAR and abs(years - round(years)) > slack:
        cut = with_caution(
            cut,
            f"Segments of {length} steps ({line.frequency}) start in different seasons. If the "
            "run has a seasonal cycle, give a length of whole years.",
        )
    return guarded(mark_masked(regular_chunks(cut)))
