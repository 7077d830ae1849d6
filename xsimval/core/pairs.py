"""Check that two inputs describe the same variables and cells."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xsimval.core.dims import AXIS_NAMES, as_ensemble, as_observed, if_present
from xsimval.core.errors import InputError


def _variables(x: xr.DataArray) -> list[Hashable]:
    return list(x.indexes["variable"]) if "variable" in x.indexes else []


def match_variables(a: xr.DataArray, b: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Give `b` the variables of `a`, by name. A lone variable may meet an unnamed series."""
    if "variable" not in a.dims and "variable" not in b.dims:
        return a, b
    names, others = _variables(a), _variables(b)
    for labels in (names, others):
        if len(set(labels)) < len(labels):
            raise InputError(f"The variables {labels} repeat a name. Give each its own.")
    if names and set(names) == set(others):
        return a, b if names == others else b.sel(variable=names)
    size, other_size = a.sizes.get("variable", 1), b.sizes.get("variable", 1)
    if size != other_size or (names and others) or (size > 1 and (names or others)):
        raise InputError(
            f"The variables differ: {names or f'{size} unnamed'} against "
            f"{others or f'{other_size} unnamed'}. They are matched by name: "
            "select or rename them so that both sides hold the same."
        )
    a, b = (
        x
        if "variable" in x.dims
        else x.drop_vars("variable", errors="ignore").expand_dims("variable")
        for x in (a, b)
    )
    coords = {"variable": names or others} if names or others else {}
    return a.assign_coords(coords), b.assign_coords(coords)


def match_cells(a: xr.DataArray, b: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Match the variables, and every other shared dimension but run and time, by label."""
    a, b = match_variables(a, b)
    for names in AXIS_NAMES.values():
        spellings = sorted({str(d) for d in (*a.dims, *b.dims) if str(d).lower() in names})
        if len(spellings) > 1:
            raise InputError(
                f"One axis has two names, {spellings}. Rename one, or call xsimval.align first."
            )
    for dim in (d for d in a.dims if d in b.dims and d not in ("run", "time")):
        ours, theirs = a.indexes.get(dim), b.indexes.get(dim)
        if a.sizes[dim] == b.sizes[dim]:
            if ours is None or theirs is None or ours.equals(theirs):
                continue
            if ours.is_unique and ours.isin(theirs).all():
                b = b.isel({dim: theirs.get_indexer(ours)})
                continue
        raise InputError(
            f"The two inputs differ along {dim!r} ({a.sizes[dim]} and {b.sizes[dim]} labels). "
            "Call xsimval.align, which matches grids that differ by rounding or convention, "
            "or select the same labels on both sides."
        )
    return a, b


def as_pair(
    ensemble: Any,
    observed: Any,
    *,
    run_dim: Hashable | None = None,
    time_dim: Hashable | None = None,
) -> tuple[xr.DataArray, xr.DataArray]:
    """An ensemble and history on the same cells. Their times are left as they are."""
    observed_time = if_present(observed, time_dim)
    ensemble_time = if_present(ensemble, time_dim) if observed_time else time_dim
    return match_cells(
        as_ensemble(ensemble, run_dim=run_dim, time_dim=ensemble_time),
        as_observed(observed, time_dim=observed_time),
    )


def as_two_ensembles(
    a: Any, b: Any, *, run_dim: Hashable | None = None, time_dim: Hashable | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Two ensembles on the same cells. Their runs and times are left as they are."""

    def second(dim: Hashable | None) -> Hashable | None:
        return if_present(b, dim) if if_present(a, dim) else dim

    return match_cells(
        as_ensemble(
            a, run_dim=if_present(a, run_dim), time_dim=if_present(a, time_dim), what="first input"
        ),
        as_ensemble(b, run_dim=second(run_dim), time_dim=second(time_dim), what="second input"),
    )


def as_models(
    models: Any, *, run_dim: Hashable | None = None, time_dim: Hashable | None = None
) -> dict[Hashable, xr.DataArray]:
    """Ensembles by name, from a mapping or from a ``model`` dimension."""
    if isinstance(models, xr.DataArray | xr.Dataset) and "model" in models.dims:
        names = models["model"].to_numpy().tolist()
        if len(set(names)) < len(names):
            raise InputError(f"The models {names} repeat a name. Give each its own.")
        models = {name: models.isel(model=i, drop=True) for i, name in enumerate(names)}
    if isinstance(models, xr.Dataset) or not isinstance(models, Mapping) or not models:
        raise InputError(
            "Give the models as a mapping from name to ensemble, "
            "or as one array with a 'model' dimension."
        )
    return {
        name: as_ensemble(x, run_dim=run_dim, time_dim=time_dim, what=f"model {name!r}")
        for name, x in models.items()
    }


def check_equal_lengths(a: xr.DataArray, b: xr.DataArray, reason: str) -> None:
    """Refuse series of different lengths; `reason` says what needs them equal."""
    if a.sizes["time"] != b.sizes["time"]:
        raise InputError(
            f"The series have {a.sizes['time']} and {b.sizes['time']} steps, but {reason} needs "
            "equal lengths. Call xsimval.align first, or select equal periods."
        )
