"""Turn a simulator of single runs into an ensemble that does not depend on its chunks."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xsimval.core.apply import Input, Output, map_cells
from xsimval.core.errors import InputError, check_count

RunChunks = int | str | Mapping[str, Any] | None


def _simulate_batch(
    runs: np.ndarray, *, simulator: Callable[..., Any], seed: int, **options: Any
) -> Any:
    streams = (np.random.SeedSequence(seed, spawn_key=(int(run),)) for run in runs)
    return simulator([np.random.default_rng(stream) for stream in streams], **options)


def simulate_runs(
    simulator: Callable[..., Any],
    outputs: Mapping[str, Output],
    *,
    runs: int,
    length: int,
    seed: int,
    chunks: RunChunks,
    dims: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Call ``simulator(generators, length=length, **options)``, a generator for each run.

    Run ``i`` depends on `seed` and ``i`` alone. `chunks` is the number of runs in a Dask chunk,
    ``"auto"``, or a mapping from dimension to chunk size; None simulates at once.
    """
    runs, length = check_count("runs", runs), check_count("length", length)
    index = xr.DataArray(np.arange(runs), coords={"run": np.arange(runs)})
    if not isinstance(chunks, Mapping | None):
        chunks = {"run": chunks if chunks in ("auto", -1) else check_count("chunks", chunks)}
    if chunks is not None:
        index = index.chunk(run=chunks.get("run", -1))
    ensemble = map_cells(
        _simulate_batch,
        [Input(index, (), np.int64)],
        outputs,
        dims={"time": np.arange(length), **(dims or {})},
        simulator=simulator,
        seed=seed,
        length=length,
        **options,
    )
    others = {dim: size for dim, size in (chunks or {}).items() if dim != "run"}
    if unknown := set(others) - set(ensemble.dims):
        raise InputError(f"chunks names {unknown}, but the dimensions are {list(ensemble.dims)}.")
    return ensemble.chunk(others) if others else ensemble
