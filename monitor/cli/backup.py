"""The commands `backup` and `restore`."""

import os
import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument

from monitor.cli.options import DEFAULT_CONFIG, ConfigFile
from monitor.errors import InputError

BACKUP_FILE = "tailwatch.duckdb"


def backup(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if need be.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Copy the database as of one moment, even while the daemon runs."""
    from monitor.cli.terminal import remark
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config
    from storage.backup import verify

    settings, target = load_config(config), folder / BACKUP_FILE
    if target.exists() or folder.is_file():
        raise InputError(f"{folder if folder.is_file() else target} exists; name a new folder")
    with open_backend(settings) as backend:
        folder.mkdir(parents=True, exist_ok=True)
        partial = target.with_suffix(".partial")
        partial.unlink(missing_ok=True)
        backend.backup(partial)
    closes = verify(partial)
    _put_in_place(partial, target)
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
    from storage.backup import verify
    from storage.errors import FormatError

    database, source = load_config(config).database.resolve(), folder / BACKUP_FILE
    if not source.is_file() or source.resolve() == database:
        raise InputError(f"{folder} holds no backup; name a folder that `tailwatch backup` wrote")
    try:
        closes = verify(source)
    except FormatError as error:
        raise InputError(f"nothing was restored: {error}") from None
    with claim(database):
        partial = shutil.copyfile(source, database.with_name(f"{database.name}.partial"))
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
