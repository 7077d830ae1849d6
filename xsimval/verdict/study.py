"""What verdicts and rankings share: align, transform, find the common signal, describe."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsimval.cf.variables import units_of, variables_of
from xsimval.core.apply import Input, Output, apply_kernel
from xsimval.core.dims import indexed
from xsimval.core.errors import InputError, option
from xsimval.core.mask import masked
from xsimval.core.reread import reread
from xsimval.core.results import STEPS, record, steps
from xsimval.io.datasets import model_of
from xsimval.kernels.decomposition import FEWEST_STEPS
from xsimval.prepare.align import SOURCE
from xsimval.prepare.chains import Transforms as Transforms
from xsimval.prepare.chains import as_text, emptied_aspects, reaching_base, uses
from xsimval.prepare.transforms import chains_of
from xsimval.prepare.transforms import transform as apply_transforms
from xsimval.stats.base import RelativeStatistic
from xsimval.verdict.aspects import BUILT_IN, COHERENCE, Aspect
from xsimval.verdict.battery import Battery, Variable
from xsimval.verdict.calendar import seasons
from xsimval.verdict.describe import SERIES, Summaries, Variables, common_signal, describe
from xsimval.verdict.observation_error import Errors
from xsimval.verdict.pairing import (
    Alignment,
    Surveyed,
    aligned,
    is_several,
    model_names,
    surveyed,
)
from xsimval.verdict.paper_measures import paper_measures, paper_summary

Pair = tuple[xr.DataArray, xr.DataArray]

_HELD_BYTES = 2**20  # Lazy runs this small wait in memory for the next pass.


class Settings(NamedTuple):
    """How models and history are compared."""

    aspects: Sequence[Aspect]
    transform: Transforms = None
    alignment: Alignment = Alignment()
    observed_error: Errors = None
    seed: int = 0
    measures: bool = False
    field_dims: Sequence[str] | None = ()  # None for all that there are
    hold: bool = False  # Keep lazy runs between passes, since making them again is dear.


class Model(NamedTuple):
    """One model, or along ``model`` several, as compared with history.

    `ranking` holds the summaries of history and of the runs for the ranking's battery. `more`
    holds the papers' measures, and a field's ``samples``.
    """

    runs: xr.DataArray
    history: xr.DataArray
    summaries: Summaries
    ranking: tuple[xr.Variable, ...]
    duplicate_runs: xr.Variable
    more: Variables


def _transformed(pair: Surveyed, runs: xr.DataArray, transform: Transforms) -> Pair:
    runs = masked(runs, pair.counted)
    return apply_transforms(runs, pair.history, transform) if transform else (runs, pair.history)


def _erring(pair: Surveyed) -> xr.DataArray:
    if pair.errors is None:
        return pair.runs
    extra = {dim: size for dim, size in pair.errors.sizes.items() if dim not in pair.runs.dims}
    runs, errors = pair.runs.expand_dims(extra), pair.errors
    if runs.chunks:
        errors = errors.chunk({dim: runs.variable.chunksizes[dim] for dim in errors.dims})
    return runs.copy(deep=False, data=(runs.variable + errors).transpose(*runs.dims).data)


@lru_cache(maxsize=16)
def _built_in(aspects: tuple[str, ...], variables: tuple[Variable, ...], steps: int) -> Battery:
    """A loop of small verdicts lays out its statistics, and labels them, once."""
    return Battery([BUILT_IN[name] for name in aspects], variables, steps)


def _battery(compared: Pair, settings: Settings) -> Battery:
    runs, history = compared
    length = history.sizes["time"]
    if length < FEWEST_STEPS:
        raise InputError(
            f"A verdict needs at least {FEWEST_STEPS} steps, and there are {length}. "
            "Give a longer period or finer data."
        )
    names = variables_of(runs if "variable" in runs.dims or runs.name is not None else history)
    if len(names) < runs.sizes.get("variable", 1):
        names = list(range(runs.sizes["variable"]))
    units = [a or b for a, b in zip(units_of(runs), units_of(history), strict=True)]
    emptied = map(emptied_aspects, chains_of(settings.transform, runs, history))
    variables = tuple(map(Variable, names, units, map(frozenset, emptied)))
    built_in = all(aspect is BUILT_IN.get(aspect.name) for aspect in settings.aspects)
    if built_in and all(name is None or isinstance(name, str) for name in names):
        battery = _built_in(tuple(aspect.name for aspect in settings.aspects), variables, length)
    else:
        battery = Battery(settings.aspects, variables, length)
    if not battery.aspects:
        raise InputError(
            "No aspect is left to judge: those chosen are removed by the transform, or need more "
            f"variables or steps. Name others with {option('aspects')}."
        )
    return battery


def _ranking(history: xr.DataArray, battery: Battery, settings: Settings) -> Battery:
    """The statistics that mean the same for every model."""
    length = history.sizes["time"]
    periods = tuple(period for period in seasons(history) if length >= 2 * period)

    def comparable(aspect: Aspect) -> Aspect:
        own = (
            s.stand_in(periods) if isinstance(s, RelativeStatistic) else s
            for s in aspect.statistics
        )
        return aspect._replace(statistics=tuple(filter(None, own)))

    return Battery([*map(comparable, settings.aspects)], battery.variables, length)


def _field_dims(compared: Pair, settings: Settings) -> list[str]:
    """The dimensions of one field. Along a swept parameter, history is no field but one series."""
    runs, history = compared
    shared = {*runs.dims} & {*history.dims} - {"model", *SERIES}
    wanted = settings.field_dims
    dims = [str(d) for d in runs.dims if d in shared and (wanted is None or d in wanted)]
    return dims if any(runs.sizes[dim] > 1 for dim in dims) else []


def _passes(pair: Surveyed, settings: Settings) -> Callable[[Callable[..., Any]], Pair]:
    """A function that gives the transformed pair for one more pass, which makes `use` of it."""
    runs, transform = _erring(pair), settings.transform
    simulated = runs.attrs.get("xsimval_function") == "sweep"
    if settings.hold or simulated or runs.nbytes <= _HELD_BYTES or not runs.chunks:
        held = _transformed(pair, runs, transform)
        return lambda use: held

    def fresh(use: Callable[..., Any]) -> Pair:
        again = reread(runs, lambda x: use(*_transformed(pair, x, transform)))
        return _transformed(pair, again, transform)

    return fresh


def _model_name(runs: xr.DataArray) -> str | None:
    """As the data name it, or else by its file."""
    if "model" in runs.coords and not runs["model"].dims:
        return str(runs["model"].item())
    named = model_of(runs.attrs)
    source = PurePath(runs.attrs.get(SOURCE, ""))
    pattern = any(sign in source.name for sign in "*?[")
    return str(named or (PurePath(*source.parts[-2:]) if pattern else source.stem)) or None


def _fullest(histories: np.ndarray) -> np.ndarray:
    return histories[np.arange(len(histories)), np.isfinite(histories).sum((2, 3)).argmax(1)]


@dataclass
class Study:
    """Models beside history. `names` is None for a single ensemble."""

    names: list[Hashable] | None
    models: list[Model]
    battery: Battery
    field_dims: list[str]
    ranking: Battery | None = None

    @classmethod
    def of(cls, models: Any, observed: Any, settings: Settings, ranked: bool = False) -> "Study":
        """Summarise every series. The runs are read three times, and never brought together."""
        models = dict(models.children) if ranked and isinstance(models, xr.DataTree) else models
        names = model_names(models) if ranked or is_several(models) else None
        transform, period = reaching_base(settings.transform, settings.alignment.period)
        alignment = settings.alignment._replace(period=period)
        settings = settings._replace(transform=transform, alignment=alignment)
        stack = not transform  # which may read each model's metadata
        pairs = aligned(models, observed, settings.observed_error, settings.seed, alignment, stack)
        mixes_cells = uses(transform, "area_mean")
        study = None
        for pair in surveyed(pairs, names is not None, mixes_cells):
            next_pass = _passes(pair, settings)
            first = next_pass(lambda x, _: {"total": common_signal(x)[0].data})
            signal = common_signal(first[0])
            study = study or cls(names, [], _battery(first, settings), _field_dims(first, settings))
            study._add(next_pass, first[1], signal, pair.duplicate_runs, settings)
        assert study is not None
        return study

    def _add(
        self,
        next_pass: Callable[[Callable[..., Any]], Pair],
        history: xr.DataArray,
        signal: Any,
        duplicate_runs: xr.Variable,
        settings: Settings,
    ) -> None:
        ranking, seen = None, history.variable
        if self.names is not None:
            ranking = self.ranking = self.ranking or _ranking(history, self.battery, settings)
        also = [paper_summary(history)] if settings.measures else []
        samples = COHERENCE in settings.aspects and bool(self.field_dims)

        def each_run(runs: xr.DataArray, *_: Any) -> Variables:
            return describe(runs.variable, seen, signal, self.battery, ranking, samples, also)

        runs, _ = next_pass(each_run)
        theirs = each_run(runs)
        ours = describe(
            seen.set_dims(("run", *seen.dims)), seen, signal, self.battery, ranking, samples
        )
        more = paper_measures(theirs, history) if settings.measures else {}
        if samples:
            both = [x["samples"].transpose(*theirs["samples"].dims) for x in (ours, theirs)]
            joined = xr.Variable.concat(both, "run")
            more["samples"] = xr.Variable(
                ["series" if d == "run" else d for d in joined.dims], joined.data
            )
        self.models.append(
            Model(
                runs,
                history,
                Summaries(ours["floats"], theirs["floats"], ours["counts"], theirs["counts"]),
                () if ranking is None else (ours["ranking"], theirs["ranking"]),
                duplicate_runs,
                more,
            )
        )

    @property
    def steps(self) -> list[str]:
        """What was done to either side."""
        done = [s for m in self.models for x in (m.runs, m.history) for s in steps(x)]
        for variable in self.battery.variables:
            # An aspect that no variable has left is not among these, and reports name it.
            if lost := [a.name for a in self.battery.aspects if a.name in variable.emptied]:
                done.append(
                    f"Nothing is claimed on the {' or '.join(lost)} of {variable.name}, which its "
                    "transform removed."
                )
        return done

    @property
    def cells(self) -> dict[Hashable, int]:
        """The dimensions along which there is a verdict for each model, and their sizes."""
        sizes = self.models[0].summaries.runs.sizes
        gone = ("run", "_float", *(() if self.names is None else ("model",)))
        return {dim: size for dim, size in sizes.items() if dim not in gone}

    @cached_property
    def history(self) -> xr.DataArray:
        """History as it is compared with the model that covers most of it."""
        first = self.models[0].history
        if self.names is None or (len(self.models) == 1 and "model" not in first.dims):
            return first
        each = self.along_models([{"history": m.history.variable} for m in self.models])["history"]
        fullest = apply_kernel(_fullest, [Input(each, ("model", *SERIES))], {"x": Output(SERIES)})
        first = first.isel(model=0, drop=True, missing_dims="ignore")
        return first.copy(deep=False, data=fullest["x"].transpose(*first.dims).data)

    def each_model(self) -> list[xr.DataArray]:
        """The runs of each model."""
        return [
            m.runs.isel(model=i, drop=True, missing_dims="ignore")
            for m in self.models
            for i in range(m.runs.sizes.get("model", 1))
        ]

    def attributes(self, settings: Settings) -> dict[str, Any]:
        """What a result says of what was compared."""
        runs, history = self.models[0][:2]
        first, last = (str(t)[:10] for t in history.coords.variables["time"].values[[0, -1]])
        return {
            "transform": as_text(settings.transform),
            "units": history.attrs.get("units", runs.attrs.get("units")),
            "variable": next((str(x.name) for x in (history, runs) if x.name is not None), None),
            "model_variable": str(runs.name) if runs.name not in (None, history.name) else None,
            "model_name": _model_name(runs) if self.names is None else None,
            "period": f"{first} to {last}",
            "burn_in": settings.alignment.burn_in,
            "seed": settings.seed,
        }

    def along_models(self, results: Sequence[Mapping[str, xr.Variable]]) -> Variables:
        """The results of `models` as one, padded with NaN where their run counts differ."""
        if self.names is None:
            return dict(results[0])
        joined = {}
        for name in results[0]:
            parts = []
            for model, result in zip(self.models, results, strict=True):
                own = {"model": model.runs.sizes.get("model", 1)}
                part = result[name].set_dims(own | dict(result[name].sizes))
                most = {
                    d: max(r[name].sizes[d] for r in results)
                    for d in {"run", "series"} & {*part.dims}
                }
                short = {d: (0, n - part.sizes[d]) for d, n in most.items() if n > part.sizes[d]}
                parts.append(
                    part.pad(short, constant_values=np.nan if part.dtype.kind == "f" else 0)
                    if short
                    else part
                )
            joined[name] = xr.Variable.concat(parts, "model") if parts[1:] else parts[0]
        return joined

    def labelled(self, variables: Mapping[str, xr.Variable], **labels: Any) -> xr.Dataset:
        """`variables` with the inputs' coordinates that fit, further `labels` and the `steps`."""
        runs, history = self.models[0][:2]
        dims = {dim for v in variables.values() for dim in v.dims} - {"run"} | {"time"} & {*labels}
        labels.pop("time", None)
        if self.names is not None:
            labels["model"] = self.names
        taken = {*variables, *labels}
        if clash := taken & {*self.cells}:
            raise InputError(f"The result needs the name {clash.pop()!r}. Rename that dimension.")
        coords: dict[Hashable, xr.Variable] = {}
        indexes: dict[Hashable, xr.Index] = {}
        for x in (runs, history):
            for name, c in x.coords.variables.items():
                fits = {*c.dims} <= dims if c.dims else self.names is None and name not in dims
                if fits and name not in taken and name not in coords:
                    coords[name] = c
                    indexes |= {name: x.xindexes[name]} if name in x.xindexes else {}
        for name, given in labels.items():
            dim, values = given if isinstance(given, tuple) else (name, given)
            if dim == name:
                coords[name], indexes[name] = indexed(name, np.asarray(values))
            else:
                coords[name] = xr.Variable(dim, np.array(values))
        both = xr.Coordinates(coords, indexes)
        return xr.Dataset(variables, both, {STEPS: record(*done)} if (done := self.steps) else {})
