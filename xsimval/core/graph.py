"""The Dask graph of a `Task`: one call for each block, and a tree that joins the runs.

Building it costs little for each chunk, since an archive may have 100,000 of them. A block holds
the tuple of all outputs until they are small or few enough to be taken apart.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from xsimval.core.chunks import Chunks, bounded_chunks, fitting, joined_chunks
from xsimval.core.inline import with_own_reads
from xsimval.core.late import put_off, regrouped
from xsimval.core.task import Layout, Results, Task

# Summaries take far more work for their size than series, and they wait in memory for the last run.
_SUMMARY_WEIGHT = 4
_ENOUGH_RUNS = 8  # in a block
_GROUP = 5  # the most blocks that one task sums in turn
_WIDEST = 16  # the most blocks that one task joins


def _block_chunks(task: Task, arrays: Sequence[Any], gathers: bool) -> list[Chunks]:
    """Chunks of the loop axes and of the runs: the first lazy input's, split until bounded."""
    loop, runs = task.leading(arrays)
    pairs = list(zip(arrays, task.inputs, strict=True))
    chunks: list[Chunks] = [(size,) for size in (*loop, runs)]
    for x, layout in reversed(pairs):
        if isinstance(x, da.Array):
            own = x.chunks[: x.ndim - len(layout.core)]
            for axis, sizes in enumerate(own, len(loop) - len(layout.loop(x.shape))):
                if sum(sizes) == sum(chunks[axis]):
                    chunks[axis] = tuple(size for size in sizes if size)
    read = [math.prod(layout.core) * x.itemsize for x, layout in pairs]
    of_runs = [size for size, (_, layout) in zip(read, pairs, strict=True) if layout.by_run]
    item = _SUMMARY_WEIGHT * sum(read) if gathers else max(of_runs or read)
    merged = sum(o.nbytes for o in task.outputs if o.merge)
    written = sum(o.nbytes for o in task.outputs if not o.merge)
    # The parts of a split chunk wait in memory while one of them is summed over all runs. That is
    # worse than a sum of a few times the chunk's size, as that of single-precision runs is.
    cells = chunks[:-1] if merged <= 3 * read[0] else bounded_chunks(chunks[:-1], merged)
    item, of_block = max(item, written), chunks[-1]
    # For the same reason, the runs may pass the chunk size by up to as much again.
    if not of_runs or math.prod(map(max, [*cells, of_block])) > fitting(item // 2):
        *cells, of_block = bounded_chunks([*cells, of_block], item)
    if of_runs and merged + sum(read) - sum(of_runs) >= max(of_runs):
        # History is prepared, and a sum is written, once for all the runs of a block.
        room = fitting(item * math.prod(map(max, cells)))
        of_block = joined_chunks(of_block, max(1, min(room, _ENOUGH_RUNS) // max(of_block)))
    return [*cells, of_block]


def _unchanged(block: Results, **_: Any) -> Results:
    return block


def _join(blocks: Any, task: Task, by_run: bool, **_: Any) -> Results:
    while isinstance(blocks[0], list):
        blocks = blocks[0]
    return task.join(blocks, by_run=by_run)


def _width(blocks: da.Array, task: Task) -> int:
    """How many `blocks` one task may join."""
    merged = int(math.prod(blocks.chunksize[:-1])) * sum(o.nbytes for o in task.outputs if o.merge)
    return min(max(2, fitting(_SUMMARY_WEIGHT * merged)), _WIDEST)


def _trees(blocks: da.Array, task: Task) -> tuple[da.Array, da.Array]:
    """The blocks of the per-run outputs, joined if they are small; and those of the merged ones."""
    cells, runs = int(math.prod(blocks.chunksize[:-1])), blocks.shape[-1]
    per_run = cells * runs * sum(o.nbytes for o in task.outputs if o.by_run)
    merged = any(o.merge for o in task.outputs)
    small = fitting(_SUMMARY_WEIGHT * per_run) > 1
    if blocks.numblocks[-1] == 1 or not (small or merged):
        return blocks, blocks
    joining = partial(
        da.reduction,
        *(blocks, _unchanged, partial(_join, task=task, by_run=small)),
        axis=-1,
        keepdims=True,
        dtype=blocks.dtype,
        split_every=_width(blocks, task),
        name="join",
        concatenate=False,
        output_size=runs,
        meta=np.empty((0,) * blocks.ndim),
    )
    one = put_off(joining, (*blocks.chunks[:-1], (runs,)))
    return one if small else blocks, one


def _pick(block: Results | list[Results], number: int) -> np.ndarray:
    return (block[0] if isinstance(block, list) else block)[number]


def _output(blocks: da.Array, axes: tuple[str, ...], number: int, output: Layout) -> da.Array:
    core = {f"out{axis}": size for axis, size in enumerate(output.core)}
    kept = (*(a for a in axes if a != "run" or output.by_run), *core)
    meta = np.empty((0,) * len(kept), output.dtype)
    return da.blockwise(_pick, kept, blocks, axes, number, None, new_axes=core, meta=meta)


def lazily(task: Task, arrays: Sequence[Any], gathers: bool) -> list[da.Array]:
    """The outputs of `task` on `arrays`. `gathers` says that its core axes hold all runs."""
    *loop, runs = _block_chunks(task, arrays, gathers)
    chunks = {f"loop{axis}": sizes for axis, sizes in enumerate(loop)}
    cell_axes = tuple(chunks)
    if any(layout.by_run for layout in task.inputs):
        chunks["run"] = runs
    arguments: list[Any] = []
    for number, (x, layout) in enumerate(zip(arrays, task.inputs, strict=True)):
        own = (*cell_axes[len(loop) - len(layout.loop(x.shape)) :], *("run",) * layout.by_run)
        leading = [chunks[a] if size > 1 else (1,) for a, size in zip(own, x.shape, strict=False)]
        core = (f"in{number}-{axis}" for axis in range(len(layout.core)))
        arguments += [regrouped(x, leading), (*own, *core)]
    axes = tuple(chunks)
    blocks = da.blockwise(
        *(task.block, axes, *arguments),
        concatenate=False,
        align_arrays=False,
        adjust_chunks=chunks,
        meta=np.empty((0,) * len(axes)),
        token=task.name,
    )
    if task.inputs[0].by_run:
        # Large sums would wait in memory for those of another worker, so each makes fewer.
        group = min(_GROUP, math.isqrt(blocks.numblocks[-1])) if _width(blocks, task) == 2 else 1
        blocks = with_own_reads(blocks, arguments[0], group, partial(task.join, by_run=True))
    by_run, merged = _trees(blocks, task) if "run" in axes else (blocks, blocks)
    return [
        _output(merged if output.merge else by_run, axes, number, output)
        for number, output in enumerate(task.outputs)
    ]
