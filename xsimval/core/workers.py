"""Refuse a Dask cluster that lacks this version of xsimval.

A worker that cannot unpickle a task shuts down, and the task then waits for another without end.
"""

import asyncio
import sys
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

import dask
import dask.array as da
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from xsimval import __version__
from xsimval.core.chunks import is_lazy
from xsimval.core.errors import InputError, XsimvalWarning

if TYPE_CHECKING:
    from distributed import Client

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

_NAME = f"xsimval-{__version__}-check"  # of the layer, the worker plugin and its topic
_PATIENCE_SECONDS = 5
# What is wrong with each client's cluster. An answer of nothing stands until an unfit worker joins.
_ANSWERS: "WeakKeyDictionary[Client, Future[str]]" = WeakKeyDictionary()


def _message(where: str, version: str) -> str:
    held = f"xsimval {version}" if version else "no xsimval"
    return (
        f"There is {held} on {where}. Install xsimval {__version__} on the scheduler "
        "and on every worker, and restart them."
    )


def _probes() -> tuple[Any, Any]:
    """A function that finds xsimval's version, and a plugin that tells of a worker with another.

    Both are local, so that they are sent whole and run where xsimval is missing.
    """
    from distributed import WorkerPlugin

    wanted, topic = __version__, _NAME

    def version() -> str:
        try:
            return __import__("xsimval").__version__
        except (ImportError, AttributeError):  # any folder of that name can be imported
            return ""

    class Newcomers(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            if (found := version()) != wanted:
                worker.log_event(topic, {"where": f"worker {worker.address}", "version": found})

    return version, Newcomers()


def _warn(problem: str | None) -> None:
    if problem:
        warnings.warn(problem, XsimvalWarning, stacklevel=1)


async def _inspect(client: Any) -> str:
    """What is wrong with the cluster. If nothing is, workers that join it are watched."""
    version, plugin = _probes()
    answers = await client.run(version, on_error="ignore")
    found = {f"worker {address}": answer for address, answer in answers.items()}
    found["the scheduler"] = await client.run_on_scheduler(version)
    for where, answer in found.items():
        if answer != __version__:
            return _message(where, answer)

    def on_unfit_worker(event: tuple[float, dict[str, str]]) -> None:
        _ANSWERS.pop(client, None)
        _warn(_message(event[1]["where"], event[1]["version"]))

    client.subscribe_topic(_NAME, on_unfit_worker)
    await client.register_plugin(plugin, name=_NAME)
    return ""


def _outcome(answer: Future[str]) -> str | None:
    """None while the cluster has not answered, or if it failed to: Dask reports that itself."""
    answered = answer.done() and not answer.cancelled() and not answer.exception()
    return answer.result() if answered else None


def _problem(client: Any, patience: float | None) -> str | None:
    """What is wrong with the cluster. An answer that comes too late is given as a warning."""
    answer = _ANSWERS.get(client)
    if answer is None or (answer.done() and _outcome(answer) != ""):
        answer = asyncio.run_coroutine_threadsafe(_inspect(client), client.loop.asyncio_loop)
        _ANSWERS[client] = answer
        if not wait([answer], patience).done:
            answer.add_done_callback(lambda late: _warn(_outcome(late)))
    return _outcome(answer)


def _current_problem() -> str | None:
    """What is wrong with the cluster that would compute now, if this thread may wait to know."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    with suppress(ValueError):
        distributed.get_worker()
        return None
    try:
        client = distributed.Client.current()
    except ValueError:
        return None
    usable = client.status == "running" and not client.asynchronous
    return _problem(client, _PATIENCE_SECONDS) if usable else None


class _Guard(Mapping[Any, Any]):
    """A layer without tasks, which checks a cluster that was connected after the graph was built.

    Pickling is the only sign that a graph is being sent. Dask wraps an error raised there in one
    of its own, but passes on as it is one raised while the scheduler lists the tasks.
    """

    def __init__(self, problem: str | None = None) -> None:
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        # The client holds a lock here that its event loop may need, so the wait must be bounded.
        return _Guard, (_current_problem(),)

    def __iter__(self) -> Iterator[Any]:
        if self.problem:
            raise InputError(self.problem)
        return iter(())

    def __getitem__(self, key: Any) -> Any:
        raise KeyError(key)

    def __len__(self) -> int:
        return 0


def check_cluster(client: "Client") -> None:
    """Refuse a cluster on which xsimval is missing, or is not this version."""
    if problem := _problem(client, None):
        raise InputError(problem)


def guarded(x: Data) -> Data:
    """`x`, which if it is lazy refuses an unfit cluster: the present one now, a later one then."""
    if not is_lazy(x):
        return x
    variables = x.variables if isinstance(x, xr.Dataset) else {None: x.variable}
    lazy = [name for name, variable in variables.items() if variable.chunks is not None]
    on_cluster = dask.config.get("scheduler", None) in ("dask.distributed", "distributed")
    if on_cluster and (problem := _current_problem()):
        raise InputError(problem)
    x, guard = x.copy(deep=False), MaterializedLayer(_Guard())
    for name in lazy:
        variable = x.variables[name] if isinstance(x, xr.Dataset) else x.variable
        data = variable.data
        layers, needs = data.dask.layers, data.dask.dependencies
        graph = HighLevelGraph({**layers, _NAME: guard}, {**needs, _NAME: set()})
        variable.data = da.Array(graph, data.name, data.chunks, meta=data)
    return x
