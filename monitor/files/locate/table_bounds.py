"""Where the table lies among a file's rows: its date column, its header and its first row."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.files import column_names
from monitor.files.locate.header_rows import Row, cell_of, find_header, other_cells
from monitor.files.parse.dates import is_numbered_date, is_written_date
from monitor.files.parse.numbers import is_number
from monitor.files.split.text_formats import Rows

_SAMPLE_ROWS = 300
_HEADER_ROWS = 8


@dataclass(frozen=True)
class TableBounds:
    """A table's first row, date column, header (``names``) and second header (``symbols``)."""

    start: int
    date_column: int | None
    names: Row | None
    symbols: Row | None = None


def dates_downward(rows: Rows) -> Rows:
    """The rows, transposed if the dates run along a row."""
    for i, row in enumerate(rows.cells[:_HEADER_ROWS]):
        below = [cell for later in rows.cells[i + 1 : i + 21] for cell in later[:5]]
        if len(row) > 2 and all(map(is_written_date, row[1:4])):
            if not any(map(is_written_date, below)):
                turned = itertools.zip_longest(*rows.cells[i:], fillvalue="")
                return Rows.of((rows.lines[i], column) for column in turned)
            break
    return rows


def find_table(rows: Sequence[Row]) -> TableBounds:
    sample = rows[:_SAMPLE_ROWS]
    column, dated = _date_column(sample)
    if column is None:
        start = next((i for i, row in enumerate(sample) if any(map(is_number, row))), len(sample))
        return TableBounds(start, None, sample[start - 1] if start else None)
    start = next((i for i in dated if other_cells(sample[i], column)), dated[0])
    named = [i for i, row in enumerate(sample) if column_names.is_date(cell_of(row, column))]
    if named and start < named[0] < dated[-1] and max(dated.index(start), named[0] - start) < 3:
        start = next(i for i in dated if i > named[0])  # that was a title with a date in it
    # A row of numbers whose date can't be read is a bad row, and not the header.
    while start > 1 and _is_bad_row(sample[start - 1], column):
        start -= 1
    return TableBounds(start, column, *find_header(sample[:start], column))


def next_table(rows: Rows, start: int, column: int) -> int:
    """The row where another table begins, after a blank line, or else the number of rows.

    One that may hold more closes is not set apart, so that it is read or refused with the rest.
    """
    cells, lines = rows.cells, rows.lines

    @functools.cache
    def is_date(cell: str) -> bool:
        return is_written_date(cell) or is_numbered_date(cell, named=False)

    def is_dated(row: Row) -> bool:
        return is_date(cell_of(row, column))

    after_blanks = start + 1 + np.flatnonzero(np.diff(lines[start:]) > 1)
    for i in map(int, after_blanks):
        if not is_dated(cells[i]):
            words = itertools.takewhile(lambda row: not any(map(is_number, row)), cells[i : i + 3])
            if header := next((row for row in words if sum(map(bool, row)) > 1), None):
                names = other_cells(header, column)
                fields = all(map(column_names.is_field, names))
                others = fields and all(column_names.close_rank(name) is None for name in names)
                if others or not any(map(is_dated, cells[i:])):
                    closes_below = (column_names.close_rank(c) for row in cells[i:] for c in row)
                    if not others or column_names.CLOSE_RANK not in closes_below:
                        return i
    return len(cells)


def _date_column(sample: Sequence[Row]) -> tuple[int | None, list[int]]:
    """The column with most dates, and their rows. A volume can pass for a date in digits."""
    width = max(map(len, sample), default=0)
    best: tuple[float, int | None, list[int]] = 0, None, []
    for column in sorted({*range(min(width, 30)), *range(max(width - 3, 0), width)}):
        cells = [cell_of(row, column) for row in sample]
        named = any(map(column_names.is_date, cells[:60]))
        dated, weight = [i for i, cell in enumerate(cells) if is_written_date(cell)], 1.0
        if named or column == 0:
            digits = [i for i, cell in enumerate(cells) if is_numbered_date(cell, named)]
            if len(digits) > 2 * len(dated):
                dated, weight = digits, 0.6
        # A table may have a second date, such as an expiry or the as_of of a forecast.
        weight *= 1.5 if "date" in map(column_names.plain, cells[:60]) else 1.25 if named else 1
        if weight * len(dated) > best[0]:
            best = weight * len(dated), column, dated
    return best[1:]


def _is_bad_row(row: Row, column: int) -> bool:
    label, cells = cell_of(row, column), other_cells(row, column)
    if column_names.is_date(label) or column_names.symbol_rank(label) is not None:
        return False
    numbers = [cell for cell in cells if is_number(cell)]
    # Some exchanges' symbols are whole numbers.
    return bool(numbers) and (bool(label) or not all(map(str.isdigit, numbers)))
