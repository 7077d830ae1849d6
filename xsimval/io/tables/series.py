"""Place the rows of a long table on a grid of runs and times."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xsimval.core.errors import InputError, option
from xsimval.io.selection import listing
from xsimval.io.sources import natural_key
from xsimval.io.tables.cells import plain, stray_text
from xsimval.io.tables.dates import read_times
from xsimval.io.tables.header import key
from xsimval.io.tables.layouts import find_column

MAX_CELLS = 250_000_000
_BOOKKEEPING = {"iteration", "seed", "random_seed", "rng", "replicate", "rep", "agentid", "unit"}


def _labels(column: pd.Series) -> tuple[list[Any], np.ndarray]:
    """The distinct labels in natural order, and each row's place among them."""
    if column.isna().any():
        raise InputError(f"Some rows have no {column.name!r}. Fill that column in.")
    labels = column.unique().tolist()
    labels.sort(key=natural_key if isinstance(labels[0], str) else None)
    return [plain(label) for label in labels], pd.Index(labels).get_indexer(column)


def _parameters(frame: pd.DataFrame, columns: list[Any], runs: np.ndarray) -> list[Any]:
    """The columns that describe runs, rather than change along them."""
    keys = [key(c) for c in frame]
    if "run_number" in keys and "step" in keys:  # BehaviorSpace puts them before the step.
        before = list(frame)[: keys.index("step")]
        if fixed := [c for c in columns if c in before]:
            return fixed
    numeric = [c for c in columns if frame[c].dtype.kind == "f"]
    steady = (frame[columns].groupby(runs).nunique(dropna=False) <= 1).all()
    found = [c for c in columns if steady[c] and frame[c].notna().any()]
    return found if set(numeric) - set(found) else [c for c in found if c not in numeric]


def _settings(frame: pd.DataFrame, parameters: list[Any], models: Any) -> dict[str, Any]:
    """The value of each parameter. Runs of one model must agree on it."""
    settings = {}
    for name in parameters:
        values = [plain(value) for value in frame[name].dropna().unique().tolist()]
        if len(values) == 1:
            settings[name] = values[0]
        elif frame[name].groupby(models).nunique().max() > 1:
            raise InputError(
                f"The runs have different parameters: {name} takes the values {values[:8]}. Choose "
                f"with {option('select', {name: values[0]})}, or list several values to pool them."
            )
    return settings


def _series_columns(frame: pd.DataFrame, columns: list[Any], wanted: list[Any]) -> list[Any]:
    chosen = [find_column(frame[columns], name, "variable") for name in wanted] or columns
    for name in chosen:
        if frame[name].dtype.kind != "f" and ((cell := stray_text(frame[name])) or wanted):
            raise InputError(
                f"Column {name!r} holds {cell or frame[name].iloc[0]!r}, which is not a number. "
                f"Correct it, declare it with {option('missing')}, or choose others with "
                f"{option('variable')}."
            )
    chosen = [c for c in chosen if frame[c].dtype.kind == "f"]
    if not frame[chosen].notna().to_numpy().any():
        raise InputError("It has no column of numbers beside runs and times, so no series.")
    return chosen


def to_dataset(
    frame: pd.DataFrame,
    time: dict[str, Any],
    run: Any,
    wanted: list[Any],
    selected: list[Any],
    date_order: str | None,
) -> xr.Dataset:
    """A variable for each series in `frame`. The `selected` columns may be pooled."""
    model = next((c for c in frame if key(c) == "model" and c != run), None)
    coords: dict[str, Any] = {}
    places: dict[str, np.ndarray] = {}
    for dim, column in (("model", model), ("run", run)):
        if column is not None:
            coords[dim], places[dim] = _labels(frame[column])
    if len(coords.get("model", [])) == 1:
        del coords["model"], places["model"]
    if run is None and "model" in coords:  # One path from each model makes an ensemble.
        coords["run"], places["run"] = coords.pop("model"), places.pop("model")
    models = places.get("model", np.zeros(len(frame), int))
    runs = models * len(frame) + places.get("run", 0)
    sizes = {dim: len(labels) for dim, labels in coords.items()}
    if time:
        times, places["time"] = read_times(frame[list(time.values())], list(time), date_order)
        name = next(iter(time.values()))
        coords["time"] = (
            "time",
            times,
            {"long_name": key(name)} if times.dtype.kind in "if" else {},
        )
    else:
        places["time"] = frame.groupby(runs).cumcount().to_numpy()
    sizes["time"] = int(places["time"].max()) + 1
    if pd.Series(places["time"]).groupby(runs).nunique().max() == 1 and (run or len(frame) > 1):
        raise InputError(
            "Each run has one time step only, so there is no series. Record every step (in Mesa, "
            "data_collection_period=1; in BehaviorSpace, measure runs at every step)."
        )
    columns = [c for c in frame if c not in (model, run, *time.values())]
    columns = [c for c in columns if key(c) not in _BOOKKEEPING or c in wanted]
    asked = {key(name) for name in wanted}
    parameters = [c for c in _parameters(frame, columns, runs) if key(c) not in asked]
    pooled = [c for c in selected if frame[c].nunique() > 1]
    settings = _settings(frame, [c for c in parameters if c not in pooled], models)
    names = _series_columns(frame, [c for c in columns if c not in parameters], wanted)
    shape = tuple(sizes.values())
    if math.prod(shape) * len(names) > MAX_CELLS:
        raise InputError(
            f"A grid of {sizes} for {len(names)} variable(s) exceeds {MAX_CELLS:,} values and "
            "would not fit in memory. Give the runs common times, or select fewer."
        )
    flat = np.ravel_multi_index([places[dim] for dim in sizes], shape)
    repeats = pd.Index(flat).duplicated()
    if repeats.any():
        varies = frame[columns].groupby(flat).nunique(dropna=False).max() > 1
        agents = "agentid" in map(key, frame)
        if agents and not wanted:  # Mesa repeats the model's series in each agent's row.
            names = [name for name in names if not varies[name]] or names
        if not agents or varies[names].any():
            row = frame.iloc[int(repeats.argmax())]
            when = " ".join(str(plain(row[c])) for c in time.values())
            apart = [c for c in columns if varies[c] and frame[c].dtype.kind != "f"]
            raise InputError(
                f"There are duplicate times: {when} appears more than once in a run. "
                + (
                    f"The rows differ in {apart[0]} ({listing(frame[apart[0]].unique())})"
                    f"; choose with {option('select', {apart[0]: plain(row[apart[0]])})}."
                    if apart
                    else f"Remove the repeats, or choose rows with {option('select')}. If they are "
                    f"runs of an ensemble, name their column with {option('run_dim')}."
                )
            )
    dataset = xr.Dataset(coords=coords, attrs={"parameters": json.dumps(settings)})
    for name in names:
        values = np.full(math.prod(shape), np.nan)
        values[flat] = frame[name].to_numpy()
        dataset[name] = (tuple(sizes), values.reshape(shape))
    unit: Any = next((frame[c].dropna().unique() for c in frame if key(c) == "unit"), [])
    if len(unit) > 1:
        raise InputError(
            f"The rows have different units ({list(unit)}). Choose with {option('select')}."
        )
    if len(unit) and len(names) == 1:
        dataset[names[0]].attrs["units"] = str(unit[0])
    return dataset
