"""A further pass over lazy data that does not keep the earlier one in memory.

`dask.graph_manipulation.bind` is meant for this. But its copies of slices and concatenations still
read the original chunks, and it makes every chunk wait for the whole map. So the tasks are copied
here, by Dask's documented graph specification. A graph that cannot be copied is shared instead,
which gives the same numbers and leaves it to Dask to hold or spill the chunks.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any
from uuid import uuid4

import dask.array as da
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Alias, GraphNode, Task, TaskRef
from dask.tokenize import tokenize

from xsimval.core.late import Graph, LateTasks, readers_of, task_inputs

GATE = "gate-"  # how the names of the layers start at which copies wait


def _after(value: Any, *_: Any) -> Any:
    return value


def _open(*_: Any) -> None:
    pass


def _renamed(key: Any, token: str) -> Any:
    return (f"{key[0]}-{token}", *key[1:]) if isinstance(key, tuple) else f"{key}-{token}"


def _is_call(node: Any) -> bool:
    return isinstance(node, Task) or (type(node) is tuple and bool(node) and callable(node[0]))


def _reading(node: Any, copies: Mapping[Any, Any]) -> Any:
    """`node`, in either form of the specification, reading the `copies` of its inputs."""
    if isinstance(node, GraphNode | TaskRef):
        return node.substitute(dict(copies))
    if type(node) is list or _is_call(node):
        return type(node)(_reading(part, copies) for part in node)
    try:
        return copies.get(node, node)
    except TypeError:  # not hashable, so not a key
        return node


def _waits(
    inputs: Mapping[Any, set[Any]], trial: Iterable[Any], source: Graph
) -> Mapping[Any, frozenset[Any]]:
    """For each task of `source`, all that its chunk will be combined with by way of `trial`."""
    readers = set(trial)
    waits: dict[Any, frozenset[Any]] = defaultdict(frozenset)
    for key, reads in inputs.items():
        if reads & readers:
            readers.add(key)
            waits[key] = frozenset(reads - readers)
    for key in reversed(list(inputs)):
        if key in readers or key in source:
            for read in inputs[key]:
                if (read in readers or read in source) and not waits[key] <= waits[read]:
                    waits[read] = waits[read] | waits[key] if waits[read] else waits[key]
    return waits


@dataclass(eq=False)
class _Copy:
    """The tasks of `source` once more. The first ones wait for what the layer `trial` meets."""

    source: HighLevelGraph
    used: HighLevelGraph
    trial: str
    token: str

    @cached_property
    def listed(self) -> tuple[Graph, Graph]:
        """The copy of each task, by the original's key; and the gates at which they wait."""
        source, inputs = dict(self.source), task_inputs(dict(self.used))
        # By layers, as the gates' dependencies are: a concatenation also holds others' chunks.
        reading = (
            key for name in readers_of(self.used, self.trial) for key in self.used.layers[name]
        )
        waits = _waits(inputs, reading, source)
        # Data that are in memory anyway are shared.
        copied = {key for key, node in source.items() if inputs[key] or _is_call(node)}
        gates: dict[frozenset[Any], Any] = {}
        tasks: Graph = {}
        for key, node in source.items():
            new = _renamed(key, self.token)
            copies = {read: _renamed(read, self.token) for read in inputs[key] & copied}
            if key not in copied:
                tasks[key] = Alias(new, key)
            elif isinstance(node, Alias):  # whose substitute would keep the old key
                tasks[key] = Alias(new, copies.get(node.target, node.target))
            elif copies or not _is_call(node):
                spec = isinstance(node, GraphNode)
                tasks[key] = node.substitute(copies, key=new) if spec else _reading(node, copies)
            else:
                gate = gates.setdefault(waits[key], (GATE + self.token, len(gates)))
                spec = isinstance(node, Task)
                tasks[key] = (
                    Task(new, _after, node, TaskRef(gate)) if spec else (_after, node, gate)
                )
        return tasks, {key: Task(key, _open, *map(TaskRef, own)) for own, key in gates.items()}

    def layer(self, name: str) -> Graph:
        return {_renamed(key, self.token): self.listed[0][key] for key in self.source.layers[name]}

    def gates(self) -> Graph:
        return self.listed[1]


def _layers_beside(graph: HighLevelGraph, source: str) -> set[str]:
    """The layers that are combined with `source`, or with what is made from it."""
    readers = readers_of(graph, source)
    return set().union(*(graph.dependencies[name] for name in readers)) - readers


def reread(x: xr.DataArray, use: Callable[[xr.DataArray], Mapping[Any, Any]]) -> xr.DataArray:
    """`x`, read again once all is known that `use` combines it with to make its variables.

    If that is a summary of all of `x`, Dask would else hold every chunk until then. Each chunk
    waits only for its own cells, so a map still goes region by region.
    """
    if x.variable.chunks is None:
        return x
    source = x.data.dask
    # The tasks of a peer-to-peer rechunk share state outside the graph, which copies would corrupt.
    if any("p2p" in name or "shuffle-barrier" in name for name in source.layers):
        return x
    trial = da.map_blocks(_after, x.data, name=f"trial-{uuid4().hex}", meta=x.data)
    made = use(x.copy(deep=False, data=trial)).values()
    used = HighLevelGraph.merge(*(v.data.dask for v in made if v.chunks is not None))
    beside = _layers_beside(used, trial.name)
    copy = _Copy(source, used, trial.name, tokenize(x.data.name, sorted(beside))[:16])
    gates = GATE + copy.token
    layers = {**used.layers, gates: MaterializedLayer(LateTasks(copy.gates))}
    dependencies = {**used.dependencies, gates: beside}
    for name, layer in source.layers.items():
        new, reads = _renamed(name, copy.token), source.dependencies[name]
        tasks = LateTasks(partial(copy.layer, name))
        layers[new] = MaterializedLayer(tasks, annotations=layer.annotations)
        dependencies[new] = {gates, name, *reads, *(_renamed(read, copy.token) for read in reads)}
    name = _renamed(x.data.name, copy.token)
    graph = HighLevelGraph(layers, dependencies).cull_layers([name])
    return x.copy(deep=False, data=da.Array(graph, name, x.data.chunks, meta=x.data))
