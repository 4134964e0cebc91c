"""Consistent copies of a database that is in use, and checks on them."""

import threading
from pathlib import Path

import duckdb

from storage.database import Database, explained
from storage.errors import FormatError
from storage.migrate import format_version

_copying = threading.Lock()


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
