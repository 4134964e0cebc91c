"""A file beside the database that says a daemon is running, and where.

It counts only while its lock is held, so one left by a crash misleads nobody.
"""

import contextlib
import fcntl
import json
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO

from monitor.errors import ServiceError

_STARTUP_SECONDS = 60


@dataclass(frozen=True)
class DaemonAddress:
    """Where a daemon listens. ``key`` opens its API to whoever could read the database anyway."""

    pid: int
    url: str
    broker: str
    key: str


@contextlib.contextmanager
def claim(database: Path) -> Iterator[Callable[[DaemonAddress], None]]:
    """Lock the database against other daemons. Gives the function that announces a daemon."""
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(_path(database), os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise ServiceError(f"can't write beside {database}: {error.strerror}") from None
    with os.fdopen(descriptor, "r+") as file:
        deadline = time.monotonic() + 1  # a command's look holds it for a moment
        while not _try_lock(file, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                other = _parse(file)
                who = f" (process {other.pid}, at {other.url})" if other else ""
                raise ServiceError(
                    f"{database} is in use by a running daemon{who}; stop that first"
                )
            time.sleep(0.05)
        file.truncate(0)

        def announce(address: DaemonAddress) -> None:
            os.pwrite(descriptor, json.dumps(asdict(address)).encode(), 0)

        try:
            yield announce
        finally:
            file.truncate(0)


def find(database: Path) -> DaemonAddress | None:
    """The address of the daemon that has the database, if any. Waits while one is starting."""
    deadline = time.monotonic() + _STARTUP_SECONDS
    while time.monotonic() < deadline:
        try:
            with _path(database).open() as file:
                if _try_lock(file, fcntl.LOCK_SH):
                    return None
                if address := _parse(file):
                    return address
        except (FileNotFoundError, NotADirectoryError):
            return None
        except PermissionError:
            raise ServiceError(f"{database} is another user's; run this as its owner") from None
        time.sleep(0.1)
    raise ServiceError(f"a daemon has {database}, but has not finished starting")


def _path(database: Path) -> Path:
    real = database.resolve()
    return real.with_name(f"{real.name}.daemon")


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _parse(file: IO[str]) -> DaemonAddress | None:
    try:
        return DaemonAddress(**json.load(file))
    except (ValueError, TypeError):
        return None
