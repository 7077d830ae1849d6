"""Graph layers that are listed only when they run.

Dask's ``rechunk`` and ``reduction`` list every task at once, which is slow for terabytes of maps.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from graphlib import TopologicalSorter
from itertools import accumulate
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.tokenize import tokenize

from xsimval.core.chunks import Chunks

Graph = dict[Any, Any]

_LISTED_AT_ONCE = 2000  # pieces in which old and new blocks overlap


@dataclass(eq=False)
class LateTasks(Mapping[Any, Any]):
    """A layer that is listed only when a scheduler asks, as Dask's blockwise layers are."""

    listing: Callable[[], Graph]

    @cached_property
    def _listed(self) -> Graph:
        return self.listing()

    def __getitem__(self, key: Any) -> Any:
        return self._listed[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)


def late_array(
    x: da.Array, name: str, chunks: Sequence[Chunks], listing: Callable[[], Graph]
) -> da.Array:
    """An array like `x`, whose tasks `listing` gives. They may read any task that leads to `x`."""
    graph = x.dask
    layers, needs = {**graph.layers, name: LateTasks(listing)}, {name: set(graph.layers)}
    return da.Array(HighLevelGraph(layers, {**graph.dependencies, **needs}), name, chunks, meta=x)


def _listing(call: Callable[[], da.Array], x: da.Array, name: str) -> Graph:
    made = call()
    layers = (layer for key, layer in made.dask.layers.items() if key not in x.dask.layers)
    tasks = {key: task for layer in layers for key, task in layer.items()}
    return tasks | {(name, *i): (made.name, *i) for i in np.ndindex(made.numblocks)}


def put_off(call: partial[da.Array], chunks: Sequence[Chunks]) -> da.Array:
    """What a `call` of Dask's makes of its first argument, which has these `chunks`.

    For many blocks, the call waits until a scheduler asks for its tasks.
    """
    x = call.args[0]
    edges = (
        {*accumulate(old), *accumulate(new)} for old, new in zip(x.chunks, chunks, strict=True)
    )
    if math.prod(map(len, edges)) <= _LISTED_AT_ONCE:
        return call()
    name = f"{call.func.__name__}-{tokenize(x.name, call.args[1:], call.keywords)}"
    return late_array(x, name, chunks, partial(_listing, call, x, name))


def regrouped(x: Any, leading: Sequence[Chunks]) -> da.Array:
    """`x` with the `leading` chunks, and its other axes whole.

    It is done by tasks, since a peer-to-peer rechunk cannot be `reread`.
    """
    chunks = (*leading, *((size,) for size in x.shape[len(leading) :]))
    if not isinstance(x, da.Array):
        return da.from_array(x, chunks)
    return (
        x if chunks == x.chunks else put_off(partial(da.rechunk, x, chunks, method="tasks"), chunks)
    )


def task_inputs(graph: Graph) -> dict[Any, set[Any]]:
    """What each task reads, each task after those."""
    reads = cull(graph, list(graph))[1]
    inputs = {key: set(own) - {key} for key, own in reads.items()}
    return {key: inputs[key] for key in TopologicalSorter(inputs).static_order() if key in inputs}


def readers_of(graph: HighLevelGraph, source: str) -> set[str]:
    """The layer `source`, and those that are made from it."""
    readers = {source}
    for name in TopologicalSorter(graph.dependencies).static_order():
        if graph.dependencies[name] & readers:
            readers.add(name)
    return readers
