"""Columns of returns in a file, for `diagnose --returns`."""

from pathlib import Path

import numpy as np

from models.numerics.arrays import Floats
from monitor import input_caps
from monitor.files import ReadOptions, Unreadable, quoted
from monitor.files.table import Table, read_table


def read_returns(path: Path, options: ReadOptions) -> dict[str, Floats]:
    """Read each column of returns, or the one named, in date order if there are dates."""
    with read_table(path, options) as table:
        above = table.titles[-2:] if table.date_column is None else []
        # Without dates, a bad first number can't be told from a header under a title.
        if len(above) == 2 and len(above[0]) == len(above[1]):
            lines = " and ".join(quoted(row[-1]) for row in above)
            raise Unreadable(f"both {lines} stand above its numbers; keep only the header")
        columns = [i for i in range(len(table.names)) if _holds_returns(table, i)]
        columns = [table.column(options.column)] if options.column else columns
        if not columns:
            raise Unreadable("it has no column of numbers")
        values, order = table.numbers(columns), np.arange(len(table.lines))
        if table.date_column is not None:
            dates = table.dates(table.date_column)
            if np.unique(dates).size < dates.size and not table.bad:
                raise Unreadable("a date is there twice; give each series a column of its own")
            order = np.argsort(dates, kind="stable")
        table.insist()
        if (np.abs(values) > input_caps.LARGEST_NUMBER).any():
            raise Unreadable(f"it has a return beyond {input_caps.LARGEST_NUMBER:g}")
        names = [table.text(table.names[i]) or f"{path.stem} {i + 1}" for i in columns]
        if len(names) == 1 and (options.symbol or not table.has_header):
            names = [options.symbol or path.stem]
        if len(set(names)) < len(names):
            raise Unreadable("two columns have the same name; choose one with --column")
        return dict(zip(names, np.ascontiguousarray(values[order].T), strict=True))


def _holds_returns(table: Table, column: int) -> bool:
    counts_rows = list(table.columns[column][:3]) in (["0", "1", "2"], ["1", "2", "3"])
    return column != table.date_column and table.holds(column) == "numbers" and not counts_rows
