"""Parquet files, in and out, through a DuckDB of their own."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from storage.errors import FormatError

if TYPE_CHECKING:
    import pandas as pd


def read_parquet(data: bytes, most_cells: int) -> list[list[str]]:
    """The header, then each row as text. Times with a zone are in UTC. Raises ``FormatError``."""
    # A copy, because DuckDB takes brackets and stars in a path for a pattern.
    with tempfile.TemporaryDirectory() as folder, _connect() as connection:
        (path := Path(folder) / "table.parquet").write_bytes(data)
        try:
            table = connection.read_parquet(str(path))
            if len(table) * len(table.columns) > most_cells:
                raise FormatError(f"it has over {most_cells:,} cells; split it")
            cells = (
                f"coalesce(make_timestamp(epoch_us(#{i}))::VARCHAR || 'Z', '')"
                if "TIME ZONE" in str(kind)
                else f"coalesce(#{i}::VARCHAR, '')"
                for i, kind in enumerate(table.types, start=1)
            )
            return [table.columns, *map(list, table.select(", ".join(cells)).fetchall())]
        except duckdb.Error as error:
            reason = str(error).splitlines()[0].replace(f" '{path}'", "")
            raise FormatError(f"it can't be read as Parquet: {reason}") from None


def parquet_of(frame: "pd.DataFrame", days: list[str]) -> bytes:
    """A DataFrame as Parquet, with the columns named in ``days`` as dates and not times."""
    with tempfile.TemporaryDirectory() as folder, _connect() as connection:
        casts = ", ".join(f'"{name}"::DATE AS "{name}"' for name in days)
        table = connection.from_df(frame).select(f"* REPLACE ({casts})" if days else "*")
        table.write_parquet(str(path := Path(folder) / "table.parquet"))
        return path.read_bytes()


def _connect() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"autoinstall_known_extensions": False})
