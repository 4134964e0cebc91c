"""One transaction, with the few ways of querying that the other modules need."""

import datetime
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import duckdb

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

Frame: TypeAlias = "pd.DataFrame"  # pandas is slow to import, and most commands don't need it


class Session:
    """One transaction. Values travel as parameters; only table and column names go into SQL."""

    def __init__(self, cursor: duckdb.DuckDBPyConnection, shapes: Mapping[str, str]) -> None:
        self._cursor, self._shapes = cursor, shapes
        self.now = datetime.datetime.now(datetime.UTC).replace(tzinfo=None)

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self._cursor.execute(sql, parameters).fetchall()

    def value(self, sql: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, *parameters)
        return rows[0][0] if rows else None

    def arrays(self, sql: str, *parameters: object) -> "list[NDArray[Any]]":
        columns: dict[str, Any] = self._cursor.execute(sql, parameters).fetchnumpy()
        return list(columns.values())

    def frame(self, sql: str, *parameters: object) -> Frame:
        return self._cursor.execute(sql, parameters).df()

    def insert(self, table: str, rows: Sequence[Mapping[str, object]]) -> None:
        """Insert rows in one statement, by way of JSON, which keeps every bit of a float."""
        if rows:
            records = "SELECT unnest(from_json_strict(?, ?)) AS r"
            text = json.dumps(rows, default=str, allow_nan=False)
            self.rows(f"INSERT INTO {table} SELECT r.* FROM ({records})", text, self._shapes[table])

    @contextmanager
    def view(self, name: str, frame: Frame) -> Iterator[None]:
        self._cursor.register(name, frame)
        yield
        self._cursor.unregister(name)


def table_shapes(connection: duckdb.DuckDBPyConnection) -> dict[str, str]:
    """Each table's columns and types, as ``from_json`` wants them."""
    columns: dict[str, dict[str, str]] = {}
    sql = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
    for table, column, kind in connection.execute(f"{sql} ORDER BY column_index").fetchall():
        columns.setdefault(table, {})[column] = kind
    return {table: json.dumps([shape]) for table, shape in columns.items()}
