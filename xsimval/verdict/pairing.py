"""Bring models and history to the same steps and cells, and survey which runs count."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsimval.cf.areas import cell_areas
from xsimval.cf.variables import variables_of
from xsimval.core.apply import Input, Output, apply_kernel
from xsimval.core.dims import if_present
from xsimval.core.errors import InputError
from xsimval.core.mask import masked
from xsimval.core.results import steps, with_caution, with_steps
from xsimval.kernels.duplicates import fingerprints, repeats
from xsimval.prepare.align import NAMES, SOURCE, align, as_sides, ensemble_beside
from xsimval.prepare.common_grid import common_grid
from xsimval.prepare.grids import match_grid
from xsimval.prepare.inputs import as_observed
from xsimval.prepare.pairs import as_pair, match_cells
from xsimval.prepare.places import common_stations
from xsimval.prepare.regions import read_region
from xsimval.prepare.variables import own_names, paired
from xsimval.verdict.describe import SERIES, Variables, counting
from xsimval.verdict.observation_error import Errors, with_errors
from xsimval.verdict.stacking import alike, only_numbered, stacked

_LARGE_BYTES = 2**20
_SHARED_STEPS = (
    "Models are compared where all have data. One that covers under half as many steps as the "
    "fullest is compared on its own part of those, and one with under a quarter counts as having "
    "no data."
)


class Alignment(NamedTuple):
    """The keywords of `align`."""

    period: Any = None
    burn_in: int = 0
    ignore_units: bool = False
    run_dim: Hashable | None = None
    time_dim: Hashable | None = None
    step: str | None = None
    span: str | None = None
    aggregate: str | None = None
    region: Any = None
    regrid: Any = True
    variables: Mapping[Any, Any] | None = None


class Aligned(NamedTuple):
    """A model's runs, or along ``model`` those of several, beside history.

    `errors` are the observation errors that the runs are to be given.
    """

    runs: xr.DataArray
    history: xr.DataArray
    errors: xr.Variable | None


class Surveyed(NamedTuple):
    """`Aligned` data, with history only at the steps compared, and the runs that are `counted`."""

    runs: xr.DataArray
    history: xr.DataArray
    errors: xr.Variable | None
    counted: xr.Variable
    duplicate_runs: xr.Variable


def is_several(models: Any) -> bool:
    """Whether `models` names several ensembles, by a mapping or a ``model`` dimension."""
    if isinstance(models, xr.DataArray | xr.Dataset):
        return "model" in models.dims
    return isinstance(models, Mapping) and not isinstance(models, xr.DataTree)


def model_names(models: Any) -> list[Hashable]:
    """The names of several models, each its own."""
    if not (isinstance(models, xr.DataArray | xr.Dataset) and "model" in models.dims):
        if isinstance(models, xr.Dataset) or not isinstance(models, Mapping) or not models:
            raise InputError(
                "Give the models as a mapping from name to ensemble, "
                "or as one array with a 'model' dimension."
            )
        return list(models)
    names = models["model"].to_numpy().tolist()
    if len(set(names)) < len(names):
        raise InputError(f"The models {names} repeat a name. Give each its own.")
    return names


def _align(ensemble: Any, observed: Any, errors: Errors, seed: int, how: Alignment) -> Aligned:
    """Beside lazy runs a large history turns lazy too, or each use would send a copy."""
    if isinstance(errors, Mapping):  # Its variables may go by their names in the model.
        sides = as_sides(ensemble, observed, how.run_dim, how.time_dim)
        renamed = paired(*sides, how.variables, NAMES)[1]
        own = dict(zip(variables_of(renamed), own_names(renamed), strict=True))
        given: Mapping[Hashable, Any] = errors
        errors = {own.get(name, name): error for name, error in given.items()}
    runs, history, drawn = with_errors(
        partial(align, ensemble, **how._asdict()), observed, errors, seed, how.time_dim
    )
    runs, history = match_cells(runs, history)
    if history.nbytes > _LARGE_BYTES and runs.chunks and not history.chunks:
        chunks = {dim: runs.variable.chunksizes.get(dim, -1) for dim in history.dims}
        history = history.copy(deep=False, data=history.variable.chunk(chunks).data)
    return Aligned(runs, history, drawn)


def _on_common_cells(pairs: list[Aligned], names: list[Hashable]) -> list[Aligned]:
    """Each pair has its own model's order of cells, and its stations. All take the first's."""
    first = pairs[0].history
    for pair in pairs[1:]:
        first = common_stations(first, pair.history, ("one model", "another model"))[0]

    def moved(x: xr.DataArray, name: Hashable) -> xr.DataArray:
        both = f"the model {name!r}", "the other models"
        return match_grid(common_stations(first, x, both[::-1])[1], first, both)

    def errors(pair: Aligned, name: Hashable) -> xr.Variable | None:
        if pair.errors is None:
            return None
        return moved(xr.DataArray(pair.errors, pair.history.coords), name).variable

    return [
        Aligned(moved(pair.runs, name), moved(pair.history, name), errors(pair, name))
        for pair, name in zip(pairs, names, strict=True)
    ]


def _on_common_period(pairs: list[Aligned]) -> list[Aligned]:
    shared = pairs[0].history
    if all(pair.history["time"].equals(shared["time"]) for pair in pairs):
        return pairs
    for pair in pairs:
        shared = align(pair.runs, shared, ignore_units=True, regrid=False)[1]

    def cut(runs: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        return as_pair(*align(runs, shared, ignore_units=True, regrid=False))

    def errors(pair: Aligned) -> xr.Variable | None:
        if pair.errors is None:
            return None
        like = pair.history.expand_dims(run=pair.runs.sizes["run"])
        erring = like.copy(
            deep=False, data=(like.variable + pair.errors).transpose(*like.dims).data
        )
        return (cut(erring)[0].variable - shared.variable).fillna(0)

    return [Aligned(*cut(pair.runs), errors(pair)) for pair in pairs]


@contextmanager
def _naming(model: Hashable) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"For the model {model!r}: {error}") from None


def _is_history(runs: xr.DataArray, history: xr.DataArray) -> bool:
    """Whether `runs` are history's realisations. A single series is found by its values."""
    if "run" not in history.dims or (runs.name, runs.size) != (history.name, history.size):
        return False
    ours, theirs = (x.attrs.get(SOURCE) for x in (runs, history))
    return bool(ours and theirs) and Path(str(ours)).resolve() == Path(str(theirs)).resolve()


def aligned(
    models: Any, observed: Any, errors: Errors, seed: int, how: Alignment, stack: bool
) -> list[Aligned]:
    """An ensemble or a ``model`` dimension as one pair, and a mapping as a pair for each model.

    With `stack`, small models that are alike make one pair too, and so share all fixed costs:
    before they are aligned if they are alike already, and else afterwards.
    """
    if isinstance(models, xr.Dataset | xr.DataTree) or not isinstance(models, Mapping):
        return [_align(models, observed, errors, seed, how)]
    time_dim = if_present(observed, how.time_dim)
    history = as_observed(observed, time_dim=time_dim, realisations=True, tidy=True)
    stack &= errors is None and "run" not in history.dims and not history.chunks
    plain = stack and how.run_dim is None and all(map(only_numbered, models.values()))
    if plain and (all_runs := stacked([*models.values()])) is not None:
        with _naming(next(iter(models))):
            return [_align(all_runs, observed, errors, seed, how)]
    opened = {}
    for name, runs in models.items():
        if "model" in getattr(runs, "dims", ()):
            raise InputError(f"The model {name!r} holds several along 'model'. Select one of them.")
        with _naming(name):
            opened[name] = ensemble_beside(runs, observed, how.run_dim, how.time_dim)
        if _is_history(opened[name], history):
            opened[name] = with_caution(
                opened[name],
                f"The model {name!r} seems to be history itself, from the same file. Leave it out, "
                "as with open_models(folder, exclude=file).",
            )
    how = how._replace(region=read_region(how.region), run_dim=None, time_dim=time_dim)
    if how.regrid is True:
        how = how._replace(regrid=common_grid([history, *opened.values()]) or True)
    pairs = []
    for name, runs in opened.items():
        with _naming(name):
            pairs.append(_align(runs, observed, errors, seed, how))
    pairs = _on_common_period(_on_common_cells(pairs, list(models)))
    history = pairs[0].history
    if stack and all(alike(history, p.history) and history.equals(p.history) for p in pairs):
        all_runs = stacked([pair.runs for pair in pairs])
        if all_runs is not None:
            done = (step for pair in pairs for step in steps(pair.history))
            return [Aligned(with_steps(all_runs, *done), history, None)]
    return pairs


def _survey(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.isfinite(runs).sum(1, dtype=np.min_scalar_type(runs.shape[1])), fingerprints(runs)


def _coverage(present: np.ndarray, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    covered = present >= (np.maximum(present.max(-1, keepdims=True), 1) + 1) // 2
    return covered, (covered & np.isfinite(history)).sum(-1)


def _copies(prints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    repeated = repeats(prints)
    return ~repeated, repeated.sum(1)


def _look(pair: Aligned, whole_runs: bool) -> Variables:
    """One pass over the runs: the steps that half of them cover, and which repeat another."""
    narrow = counting(pair.runs)
    outputs = {"present": Output(SERIES, narrow, np.add), "prints": Output((), np.uint64)}
    seen = apply_kernel(_survey, [Input(pair.runs.variable, SERIES)], outputs, by_run=True)
    prints = seen["prints"]
    if whole_runs:
        prints = prints.sum([dim for dim in prints.dims if dim not in ("run", "model")])
    return apply_kernel(
        _coverage,
        [Input(seen["present"], SERIES, narrow), Input(pair.history.variable, SERIES)],
        {"covered": Output(SERIES, bool), "length": Output(("variable",), np.int64)},
    ) | apply_kernel(
        _copies,
        [Input(prints, ("run",), np.uint64)],
        {"distinct": Output(("run",), bool), "copies": Output((), np.int64)},
    )


def with_model(x: xr.Variable) -> xr.Variable:
    """`x` with ``model`` as its first dimension."""
    return x.transpose("model", ...) if "model" in x.dims else x.set_dims(("model", *x.dims))


def _steps_compared(looks: list[Variables]) -> Iterator[tuple[xr.Variable, xr.Variable]]:
    """For each model, the steps at which it is compared, and whether it has enough of them."""
    most = xr.Variable.concat([with_model(look["length"]) for look in looks], "model").max("model")
    masks = []
    for look in looks:
        brief = 2 * look["length"] < most
        if "cells" in look:  # Its cells still count, unless it is too brief to be compared at all.
            brief = brief & (look["cells"] | (4 * look["length"] < most))
        masks.append(with_model(look["covered"] | brief))
    shared = xr.Variable.concat(masks, "model").all("model")
    for look in looks:
        enough = 4 * look["length"] >= most
        yield shared & (look["covered"] | ~enough), enough.all({"variable"} & {*enough.dims})


def _as_one_area(look: Variables, pair: Aligned) -> Variables:
    """`look` with the length of a model's fullest cell, so that all models keep the same cells."""
    weights = cell_areas(pair.runs) or cell_areas(pair.history)
    area = [dim for dim in (weights[0].dims if weights else ()) if dim in look["length"].dims]
    return look | {"length": look["length"].max(area), "cells": look["length"] > 0}


def surveyed(pairs: list[Aligned], several: bool, whole_runs: bool) -> list[Surveyed]:
    """Leave out copies of runs, and the steps of history that a model mostly lacks.

    With `whole_runs`, a copy is one in every cell and all models keep the same cells, as an area
    mean needs.
    """
    looks = [_look(pair, whole_runs) for pair in pairs]
    if not several:
        (runs, history, errors), look = pairs[0], looks[0]
        history = masked(history, look["covered"])
        return [Surveyed(runs, history, errors, look["distinct"], look["copies"])]
    if whole_runs:
        looks = list(map(_as_one_area, looks, pairs))
    return [
        Surveyed(
            with_steps(pair.runs, _SHARED_STEPS),
            masked(pair.history, keep),
            pair.errors,
            look["distinct"] & enough,
            look["copies"],
        )
        for pair, look, (keep, enough) in zip(pairs, looks, _steps_compared(looks), strict=True)
    ]
