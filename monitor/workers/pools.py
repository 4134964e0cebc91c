"""Where long numerical work runs: on this machine's cores, or on a Dask cluster."""

import contextlib
import gc
import importlib.metadata
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass

from monitor.errors import InputError, ServiceError

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """A pool of workers. ``count`` includes this process, unless they are ``remote``."""

    executor: Executor
    count: int
    remote: bool = False


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def local_workers(count: int, eager: bool = False) -> Iterator[Workers]:
    """A pool of processes. They start on demand or, if ``eager``, load the libraries now."""
    # Not forked: a lock that another thread holds would stay locked in the child.
    context = multiprocessing.get_context("spawn")
    before = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(max(count - 1, 1), context, initializer=_follow_parent)
    try:
        for _ in range(count - 1 if eager else 0):
            pool.submit(_load_libraries)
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


def _load_libraries() -> None:
    collect_rarely()
    for module in ("monitor.backtest.walk_forward", "scipy.stats"):
        importlib.import_module(module)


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
