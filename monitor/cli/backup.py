"""The commands `backup` and `restore`."""

import os
import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument

from monitor.cli.options import DEFAULT_CONFIG, ConfigFile
from monitor.errors import InputError, ServiceError

BACKUP_FILE = "tailwatch.duckdb"


def backup(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if need be.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Copy the database as of one moment, even while the daemon runs."""
    from monitor.cli.terminal import remark
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config
    from storage.backup import copy_files, verify
    from storage.errors import FormatError, StorageError

    settings, target = load_config(config), folder / BACKUP_FILE
    if target.exists() or folder.is_file():
        raise InputError(f"{folder if folder.is_file() else target} exists; name a new folder")
    partial = target.with_suffix(".partial")

    def start_afresh() -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(f"{partial.name}*"):
            leftover.unlink()

    try:
        try:
            with open_backend(settings) as backend:
                start_afresh()
                backend.backup(partial)
        except FormatError:
            raise
        except (ServiceError, StorageError) as error:  # as when the database's disk is full
            remark(f"{error}; copying the database's files instead")
            start_afresh()
            copy_files(settings.database.resolve(), partial)
        closes = verify(partial)
        _put_in_place(partial, target)
    finally:
        partial.unlink(missing_ok=True)
    remark(f"wrote and checked {target}, with {closes:,} closes")


def restore(
    folder: Annotated[Path, Argument(metavar="DIR", help="What `backup` wrote.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Put a backup in place, with the daemon stopped. A database already there is set aside."""
    from monitor.cli.terminal import remark
    from monitor.client.pidfile import claim
    from monitor.clock.schedule import utc_now
    from monitor.config.load import load_config
    from storage.backup import mark_as_copy, verify
    from storage.errors import FormatError

    database, source = load_config(config).database.resolve(), folder / BACKUP_FILE
    if not source.is_file() or source.resolve() == database:
        raise InputError(f"{folder} holds no backup; name a folder that `tailwatch backup` wrote")
    try:
        closes = verify(source)
    except FormatError as error:
        raise InputError(f"nothing was restored: {error}") from None
    # Even if the database itself is gone, the file that a daemon leaves shows that it was here.
    replaces = database.exists() or database.with_name(f"{database.name}.daemon").exists()
    with claim(database):
        partial = shutil.copyfile(source, database.with_name(f"{database.name}.partial"))
        if not replaces:  # the original may be running elsewhere, and keeps its broker session
            mark_as_copy(partial)
        aside = f"{database.name}.replaced-{utc_now():%Y%m%dT%H%M%S%f}"
        for suffix in ("", ".wal"):  # a log left behind would be replayed onto the backup
            if (old := database.with_name(database.name + suffix)).exists():
                remark(f"kept {old.name} as {old.rename(old.with_name(aside + suffix)).name}")
        _put_in_place(partial, database)
    remark(f"restored {database}, with {closes:,} closes")


def _put_in_place(partial: Path, target: Path) -> None:
    with partial.open("rb") as file:
        os.fsync(file.fileno())
    partial.rename(target)
