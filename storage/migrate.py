"""Bringing a file up to the current format. Each numbered script runs once, as one transaction."""

import logging
from pathlib import Path

import duckdb

from storage.errors import FormatError

log = logging.getLogger(__name__)

SCRIPTS = sorted((Path(__file__).parent / "migrations").glob("[0-9][0-9][0-9]_*.sql"))


def format_version(connection: duckdb.DuckDBPyConnection, path: Path) -> int:
    """A database's format, 0 if empty. Raises ``FormatError`` for a foreign or newer one."""
    tables = {name for (name,) in connection.execute("SHOW TABLES").fetchall()}
    if not tables:
        return 0
    if "schema_migrations" not in tables:
        raise FormatError(f"{path} is a DuckDB file, but not Tailwatch's; choose another database")
    version = int(connection.execute("SELECT max(version) FROM schema_migrations").fetchall()[0][0])
    if version > len(SCRIPTS):
        raise FormatError(
            f"{path} has format {version}, from a newer Tailwatch, and this one reads formats up "
            f"to {len(SCRIPTS)}; upgrade Tailwatch, or restore a backup"
        )
    return version


def migrate(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    found = format_version(connection, path)
    for version, script in enumerate(SCRIPTS[found:], start=found + 1):
        connection.begin()
        connection.execute(
            "CREATE TABLE IF NOT EXISTS schema_migrations (version INTEGER, applied TIMESTAMP)"
        )
        connection.execute(script.read_text())
        connection.execute(
            "INSERT INTO schema_migrations VALUES (?, make_timestamp(epoch_us(now())))", [version]
        )
        connection.commit()
        # DuckDB has failed to replay schema changes from its log after a crash.
        connection.execute("CHECKPOINT")
        if found:
            log.info("migrated %s to format %d", path, version)
