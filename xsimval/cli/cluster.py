"""Choose where a command computes, and show its progress."""

import functools
import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextlib import redirect_stdout as redirected
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urljoin

import click

from xsimval.core.errors import InputError, check_count

if TYPE_CHECKING:
    from distributed import Client

_LOCAL_SCHEDULERS = ("threads", "processes", "synchronous")
_CONNECT_SECONDS = 10
_CHUNKS_PER_WORKER = 16
_SMALL_BYTES = 2**20
_LEAST_MEMORY = 500_000_000
# Dask has glibc hand every freed array back to the system, and the next slab then pays for new
# pages. These limits let slabs be reused, while whole chunks are still handed back.
_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": 2**24, "MALLOC_TRIM_THRESHOLD_": 2**26}

_OPTIONS = [
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help=f"A running Dask scheduler, or one of: {', '.join(_LOCAL_SCHEDULERS)}.",
    ),
    click.option("--scheduler-file", metavar="FILE", help="The file a Dask scheduler wrote."),
    click.option("--workers", type=int, help="Start this many worker processes on this machine."),
    click.option("--memory-limit", metavar="SIZE", help="For each of those workers, such as 2GB."),
]


def _memory(text: str) -> int:
    from dask.utils import parse_bytes

    try:
        size = parse_bytes(text)
    except (ValueError, OverflowError):
        size = 0
    if size < _LEAST_MEMORY:
        raise InputError(
            f"--memory-limit takes a size of 500MB or more, such as 2GB, not {text!r}."
        )
    return size


@contextmanager
def local_cluster(workers: int | None, memory_limit: str | None) -> Iterator["Client"]:
    """One-thread worker processes that listen on loopback only, and chunks that fit them."""
    import dask
    from dask.system import CPU_COUNT
    from dask.utils import parse_bytes
    from distributed import Client, LocalCluster
    from distributed.system import MEMORY_LIMIT

    limit = None if memory_limit is None else _memory(memory_limit)
    if workers is None:
        workers = max(1, min(CPU_COUNT, MEMORY_LIMIT // (limit or 1)))
    chunk = parse_bytes(dask.config.get("array.chunk-size"))
    environ = "distributed.nanny.pre-spawn-environ"
    settings = {
        "array.chunk-size": min(chunk, limit // _CHUNKS_PER_WORKER) if limit else chunk,
        # A chunk that is read ahead waits in memory, and is often sent on to another worker.
        "distributed.scheduler.worker-saturation": 1.0,
        environ: dask.config.get(environ) | _ALLOCATOR,
    }
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=check_count("--workers", workers),
            threads_per_worker=1,
            memory_limit=limit or "auto",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=40,
        ) as cluster,
        Client(cluster) as client,
    ):
        try:
            yield client
        finally:
            # A heartbeat that meets the closing scheduler would log a traceback.
            with suppress(OSError):
                client.run(logging.disable, on_error="ignore")


def _address_in(path: str) -> str:
    # Given the file, Dask would wait without end for it to appear.
    try:
        return str(json.loads(Path(path).read_text("utf-8"))["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is missing or is not a scheduler file. "
            "Start `dask scheduler --scheduler-file FILE` first."
        ) from None


def _connect(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler could be reached at {address} ({error}). Check that it runs, "
            "the address (such as tcp://HOST:8786) and, for tls://, Dask's certificate settings."
        ) from None


def check_versions(client: "Client") -> None:
    """Refuse a cluster on which xsimval is missing, or is not this version."""
    from xsimval.core.workers import check_cluster

    check_cluster(client)


def _dashboard(client: "Client") -> str:
    """The address of the best status page that the scheduler serves."""
    link = client.dashboard_link
    if client.run_on_scheduler(lambda: find_spec("bokeh") is not None):
        return link
    tables = urljoin(link, "info/main/workers.html")
    return f"{tables} (tables only; for plots, `pip install bokeh` where the scheduler runs)"


def _in_this_process(scheduler: str | None) -> dict[str, Any]:
    """Dask's settings for a local `scheduler`, or for none."""
    import dask.threaded

    if scheduler or dask.config.get("scheduler", None):
        return {"scheduler": scheduler} if scheduler else {}
    # Left to choose either of these, Dask would import distributed to look for a client.
    return {"scheduler": dask.threaded.get, "array.rechunk.method": "tasks"}


def loaded_if_small(x: Any) -> Any:
    """`x`, in memory if a graph would cost more than the work and no scheduler was asked for."""
    import dask.threaded

    unasked = dask.config.get("scheduler", None) is dask.threaded.get
    return x.compute() if unasked and x.nbytes <= _SMALL_BYTES else x


@contextmanager
def _computing(
    scheduler: str | None, scheduler_file: str | None, workers: int | None, memory_limit: str | None
) -> Iterator[None]:
    import dask

    local = workers is not None or memory_limit is not None
    if local + (scheduler is not None) + (scheduler_file is not None) > 1:
        raise InputError(
            "Give one of --scheduler, --scheduler-file, or --workers with --memory-limit. "
            "A running cluster has its own workers and limits."
        )
    if scheduler_file is not None:
        scheduler = _address_in(scheduler_file)
    if not local and (scheduler is None or scheduler in _LOCAL_SCHEDULERS):
        with dask.config.set(_in_this_process(scheduler)):
            yield
        return

    from distributed import KilledWorker

    with ExitStack() as stack:
        if scheduler is None:
            client = stack.enter_context(local_cluster(workers, memory_limit))
        else:
            client = stack.enter_context(_connect(scheduler))
            if not client.nthreads():
                click.echo(f"Waiting for a worker to join {scheduler}.", err=True)
                client.wait_for_workers(1)
            check_versions(client)
        click.echo(f"Dashboard: {_dashboard(client)}", err=True)
        try:
            yield
        except KilledWorker:
            raise InputError(
                "Workers died repeatedly on one task, most likely for lack of memory. Give them "
                "more, or use smaller chunks, as with DASK_ARRAY__CHUNK_SIZE=32MiB."
            ) from None


def cluster_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the scheduler options, and run it on the scheduler that they choose."""

    @functools.wraps(command)
    def on_cluster(**options: Any) -> None:
        names = ("scheduler", "scheduler_file", "workers", "memory_limit")
        with _computing(*(options.pop(name) for name in names)):
            command(**options)

    return functools.reduce(lambda f, option: option(f), reversed(_OPTIONS), on_cluster)


def _get_with_bar(client: "Client", graph: Any, keys: Any, **options: Any) -> Any:
    from distributed import progress as bar

    futures = client.get(graph, keys, sync=False, **options)
    with redirected(sys.stderr):
        bar(futures, notebook=False)
    return client.gather(futures)


def progress() -> AbstractContextManager[Any]:
    """Show the progress of Dask computations, if standard error is a terminal."""
    import dask
    from dask.diagnostics import ProgressBar

    if not sys.stderr.isatty():
        return nullcontext()
    if dask.config.get("scheduler", None) != "dask.distributed":
        return ProgressBar(minimum=0.3, out=sys.stderr)
    from distributed import get_client

    return dask.config.set(scheduler=functools.partial(_get_with_bar, get_client()))
