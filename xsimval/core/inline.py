"""Let each block of a further pass read its own runs.

Dask sends a task to the worker that holds most of its inputs, which here are the runs' sum and
history. That worker would get all the blocks, while the others read on until they spill. No
public call fuses a task with several inputs, so that is done here. What cannot be fused, such as
a chunk that several blocks share, stays a task of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.task_spec import DataNode, Task, TaskRef
from dask.tokenize import tokenize
from dask.utils import key_split

from xsimval.core.chunks import joined_chunks
from xsimval.core.late import Graph, late_array, readers_of, task_inputs
from xsimval.core.reread import GATE

Join = Callable[[Sequence[Any]], Any]


def _alone(tasks: Graph, blocks: list[Any], join: Join, shared: list[Any], *values: Any) -> Any:
    graph = tasks | {key: DataNode(key, value) for key, value in zip(shared, values, strict=True)}
    result = dask.get(graph, blocks[0], callbacks=[])
    for block in blocks[1:]:
        result = join([result, dask.get(graph, block, callbacks=[])])
    return result


def _inlined(blocks: da.Array, layers: set[str], name: str, group: int, join: Join) -> Graph:
    graph, members = dict(blocks.dask), defaultdict(list)
    for *cell, runs in np.ndindex(blocks.numblocks):
        members[name, *cell, runs // group].append((blocks.name, *cell, runs))
    inputs = task_inputs(graph)
    # The one task that needs each key, or None if several do.
    owner: dict[Any, Any] = {block: key for key, own in members.items() for block in own}
    free = {key for layer in layers for key in blocks.dask.layers[layer]}
    parts: dict[Any, Graph] = defaultdict(dict)
    for key in reversed(inputs):
        if key in owner:
            parts[task := owner[key]][key] = graph[key]
            for read in inputs[key] & free:
                owner[read] = task if owner.get(read, task) == task else None
    tasks = {}
    for key, own in members.items():
        shared = [*set().union(*(inputs[part] for part in parts[key])) - {*parts[key]}]
        tasks[key] = Task(
            key, partial(_alone, parts[key], own, join, shared), *map(TaskRef, shared)
        )
    return tasks


def with_own_reads(blocks: da.Array, x: da.Array, group: int, join: Join) -> da.Array:
    """`blocks`, each of which does the tasks of a `reread` of `x` that it alone needs.

    Each `group` of them along the last axis is done in turn, and `join` makes one of them.
    """
    graph = x.dask
    gates = [name for name in graph.layers if name.startswith(GATE)]
    earlier = {name for gate in gates for name in graph.cull_layers([gate]).layers}
    layers = {name for gate in gates for name in readers_of(graph, gate)} - earlier
    if not layers or any(graph.layers[name].annotations for name in layers):
        return blocks
    name = f"{key_split(blocks.name)}-{tokenize(blocks.name, group)}"
    chunks = (*blocks.chunks[:-1], joined_chunks(blocks.chunks[-1], group))
    return late_array(blocks, name, chunks, partial(_inlined, blocks, layers, name, group, join))
