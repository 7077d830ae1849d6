"""Make an ensemble and history comparable: the same variables, units, cells and times."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xsimval.cf.fills import mark_masked
from xsimval.cf.units import match_units
from xsimval.cf.variables import describe, only_variable, units_of, variables_of
from xsimval.core.chunks import regular_chunks
from xsimval.core.dims import if_present
from xsimval.core.errors import InputError, check_count, option
from xsimval.core.results import with_steps
from xsimval.core.workers import guarded
from xsimval.prepare.common_grid import match_places
from xsimval.prepare.inputs import as_ensemble, as_observed
from xsimval.prepare.pairs import match_variables
from xsimval.prepare.places import check_scalars
from xsimval.prepare.timing import Timing, match_times
from xsimval.prepare.variables import paired

SOURCE = "xsimval_source"

Pair = tuple[xr.DataArray, xr.DataArray]
Names = tuple[str, str]
NAMES = ("the ensemble", "the observed series")


def align(
    ensemble: Any,
    observed: Any,
    *,
    period: Any = None,
    burn_in: int = 0,
    ignore_units: bool = False,
    step: str | None = None,
    span: str | None = None,
    aggregate: str | None = None,
    region: Any = None,
    regrid: Any = True,
    variables: Mapping[Any, Any] | None = None,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> Pair:
    """Bring an ensemble and history to the same times, cells and units, computing nothing.

    Dated series are cut to their common period and matched by the span of each step, whatever
    their calendars. The finer becomes the coarser by its ``cell_methods``, and a missing date
    becomes NaN. If either side is undated, the two are matched by length.

    Parameters
    ----------
    ensemble, observed : DataArray, Dataset, DataTree, DataFrame or path
        The runs, and the one history, which keeps any realisations along ``run``.
    period : (start, end) or str, optional
        Such as ``(1960, 2000)``, ``"1960-03:2000Q2"`` or ``"1960:"``. Both ends are included.
    burn_in : int
        Steps to drop from the start of the ensemble, before anything else.
    ignore_units : bool
        Compare the numbers as they are. Otherwise the ensemble is converted to history's units,
        and units that cannot be converted are refused.
    step : str, optional
        How long a step of an undated model is, such as ``"quarter"`` or ``"5 days"``. By default
        it is as long as a step of history, with a caution.
    span : str, optional
        The months that yearly or seasonal values cover, if they have no bounds: ``"year"``,
        ``"Sep"``, ``"DJF"`` or ``"Oct-Sep"``.
    aggregate : {"mean", "sum", "maximum", "minimum"}, optional
        How the finer side becomes the coarser. By default as ``cell_methods`` says, else the mean.
    region : mapping, DataArray or str, optional
        A box, ``{"lat": (-5, 5), "lon": (190, 240)}``; a point, ``{"lat": 40.4, "lon": -3.7}``; a
        mask; or a polygon by name, ``"regions.geojson:MED"``. The rest is not read.
    regrid : bool, DataArray or Dataset
        Different grids go to the coarser one, and a grid goes to stations; see `regrid`. With
        False they are refused. With an array, both sides go to its grid.
    variables : mapping, optional
        From each variable of the ensemble to its name in history. Without it they are paired by
        name, or in order if both sides were opened with a list as ``variable``.
    run_dim, time_dim : str, optional
        The dimensions, if their names are unusual.

    Returns
    -------
    ensemble, observed : DataArray
        With the same regular time labels. The attribute ``xsimval_steps`` says what was done.

    References
    ----------
    CF Metadata Conventions, sections 3.1 (units), 4.4 (calendars), 7.1 (bounds) and 7.3 (methods).

    Examples
    --------
    >>> import numpy as np, xarray as xr, xsimval as xv
    >>> months = xr.date_range("1990-01", periods=36, freq="MS", calendar="360_day")
    >>> runs = xr.DataArray(np.ones((2, 36)), {"time": months}, ("run", "time"))
    >>> history = xr.DataArray([1.0, 2.0, 3.0], {"year": [1991, 1992, 1993]})
    >>> runs, history = xv.align(runs, history)
    >>> runs.time.values, history.values
    (array([1991, 1992]), array([1., 2.]))
    """
    burn_in = check_count("burn_in", burn_in, 0)
    ensemble, observed = as_sides(ensemble, observed, run_dim, time_dim)
    ensemble, observed = paired(ensemble, observed, variables, NAMES)
    timing = Timing(period, (burn_in, 0), step, span, aggregate)
    return match(ensemble, observed, NAMES, timing, ignore_units, regrid, region)


def ensemble_beside(
    ensemble: Any, observed: Any, run_dim: Hashable | None, time_dim: Hashable | None
) -> xr.DataArray:
    """The `ensemble` as tidy series. `time_dim` need not fit it, if it fits `observed`."""
    own = if_present(ensemble, time_dim) if if_present(observed, time_dim) else time_dim
    return as_ensemble(ensemble, run_dim=run_dim, time_dim=own, tidy=True)


def as_sides(
    ensemble: Any, observed: Any, run_dim: Hashable | None, time_dim: Hashable | None
) -> Pair:
    """The two as tidy series."""
    return (
        ensemble_beside(ensemble, observed, run_dim, time_dim),
        as_observed(
            observed, time_dim=if_present(observed, time_dim), realisations=True, tidy=True
        ),
    )


def match(
    a: xr.DataArray,
    b: xr.DataArray,
    names: Names,
    timing: Timing,
    ignore_units: bool,
    regrid: Any,
    region: Any,
) -> Pair:
    """The work of `align` on two tidy series, which errors and the record call `names`."""
    sources = [f"{x.attrs[SOURCE]}" for x in (a, b) if SOURCE in x.attrs]
    try:
        a, b = _match_variables(a, b, names)
        a, b = match_places(a, b, names, regrid, region)
        a = _match_units(a, b, names, ignore_units)
        a, b = match_times(check_scalars(a, b, names), b, names, timing)
    except InputError as error:
        if not sources:
            raise
        raise InputError(f"{' against '.join(sources)}: {error}") from None
    a, b = (guarded(mark_masked(regular_chunks(x))) for x in (a, b))
    return a, b


def _match_units(a: xr.DataArray, b: xr.DataArray, names: Names, ignore: bool) -> xr.DataArray:
    if not ignore:
        flag = option("ignore_units", True)
        return match_units(a, b, names, f"Convert one side, or compare the numbers with {flag}.")
    ours, theirs = units_of(a), units_of(b)
    if ours == theirs:
        return a
    a = with_steps(a, f"Ignored the units, {', '.join(ours)!r} against {', '.join(theirs)!r}.")
    # Under their old name they would be converted by the next function.
    return describe(a, "units", [new or old for old, new in zip(ours, theirs, strict=True)])


def _match_variables(a: xr.DataArray, b: xr.DataArray, names: Names) -> Pair:
    """Where one side holds the other's variables and more, keep those they share."""
    pair = [a, b]
    held = [variables_of(x) for x in pair]
    for side, other in ((0, 1), (1, 0)):
        if set(held[other]) < set(held[side]):
            kept = pair[side].sel(variable=held[other])
            if "variable" not in pair[other].dims:
                kept = only_variable(kept)
            listed = ", ".join(map(str, held[other]))
            pair[side] = with_steps(kept, f"Kept {listed} of {names[side]}, which both hold.")
    a, b = pair
    if a.sizes.get("variable", 1) != b.sizes.get("variable", 1) and [None] not in held:
        raise InputError(
            f"The variables differ: {held[0]} in {names[0]} and {held[1]} in {names[1]}. Choose "
            f"one of each with {option('variable')}, or give several the same names. From "
            "Python, variables= pairs other names."
        )
    return match_variables(a, b)
