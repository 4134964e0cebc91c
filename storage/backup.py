"""Consistent copies of a database that is in use, and checks on them."""

import contextlib
import glob
import shutil
import tempfile
import threading
from pathlib import Path

import duckdb

from storage import broker_session
from storage.database import Database, explained
from storage.errors import FormatError, StorageError
from storage.migrate import format_version

_copying = threading.Lock()
_HEADER_BYTES = 3 * 4096  # they name the last complete checkpoint
_ATTEMPTS = 5


def copy_to(database: Database, target: Path) -> None:
    """Copy the database to ``target``, which must not exist. Writers carry on meanwhile."""
    literal = str(target).replace("'", "''")  # ATTACH takes no parameters
    with _copying:
        with database.read() as session:
            source = session.value("SELECT current_database()").replace('"', '""')
            session.rows(f"ATTACH '{literal}' AS tailwatch_backup_target")
        try:
            with database.read() as session:
                session.rows(f'COPY FROM DATABASE "{source}" TO tailwatch_backup_target')
        finally:
            with database.read() as session:
                session.rows("DETACH DATABASE IF EXISTS tailwatch_backup_target")


def temporary_copy(database: Database) -> Path:
    """A copy in a new folder, which the caller removes.

    It goes beside the database, since the temporary folder may be small or in memory, unless that
    disk is full.
    """
    failure: Exception | None = None
    for parent in (None,) if database.failure else (database.path.parent, None):
        try:
            with contextlib.ExitStack() as undo:
                folder = tempfile.mkdtemp(prefix=".backup-", dir=parent)
                undo.callback(shutil.rmtree, folder)
                copy_to(database, target := Path(folder) / "tailwatch.duckdb")
                undo.pop_all()
                return target
        except (OSError, StorageError) as error:
            failure = error
    raise StorageError(f"no room for a temporary copy: {failure}")


def copy_files(source: Path, target: Path) -> None:
    """Copy a database's file and log, and recover the copy as after a crash.

    This writes nothing on the source's disk. A checkpoint overwrites no block that the last one
    uses, so the copy is consistent if none was completed meanwhile. This process must not have
    the source open: closing the file would drop DuckDB's lock.
    """

    def header() -> bytes:
        with source.open("rb") as file:
            return file.read(_HEADER_BYTES)

    for _ in range(_ATTEMPTS):
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            before = header()
            for log in source.parent.glob(f"{glob.escape(source.name)}.wal*"):
                with contextlib.suppress(FileNotFoundError):
                    shutil.copy(log, folder)
            copy = Path(shutil.copy(source, folder))
            if header() == before:
                try:
                    with duckdb.connect(copy) as connection:
                        connection.execute("CHECKPOINT")
                except duckdb.Error as error:
                    raise explained(error, source) from None
                copy.rename(target)
                return
    raise StorageError(f"{source} kept changing while it was copied; try again")


def mark_as_copy(path: Path) -> None:
    """Note that a database comes from elsewhere, unless it records where it comes from."""
    with Database(path) as database, database.write() as session:
        if broker_session.load(session) is None:
            broker_session.save(session, broker_session.SessionRecord())


def verify(path: Path) -> int:
    """Read every table of a copy, which checks its checksums. Returns how many closes it has."""
    try:
        with duckdb.connect(path, read_only=True) as connection:
            if format_version(connection, path) == 0:
                raise FormatError(f"{path} is empty")
            for (table,) in connection.execute("SELECT table_name FROM duckdb_tables()").fetchall():
                name = table.replace('"', '""')
                connection.execute(f'SELECT max(hash(COLUMNS(*))) FROM "{name}"').fetchall()
            return int(connection.execute("SELECT count(*) FROM prices").fetchall()[0][0])
    except duckdb.Error as error:
        raise FormatError(str(explained(error, path))) from None
