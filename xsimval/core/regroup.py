"""Give an array the chunks that a kernel needs, with Dask's own ``rechunk``."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.tokenize import tokenize

from xsimval.core.chunks import Chunks

_LISTED_AT_ONCE = 2000  # blocks


@dataclass(eq=False)
class LateTasks(Mapping[Any, Any]):
    """A layer that is listed only when a scheduler asks, as Dask's blockwise layers are."""

    listing: Callable[[], dict[Any, Any]]

    @cached_property
    def _listed(self) -> dict[Any, Any]:
        return self.listing()

    def __getitem__(self, key: Any) -> Any:
        return self._listed[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)


def late_array(
    x: da.Array, name: str, chunks: Sequence[Chunks], listing: Callable[[], dict[Any, Any]]
) -> da.Array:
    """An array like `x`, whose tasks `listing` gives. They may read any task that leads to `x`."""
    graph = x.dask
    layers, needs = {**graph.layers, name: LateTasks(listing)}, {name: set(graph.layers)}
    return da.Array(HighLevelGraph(layers, {**graph.dependencies, **needs}), name, chunks, meta=x)


def _rechunking(x: da.Array, chunks: tuple[Chunks, ...], name: str) -> dict[Any, Any]:
    made = x.rechunk(chunks, method="tasks")
    layers = (layer for key, layer in made.dask.layers.items() if key not in x.dask.layers)
    tasks = {key: task for layer in layers for key, task in layer.items()}
    return tasks | {(name, *i): (made.name, *i) for i in np.ndindex(made.numblocks)}


def regrouped(x: Any, leading: Sequence[Chunks]) -> da.Array:
    """`x` with the `leading` chunks, and its other axes whole.

    It is done by tasks, since a peer-to-peer rechunk cannot be `reread`.
    """
    chunks = (*leading, *((size,) for size in x.shape[len(leading) :]))
    if not isinstance(x, da.Array):
        return da.from_array(x, chunks)
    if chunks == x.chunks or x.npartitions + math.prod(map(len, chunks)) <= _LISTED_AT_ONCE:
        return x.rechunk(chunks, method="tasks")
    # It lists every task at once, which takes a minute for 10 TB of maps. So the call is put off.
    name = f"regroup-{tokenize(x.name, chunks)}"
    return late_array(x, name, chunks, partial(_rechunking, x, chunks, name))
