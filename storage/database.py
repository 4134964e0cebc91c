"""The open database file. Any thread may read at any time, and one at a time may write."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import duckdb

from storage.errors import FormatError, InUseError, StorageError
from storage.migrate import migrate
from storage.session import Session, table_shapes

_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "threads": 1,  # the queries are small, and waking a second thread takes longer than they do
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
}
_CACHE_BYTES = 8 << 20
_MEMORY_SQL = (
    "SELECT sum(memory_usage_bytes) FILTER (tag = 'BASE_TABLE'), sum(memory_usage_bytes) "
    "FROM duckdb_memory()"
)
_MISTAKES_IN_SQL = duckdb.ProgrammingError, duckdb.DataError, duckdb.IntegrityError


class Database:
    """A DuckDB file. After a failure such as a full disk, the next transaction reopens it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure: str | None = None  # why the last attempt to write failed, if it did
        self._writing, self._opening = threading.Lock(), threading.Condition()
        self._readers = 0
        self._broken = self._closed = False
        self._connection = self._open()
        self._shapes = table_shapes(self._connection)
        with self.read() as session:
            self.id: str = session.value("SELECT id FROM identity")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._writing, suppress(duckdb.Error):
            self._closed = True
            self._connection.close()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A transaction that sees the database as it was at one moment. Don't nest them."""
        try:
            with self._cursor() as cursor:
                cursor.begin()
                yield Session(cursor, self._shapes)
                cursor.commit()
        except _MISTAKES_IN_SQL:
            raise
        except duckdb.Error as error:
            self._broken = True
            raise StorageError(f"{self.path}: {str(error).splitlines()[0]}") from error

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A writing transaction: all on disk when the block ends, or else none of it."""
        with self._writing:
            try:
                with self.read() as session:
                    yield session
            except StorageError as error:
                self.failure = str(error)
                raise
            self.failure = None

    def trim_cache(self) -> None:
        """Have DuckDB forget most of the file's blocks, which it keeps until memory runs out.

        A lasting limit would fail large imports and exports. So a low one is set for a moment,
        while no query runs.
        """
        with self._opening:
            if self._readers or self._broken or self._closed:
                return
            with suppress(duckdb.Error):  # it only saves memory, and a real fault will show anyway
                [(cached, total)] = self._connection.execute(_MEMORY_SQL).fetchall()
                if cached > 2 * _CACHE_BYTES:
                    try:
                        self._connection.execute(
                            f"SET memory_limit = '{total - cached + _CACHE_BYTES}B'"
                        )
                    finally:
                        self._connection.execute("RESET memory_limit")

    @contextmanager
    def _cursor(self) -> Iterator[duckdb.DuckDBPyConnection]:
        with self._opening:
            self._opening.wait_for(lambda: not (self._broken and self._readers))
            if self._closed:
                raise StorageError(f"{self.path} has been closed")
            if self._broken:
                with suppress(duckdb.Error):
                    self._connection.close()
                self._connection, self._broken = self._open(), False
            cursor = self._connection.cursor()
            self._readers += 1
        try:
            yield cursor
        finally:
            with self._opening, suppress(duckdb.Error):
                self._readers -= 1
                self._opening.notify_all()
                cursor.close()

    def _open(self) -> duckdb.DuckDBPyConnection:
        connection = None
        try:
            connection = duckdb.connect(self.path, config=_SETTINGS)
            migrate(connection, self.path)
        except (duckdb.Error, FormatError) as error:
            if connection is not None:
                connection.close()
            raise explained(error, self.path) from None
        return connection


def explained(error: Exception, path: Path) -> StorageError:
    """The error that says why a file could not be opened."""
    text = str(error).splitlines()[0]
    if isinstance(error, StorageError):
        return error
    # DuckDB raises one IOException for all of these, so only its text tells them apart.
    if "Could not set lock" in text:
        return InUseError(f"{path} is in use by another process")
    if "not a valid DuckDB database" in text or "version number" in text:
        return FormatError(f"{path} can't be read as a database: {text}")
    return StorageError(f"{path} can't be opened: {text}")
