"""Slice a lazy array so that the reader of a file is asked for the slice alone.

Dask reads a whole chunk and slices it afterwards, once files have been stacked. Where a chunk is a
plain part of a file, its task is written anew here; any other task is left as Dask made it.
"""

from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, Task, TaskRef

from xsimval.core.late import LateTasks


class Sliceable:
    """An array in a file, which gives a NumPy array for a tuple of slices."""

    shape: tuple[int, ...]

    def __getitem__(self, key: Any) -> np.ndarray:
        raise NotImplementedError


class _Window(NamedTuple):
    """Part of `stored`: a range for each of its axes, and None for each axis that was added."""

    stored: Sliceable
    axes: tuple[range | None, ...]

    def read(self) -> np.ndarray:
        part = self.stored[tuple(slice(r.start, r.stop) for r in self.axes if r is not None)]
        return part[tuple(None if r is None else slice(None) for r in self.axes)]

    def sliced(self, index: Any) -> "_Window | None":
        """None unless `index` holds only new axes, and one plain slice for each axis."""
        if not isinstance(index, tuple):
            return None
        old = [item for item in index if item is not None]
        if len(old) != len(self.axes) or not all(isinstance(item, slice) for item in old):
            return None
        parts = [(range(1) if r is None else r)[s] for r, s in zip(self.axes, old, strict=True)]
        if not all(len(part) and part.step == 1 for part in parts):
            return None
        kept = (r and part for r, part in zip(self.axes, parts, strict=True))
        return _Window(self.stored, tuple(None if i is None else next(kept) for i in index))


def _value(node: Any) -> Any:
    return node() if isinstance(node, DataNode) else node


def _window(graph: HighLevelGraph, key: Any) -> _Window | None:
    """The part of a file that the chunk `key` is, if it is one."""
    key = key.key if isinstance(key, TaskRef | Alias) else key
    if not (isinstance(key, tuple) and key and isinstance(key[0], str) and key[0] in graph.layers):
        return None
    node = graph.layers[key[0]].get(key)
    if isinstance(node, Alias):
        return _window(graph, node.target)
    if not isinstance(node, Task) and not (type(node) is tuple and node and callable(node[0])):
        return _window(graph, node)
    function, *arguments = (node.func, *node.args) if isinstance(node, Task) else node
    if isinstance(own := getattr(function, "__self__", None), _Window):
        return own
    if len(arguments) != 2:
        return None
    source, index = map(_value, arguments)
    if isinstance(source, Sliceable):
        return _Window(source, tuple(map(range, source.shape))).sliced(index)
    whole = _window(graph, source) if getattr(function, "__name__", "") == "getitem" else None
    return whole and whole.sliced(index)


def _narrowed(graph: HighLevelGraph, name: str) -> dict[Any, Any]:
    windows = ((key, task, _window(graph, key)) for key, task in graph.layers[name].items())
    return {key: Task(key, window.read) if window else task for key, task, window in windows}


def _slice(x: Any, axis: int, stretch: np.ndarray) -> Any:
    part = x[(slice(None),) * axis + (slice(int(stretch[0]), int(stretch[-1]) + 1),)]
    if not isinstance(x, da.Array) or part.name == x.name:
        return part
    tasks = LateTasks(partial(_narrowed, part.dask, part.name))
    graph = HighLevelGraph({**part.dask.layers, part.name: tasks}, part.dask.dependencies)
    return da.Array(graph, part.name, part.chunks, meta=part)


def taken(x: Any, axis: int, positions: np.ndarray) -> Any:
    """`x` at `positions` along `axis`; by slices if two will do, as across the date line."""
    stretches = np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1)
    if len(stretches) > 2:
        return x[(slice(None),) * axis + (positions,)]
    parts = [_slice(x, axis, stretch) for stretch in stretches]
    return np.concatenate(parts, axis) if parts[1:] else parts[0]
