"""Run a kernel on plain arrays, a slab at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from xsimval.core.chunks import slabs
from xsimval.kernels.layout import frozen

Results = tuple[Any, ...]


class Layout(NamedTuple):
    """An array of shape ``(*loop, run, *core)``, or without `by_run` ``(*loop, *core)``."""

    core: tuple[int, ...]
    dtype: np.dtype
    by_run: bool
    merge: np.ufunc | None

    @property
    def nbytes(self) -> int:
        """The size of one run of one cell."""
        return math.prod(self.core) * self.dtype.itemsize

    def loop(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The part of `shape` that is broadcast."""
        return shape[: len(shape) - len(self.core) - self.by_run]


def _compact(summary: np.ndarray) -> np.ndarray:
    """`summary`, held once if it is the same at every step, as counts of complete runs are."""
    if summary.ndim and summary.dtype.kind == "u" and (summary == summary[..., :1]).all():
        return np.broadcast_to(summary[..., :1].copy(), summary.shape)
    return summary


def _lone(chunk: Any) -> np.ndarray:
    """The one chunk in nested lists. Dask's own joining would copy it."""
    while isinstance(chunk, list):
        (chunk,) = chunk
    return np.asarray(chunk)


@dataclass(frozen=True)
class Task:
    """A kernel, and the layout of what it takes and gives."""

    kernel: Callable[..., Any]
    inputs: tuple[Layout, ...]
    outputs: tuple[Layout, ...]
    name: str

    def leading(self, arrays: Sequence[Any]) -> tuple[tuple[int, ...], int]:
        """The shape of the cells of `arrays`, and their number of runs."""
        loops: set[tuple[int, ...]] = {()}
        runs = 1
        for x, layout in zip(arrays, self.inputs, strict=True):
            loops.add(own := layout.loop(x.shape))
            runs = max(runs, x.shape[len(own)]) if layout.by_run else runs
        return (np.broadcast_shapes(*loops) if len(loops) > 2 else max(loops)), runs

    def __call__(self, *arrays: np.ndarray) -> Results:
        loop, runs = self.leading(arrays)
        cells = math.prod(loop)
        flat = []
        for x, layout in zip(arrays, self.inputs, strict=True):
            own = x.shape[x.ndim - len(layout.core) - layout.by_run :]
            whole = x if x.shape == loop + own else np.broadcast_to(x, loop + own)
            flat.append(whole.reshape(cells, *own))
        shapes = [(runs, *o.core) if o.by_run else o.core for o in self.outputs]
        results = [
            np.empty(loop + own, o.dtype) for own, o in zip(shapes, self.outputs, strict=True)
        ]
        rows = [result.reshape(cells, *own) for result, own in zip(results, shapes, strict=True)]
        values = max(math.prod(layout.core) for layout in self.inputs)
        for some_cells, run_slices in slabs(cells, runs, values):
            self._fill(rows, flat, some_cells, run_slices)
        return tuple(results)

    def _fill(
        self, results: list[np.ndarray], arrays: list[np.ndarray], cells: slice, runs: list[slice]
    ) -> None:
        pairs = [
            (x if i.by_run else frozen(x[cells], i.dtype), i)
            for x, i in zip(arrays, self.inputs, strict=True)
        ]
        for some in runs:
            parts = self.kernel(
                *[frozen(x[cells, some], i.dtype) if i.by_run else x for x, i in pairs]
            )
            for result, part, output in zip(results, parts, self.outputs, strict=True):
                if output.by_run:
                    result[cells, some] = part
                elif output.merge and some.start:
                    result[cells] = output.merge(result[cells], part)
                else:
                    result[cells] = part

    def block(self, *parts: Any) -> Results:
        """The results for one block, in a form that may wait for the other blocks of runs."""
        pairs = zip(self(*map(_lone, parts)), self.outputs, strict=True)
        return tuple(_compact(result) if output.merge else result for result, output in pairs)

    def join(self, blocks: Sequence[Results], *, by_run: bool) -> Results:
        """The results of consecutive blocks of runs as one; per-run outputs only with `by_run`."""
        joined: list[Any] = []
        for output, *parts in zip(self.outputs, *blocks, strict=True):
            if output.merge:
                joined.append(_compact(np.asarray(reduce(output.merge, parts))))
            else:
                joined.append(np.concatenate(parts, -len(output.core) - 1) if by_run else None)
        return tuple(joined)
