"""One transaction, with the few ways of querying that the other modules need."""

import datetime
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import duckdb
from pydantic_core import to_json

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

Frame: TypeAlias = "pd.DataFrame"  # pandas is slow to import, and most commands don't need it
Rows: TypeAlias = Sequence[Mapping[str, object]]


@dataclass
class _Batch:
    """What ``Session.batched`` holds back."""

    inserts: dict[str, list[Mapping[str, object]]] = field(default_factory=dict)
    updates: dict[tuple[str, ...], list[Mapping[str, object]]] = field(default_factory=dict)
    clean_ups: set[str] = field(default_factory=set)


class Session:
    """One transaction. Values travel as parameters; only table and column names go into SQL."""

    def __init__(self, cursor: duckdb.DuckDBPyConnection, shapes: Mapping[str, str]) -> None:
        self._cursor, self._shapes = cursor, shapes
        self._batch: _Batch | None = None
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

    def insert(self, table: str, rows: Rows) -> None:
        """Insert rows in one statement, by way of JSON, which keeps every bit of a float.

        A number that isn't finite becomes NULL, which the columns of figures refuse.
        """
        if rows and self._batch:
            self._batch.inserts.setdefault(table, []).extend(rows)
        elif rows:
            records = "SELECT unnest(from_json_strict(?, ?)) AS r"
            text = to_json(rows, inf_nan_mode="null", fallback=str).decode()
            self.rows(f"INSERT INTO {table} SELECT r.* FROM ({records})", text, self._shapes[table])

    def update(self, table: str, rows: Rows) -> None:
        """Set columns in one statement. The rows have the same columns, and the key first."""
        key, *columns = names = tuple(rows[0])
        if self._batch:
            self._batch.updates.setdefault((table, *names), []).extend(rows)
            return
        new = ", ".join(f"unnest(?) AS {name}" for name in names)
        changes = ", ".join(f"{name} = new.{name}" for name in columns)
        self.rows(
            f"UPDATE {table} SET {changes} FROM (SELECT {new}) new WHERE {table}.{key} = new.{key}",
            *([row[name] for row in rows] for name in names),
        )

    def clean_up(self, sql: str) -> None:
        """Run a statement that must come after the inserts so far."""
        if self._batch:
            self._batch.clean_ups.add(sql)
        else:
            self.rows(sql)

    @contextmanager
    def batched(self) -> Iterator[None]:
        """Hold back inserts, updates and clean-ups, and end with one statement for each table.

        A statement costs as much as hundreds of rows. Queries within the block don't see the rows.
        """
        self._batch = batch = _Batch()
        try:
            yield
        finally:
            self._batch = None
        for table, rows in batch.inserts.items():
            self.insert(table, rows)
        for (table, *_), rows in batch.updates.items():
            self.update(table, rows)
        for sql in sorted(batch.clean_ups):
            self.rows(sql)

    @contextmanager
    def view(self, name: str, columns: "Frame | dict[str, NDArray[Any]]") -> Iterator[None]:
        self._cursor.register(name, columns)
        yield
        self._cursor.unregister(name)


def table_shapes(connection: duckdb.DuckDBPyConnection) -> dict[str, str]:
    """Each table's columns and types, as ``from_json`` wants them.

    A JSON column is read as text, so that it takes a document that is written out already.
    """
    columns: dict[str, dict[str, str]] = {}
    sql = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
    for table, column, kind in connection.execute(f"{sql} ORDER BY column_index").fetchall():
        columns.setdefault(table, {})[column] = "VARCHAR" if kind == "JSON" else kind
    return {table: json.dumps([shape]) for table, shape in columns.items()}
