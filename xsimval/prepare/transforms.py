"""Apply transforms alike to an ensemble and to history, variable by variable."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xsimval.cf.fills import mark_masked
from xsimval.cf.units import spelled
from xsimval.cf.variables import (
    DESCRIPTIONS,
    DIFFERENCE,
    describe,
    described,
    units_of,
    variables_of,
)
from xsimval.core.chunks import regular_chunks
from xsimval.core.errors import InputError, listing
from xsimval.core.results import steps, with_steps
from xsimval.core.workers import guarded
from xsimval.prepare.chains import Links, Transforms, chains_for
from xsimval.prepare.filtering import Pair, with_units
from xsimval.prepare.pairs import as_pair, check_equal_lengths
from xsimval.prepare.variables import own_names


def _as_difference(x: xr.DataArray) -> xr.DataArray:
    """A temperature that has lost its level is a difference."""
    given = zip(units_of(x), described(x, "units_metadata"), strict=True)
    marks = [DIFFERENCE if spelled(u) in ("K", "degC", "degF") else mark for u, mark in given]
    return describe(x, "units_metadata", marks)


def _with_shared_gaps(runs: xr.DataArray, history: xr.DataArray) -> Pair:
    known = xr.ufuncs.isfinite(history).reset_coords(drop=True)
    return (
        runs.where(xr.ufuncs.isfinite(runs) & known).assign_attrs(runs.attrs).drop_encoding(),
        history.where(known).assign_attrs(history.attrs).drop_encoding(),
    )


def _through(pair: Pair, links: Links, whose: str = "") -> Pair:
    """The pair through each of `links`, with sentences that say `whose` variables they were."""
    said: list[str] = []
    for link in links:
        if (left := pair[1].sizes["time"]) < 3:
            raise InputError(
                f"{link.name!r} needs 3 steps, and {left} are left. Give a longer period."
            )
        pair, sentence = link.kind.apply(pair, *link.settings)
        if link.kind.unitless:
            pair = with_units(pair, lambda _: "1")
        if link.kind.relative:
            pair = _as_difference(pair[0]), _as_difference(pair[1])
        said.append(sentence)
        # The record holds each sentence once, so one that recurs must say so.
        again = f"once more ({said.count(sentence)} times in all)" * (said.count(sentence) > 1)
        if opening := ", ".join(filter(None, [whose and f"for {whose}", again])):
            sentence = f"{opening[0].upper()}{opening[1:]}, {sentence[0].lower()}{sentence[1:]}"
        pair = with_steps(pair[0], sentence), with_steps(pair[1], sentence)
    return pair


def _at_shared_times(parts: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    times = [x.get_index("time") for x in parts]
    shared = times[0][np.all([times[0].isin(own) for own in times], 0)]
    places = [own.get_indexer(shared) for own in times]
    unlike = len({frozenset(x.dims) for x in parts}) > 1 or len(shared) < 2
    if unlike or any((np.diff(own) != 1).any() for own in places):
        shapes = "; ".join(f"{listing(variables_of(x))}: {dict(x.sizes)}" for x in parts)
        raise InputError(
            f"The transforms leave the variables with different steps or cells ({shapes}). "
            "Give one that changes those, such as 'annual_mean' or 'area_mean', to all of them."
        )
    return [x.isel(time=slice(own[0], own[-1] + 1)) for x, own in zip(parts, places, strict=True)]


def _side_by_side(parts: Sequence[xr.DataArray], before: xr.DataArray) -> xr.DataArray:
    """The variables of `parts` in the order that they had `before`."""
    cut = _at_shared_times(parts)
    each = {name: x.sel(variable=[name]) for x in cut for name in variables_of(x)}
    ordered = [each[name] for name in variables_of(before)]
    values = xr.Variable.concat([x.variable.transpose(*cut[0].dims) for x in ordered], "variable")
    coords = {n: c for n, c in cut[0].coords.variables.items() if "variable" not in c.dims}
    coords |= {n: c for n, c in before.coords.variables.items() if c.dims == ("variable",)}
    attrs = {key: value for key, value in before.attrs.items() if key not in DESCRIPTIONS}
    joined = xr.DataArray(values.data, coords, values.dims, attrs=attrs)
    for key in DESCRIPTIONS:
        joined = describe(joined, key, [described(x, key)[0] for x in ordered])
    record = [step for x in parts for step in steps(x)]
    if any(x.sizes["time"] > joined.sizes["time"] for x in parts):
        record.append(f"Kept the {joined.sizes['time']} steps that all variables then have.")
    return with_steps(joined, *record)


def _by_variable(pair: Pair, chains: Sequence[Links]) -> Pair:
    counted = "time" not in pair[0].indexes
    if counted:
        pair = (
            pair[0].assign_coords(time=pair[0]["time"]),
            pair[1].assign_coords(time=pair[1]["time"]),
        )
    names, parts = variables_of(pair[0]), []
    for links in dict.fromkeys(chains):
        own = [name for name, chain in zip(names, chains, strict=True) if chain == links]
        runs, history = (x.sel(variable=own) for x in pair)
        whose = listing(own, len(own))
        if not links:
            runs = with_steps(runs, f"Left {whose} without a transform.")
        parts.append(_through((runs, history), links, whose))
    runs, history = map(_side_by_side, zip(*parts, strict=True), pair)
    return (runs.drop_vars("time"), history.drop_vars("time")) if counted else (runs, history)


def chains_of(transforms: Transforms, runs: xr.DataArray, history: xr.DataArray) -> list[Links]:
    """The chain of each variable of an aligned pair, which may go by its name on either side."""
    count = runs.sizes.get("variable", 1)
    names = [variables_of(runs), variables_of(history), own_names(history)]
    return chains_for(transforms, *(own if len(own) == count else [None] * count for own in names))


def transform(
    ensemble: xr.DataArray | xr.Dataset,
    observed: xr.DataArray | xr.Dataset,
    transform: Transforms,
    *,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> Pair:
    """Do the same to every run and to history, so that a true model still looks true.

    History's gaps are laid on every run first.

    Parameters
    ----------
    ensemble, observed : DataArray or Dataset
        On the same times and cells, as `align` leaves them.
    transform : str, function, list of these, or mapping from variable to those
        Names, in order, in a list or joined by commas: ``anomaly`` or ``anomaly:1961:1990``,
        ``deseasonalize``, ``detrend``, ``remove_ensemble_mean``, ``difference``, ``log``,
        ``log_growth``, ``growth:4``, ``scale:100``, ``standardize``, ``hp``, ``hamilton``,
        ``baxter_king``, ``season:DJF``, ``months:9``, ``annual_mean``, ``annual_sum``,
        ``annual_max``, ``annual_min``, ``period:1991:2020`` and ``area_mean``. A function gets a
        DataArray with history as its last run. In a mapping, ``"*"`` is every other variable.
    run_dim, time_dim : str, optional
        Needed only where the dimensions have unusual names.

    Returns
    -------
    ensemble, observed : xarray.DataArray
        With their new ``units``, and what was done in the attribute ``xsimval_steps``.

    References
    ----------
    Hodrick, R. J. and Prescott, E. C. (1997). Postwar U.S. business cycles: an empirical
    investigation.
    Baxter, M. and King, R. G. (1999). Measuring business cycles: approximate band-pass filters for
    economic time series.
    Hamilton, J. D. (2018). Why you should never use the Hodrick-Prescott filter.

    Examples
    --------
    >>> import xarray as xr, xsimval as xv
    >>> history = xr.DataArray([1.0, 2.0, 4.0, 7.0], dims="time")
    >>> xv.transform(2 * history, history, "difference,anomaly")[1].values
    array([-1.,  0.,  1.])
    """
    runs, history = as_pair(ensemble, observed, run_dim=run_dim, time_dim=time_dim)
    check_equal_lengths(runs, history, "a transform")
    ours, theirs = runs.indexes.get("time"), history.indexes.get("time")
    if ours is not None and theirs is not None and not ours.equals(theirs):
        raise InputError("The ensemble and history have different times. Call xsimval.align first.")
    if ours is not None and theirs is None:
        history = history.assign_coords(time=runs["time"].variable)
    names = runs.name, history.name
    pair, chains = _with_shared_gaps(runs, history), chains_of(transform, runs, history)
    pair = _by_variable(pair, chains) if len(set(chains)) > 1 else _through(pair, chains[0])
    runs, history = (regular_chunks(x.rename(name)) for x, name in zip(pair, names, strict=True))
    return guarded(mark_masked(runs)), guarded(mark_masked(history))
