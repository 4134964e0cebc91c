"""The choice of backend: the running daemon if there is one, or else the database file."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from monitor.client.pidfile import find
from monitor.config.schema import Config
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.client.local import LocalBackend
    from monitor.client.remote import RemoteBackend


@contextlib.contextmanager
def open_backend(config: Config, create: bool = False) -> "Iterator[LocalBackend | RemoteBackend]":
    """Give the backend for a configuration. Both kinds have the methods that commands call."""
    if daemon := find(config.database):
        from monitor.client.remote import RemoteBackend

        yield RemoteBackend(daemon.url, daemon.key)
        return
    if not (create or config.database.exists()):
        raise InputError(
            f"there is no {config.database} yet; `tailwatch run` or `tailwatch import` makes it"
        )
    from monitor.client.local import LocalBackend
    from storage.database import Database

    config.database.parent.mkdir(parents=True, exist_ok=True)
    with Database(config.database) as database:
        yield LocalBackend(database, config)
