"""A second pass over lazy data that does not keep the first pass in memory."""

from collections.abc import Callable
from graphlib import TopologicalSorter
from typing import Any, cast
from uuid import uuid4

import dask.array as da
import xarray as xr
from dask.base import clone_key, flatten, tokenize
from dask.core import convert_legacy_graph
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef


def _after(value: Any, *_: Any) -> Any:
    return value


def _copied(data: da.Array, gate: Delayed) -> da.Array:
    """`data` from copies of its tasks, which wait for `gate`.

    `dask.graph_manipulation.bind` is meant for this, but its copies of slices and concatenations
    still read the original chunks.
    """
    keys = list(flatten(data.__dask_keys__()))
    graph: dict[Any, Any] = convert_legacy_graph(dict(data.dask.cull(set(keys))))
    copies = {
        key: clone_key(key, gate.key)
        for key, node in graph.items()
        if isinstance(node, Task) or node.dependencies - {key}
    }
    if not copies.keys() >= set(keys):
        return data
    layer = {key: node for key, node in graph.items() if key not in copies}
    for key, copy in copies.items():
        node = graph[key]
        reads = {source: copies[source] for source in node.dependencies if source in copies}
        if reads:
            layer[copy] = node.substitute(reads, key=copy)
        else:
            layer[copy] = Task(copy, _after, node, TaskRef(gate.key))
    name = clone_key(data.name, gate.key)
    again = HighLevelGraph.from_collections(name, layer, [cast(Any, gate)])
    return da.Array(again, name, data.chunks, meta=data)


def _gate(result: xr.Dataset, source: str) -> Delayed:
    """A task that waits for everything that `result` combines with the layer `source`."""
    graph = HighLevelGraph.merge(*(v.data.dask for v in result.values()))
    readers = {source}
    for name in TopologicalSorter(graph.dependencies).static_order():
        if graph.dependencies[name] & readers:
            readers.add(name)
    others = {
        name for reader in readers - {source} for name in graph.dependencies[reader]
    } - readers
    keys = [key for name in sorted(others) for key in graph.layers[name].get_output_keys()]
    name = f"gate-{tokenize(source, sorted(others))}"
    layers: dict[str, Any] = {
        **graph.layers,
        name: {name: Task(name, _after, None, *map(TaskRef, keys))},
    }
    whole = HighLevelGraph(layers, {**graph.dependencies, name: others})
    return Delayed(name, whole.cull_layers([name]))


def second_pass(build: Callable[[xr.DataArray], xr.Dataset], x: xr.DataArray) -> xr.Dataset:
    """``build(x)``, where `build` combines `x` with summaries of all of it.

    Dask would hold every chunk until the summaries are known. Here the chunks are read again
    once they are; a trial build tells what to wait for.
    """
    if not isinstance(x.data, da.Array):
        return build(x)
    trial = da.map_blocks(_after, x.data, name=f"trial-{uuid4().hex}", meta=x.data)
    gate = _gate(build(x.copy(data=trial)), trial.name)
    return build(x.copy(data=_copied(x.data, gate)))
