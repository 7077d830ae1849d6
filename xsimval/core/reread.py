"""A second pass over lazy data that does not keep the first pass in memory."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from graphlib import TopologicalSorter
from typing import Any
from uuid import uuid4

import dask.array as da
import xarray as xr
from dask.base import clone_key, flatten, tokenize
from dask.core import convert_legacy_graph
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

Graph = dict[Any, Any]
Waits = Mapping[Any, frozenset[Any]]


def _after(value: Any, *_: Any) -> Any:
    return value


def _tasks(collection: Any) -> Graph:
    """The tasks of a Dask collection, each after those that it reads."""
    keys = set(flatten(collection.__dask_keys__()))
    graph = convert_legacy_graph(dict(collection.__dask_graph__().cull(keys)))
    order = TopologicalSorter({key: node.dependencies - {key} for key, node in graph.items()})
    return {key: graph[key] for key in order.static_order() if key in graph}


def _waits(graph: Graph, trial: da.Array, source: Graph) -> Waits:
    """For each task of `source`, all that its chunk will be combined with by way of `trial`."""
    readers = set(flatten(trial.__dask_keys__()))
    waits: dict[Any, frozenset[Any]] = defaultdict(frozenset)
    for key, node in graph.items():
        if node.dependencies & readers:
            readers.add(key)
            waits[key] = frozenset(node.dependencies - readers)
    for key in reversed(graph):
        if key in readers or key in source:
            for read in graph[key].dependencies:
                if (read in readers or read in source) and not waits[key] <= waits[read]:
                    waits[read] = waits[read] | waits[key] if waits[read] else waits[key]
    return waits


def _layers_beside(graph: HighLevelGraph, source: str) -> set[str]:
    """The layers that are combined with `source`, or with what is made from it."""
    readers = {source}
    for name in TopologicalSorter(graph.dependencies).static_order():
        if graph.dependencies[name] & readers:
            readers.add(name)
    return set().union(*(graph.dependencies[name] for name in readers)) - readers


def _copied(source: Graph, waits: Waits, token: str) -> Graph:
    """Copies of the tasks of `source`, of which the first ones wait.

    `dask.graph_manipulation.bind` is meant for this, but its copies of slices and concatenations
    still read the original chunks.
    """
    layer: Graph = {}
    copies: dict[Any, Any] = {}
    gates: dict[frozenset[Any], Any] = {}
    for key, node in source.items():
        reads = {read: copies[read] for read in node.dependencies if read in copies}
        if not (reads or isinstance(node, Task)):
            continue  # data that are in memory anyway
        copy = copies[key] = clone_key(key, token)
        if reads:
            layer[copy] = node.substitute(reads, key=copy)
            continue
        gate = gates.setdefault(waits[key], (f"gate-{token}", len(gates)))
        if gate not in layer:
            layer[gate] = Task(gate, _after, None, *map(TaskRef, waits[key]))
        layer[copy] = Task(copy, _after, node, TaskRef(gate))
    return layer


def reread(x: xr.DataArray, use: Callable[[xr.DataArray], xr.Dataset]) -> xr.DataArray:
    """`x`, read again once all that `use` combines it with is known.

    If that is a summary of all of `x`, Dask would else hold every chunk until then. Each chunk
    waits only for its own cells, so a map still goes region by region.
    """
    if not isinstance(x.data, da.Array):
        return x
    trial = da.map_blocks(_after, x.data, name=f"trial-{uuid4().hex}", meta=x.data)
    used: Any = use(x.copy(data=trial))
    source = _tasks(x.data)
    waits = _waits(_tasks(used), trial, source)
    graph = used.__dask_graph__()
    needed = _layers_beside(graph, trial.name)
    token = tokenize(x.data.name, sorted(needed))
    layer, name = _copied(source, waits, token), clone_key(x.data.name, token)
    if not all((name, *key[1:]) in layer for key in flatten(x.data.__dask_keys__())):
        return x
    whole = HighLevelGraph({**graph.layers, name: layer}, {**graph.dependencies, name: needed})
    return x.copy(data=da.Array(whole.cull_layers([name]), name, x.data.chunks, meta=x.data))
