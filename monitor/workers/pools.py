"""Where long numerical work runs: on this machine's cores, or on a Dask cluster."""

import atexit
import contextlib
import gc
import importlib.metadata
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from monitor.errors import InputError, ServiceError

_CONNECT_SECONDS = 10
_LARGE_BYTES = 250_000  # of prices: likely to be shared out, so workers may as well get ready
_MOST_EAGER = 8


@dataclass(frozen=True)
class Workers:
    """A pool of workers. ``count`` includes this process, unless they are ``remote``."""

    executor: Executor
    count: int
    remote: bool = False


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers_for(files: Iterable[Path], jobs: int | None) -> AbstractContextManager[Workers]:
    """So many processes on this machine, by default one a core, for work on these price files."""
    if (count := jobs or cores()) == 1:  # even an idle process pool starts a helper process
        return contextlib.nullcontext(Workers(ThreadPoolExecutor(1), 1))
    size = sum(path.stat().st_size for path in files if path.is_file())
    return local_workers(count, eager=size > _LARGE_BYTES and count <= _MOST_EAGER)


@contextlib.contextmanager
def local_workers(count: int, eager: bool = False) -> Iterator[Workers]:
    """A pool of processes. They start on demand or, if ``eager``, load the libraries now."""
    # Not forked: a lock that another thread holds would stay locked in the child.
    context = multiprocessing.get_context("spawn")
    before = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(max(count - 1, 1), context, initializer=_follow_parent)
    try:
        for _ in range(count - 1 if eager else 0):
            pool.submit(_get_ready)
        yield Workers(pool, count)
    finally:
        own = set(multiprocessing.active_children()) - before
        pool.shutdown(wait=False, cancel_futures=True)
        for child in own:
            child.kill()


@contextlib.contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The workers of a Dask scheduler. Each must have this version of Tailwatch."""
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port, parse_address
        from distributed.comm.registry import get_backend
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install distributed") from None
    try:
        # A client that fails on its address is left half made, and stalls the exit in __del__.
        get_backend(parse_address(address)[0])
        if not 0 < get_address_host_port(address)[1] < 2**16:
            raise ValueError("the port is out of range")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f'"{address}" is no address such as tcp://host:8786: {error}') from None
    except OSError as error:
        raise ServiceError(f"can't reach the Dask scheduler at {address}: {error}") from None
    with client:
        if not (count := sum(client.nthreads().values())):
            raise ServiceError(f"the Dask scheduler at {address} has no workers")
        try:
            versions = set(client.run(_version).values())
        except ImportError:
            versions = {"none"}
        if versions != {_version()}:
            found = ", ".join(versions)
            raise ServiceError(f"the Dask workers need Tailwatch {_version()}, and have {found}")
        yield Workers(client.get_executor(pure=False), count, remote=True)


def collect_rarely() -> None:
    """Collect garbage less often, which speeds up a process that loads much and ends soon."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # or the exit spends half a second on numba's objects


def compile_together(workers: Workers) -> None:
    """Load the default model's kernels. If they must be compiled first, a worker takes half."""
    if workers.count > 1 and not workers.remote:
        kernels = _early_kernels(backwards=False)
        if any(kernels):  # which stops at the first that wasn't in the cache
            workers.executor.submit(_get_ready)
            list(kernels)


def _get_ready() -> None:
    collect_rarely()
    list(_early_kernels(backwards=True))


def _early_kernels(backwards: bool) -> Iterator[bool]:
    from models.numerics.compiled import compile_early

    importlib.import_module("monitor.backtest.walk_forward")  # and with it, every such kernel
    return compile_early(backwards)


def _version() -> str:
    return importlib.metadata.version("tailwatch")


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    threading.Thread(target=wait, daemon=True).start()
