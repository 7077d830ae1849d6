"""Let each block of a further pass read its own runs.

Dask sends a task to the worker that holds most of its inputs, which here are the runs' sum and
history. That worker would get all the blocks, while the others read on until they spill. No
public call fuses a task with several inputs, so that is done here. What cannot be fused, such as
a chunk that several blocks share, stays a task of its own.
"""

from collections import defaultdict
from functools import partial
from typing import Any

import dask
import dask.array as da
from dask.task_spec import DataNode, Task, TaskRef
from dask.tokenize import tokenize
from dask.utils import key_split

from xsimval.core.late import Graph, late_array, readers_of, task_inputs
from xsimval.core.reread import GATE


def _alone(tasks: Graph, key: Any, shared: list[Any], *values: Any) -> Any:
    known = {name: DataNode(name, value) for name, value in zip(shared, values, strict=True)}
    return dask.get(tasks | known, key, callbacks=[])


def _inlined(blocks: da.Array, layers: set[str], name: str) -> Graph:
    graph = dict(blocks.dask)
    inputs, owner = task_inputs(graph), {key: key for key in blocks.dask.layers[blocks.name]}
    free = {key for layer in layers for key in blocks.dask.layers[layer]}
    own: dict[Any, Graph] = defaultdict(dict)
    for key in reversed(inputs):
        if (block := owner.get(key)) is not None:
            own[block][key] = graph[key]
        for read in inputs[key] & free if key in owner else ():
            owner[read] = block if owner.get(read, block) == block else None
    tasks = {}
    for block, parts in own.items():
        key, shared = (
            (name, *block[1:]),
            [*set().union(*(inputs[part] for part in parts)) - {*parts}],
        )
        tasks[key] = Task(key, partial(_alone, parts, block, shared), *map(TaskRef, shared))
    return tasks


def with_own_reads(blocks: da.Array, x: da.Array) -> da.Array:
    """`blocks`, each of which does the tasks of a `reread` of `x` that it alone needs."""
    graph = x.dask
    gates = [name for name in graph.layers if name.startswith(GATE)]
    earlier = {name for gate in gates for name in graph.cull_layers([gate]).layers}
    layers = {name for gate in gates for name in readers_of(graph, gate)} - earlier
    if not layers or any(graph.layers[name].annotations for name in layers):
        return blocks
    name = f"{key_split(blocks.name)}-{tokenize(blocks.name, x.name)}"
    return late_array(blocks, name, blocks.chunks, partial(_inlined, blocks, layers, name))
