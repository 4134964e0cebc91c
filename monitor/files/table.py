"""A file as named columns, which can be read as dates, numbers or text."""

import contextlib
import gc
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from models.numerics.arrays import Dates, Floats
from models.numerics.coding import coded
from monitor import input_caps
from monitor.errors import InputError
from monitor.files import NeedsOption, OptionError, ReadOptions, Unreadable, column_names, quoted
from monitor.files.locate.header_rows import cell_of
from monitor.files.locate.table_bounds import dates_downward, find_table, next_table
from monitor.files.parse import numbers
from monitor.files.parse.dates import Time, is_written_date, read_dates, time_of
from monitor.files.parse.numbers import is_missing, is_number
from monitor.files.split.any_format import Content, grid_of, read_content
from monitor.files.split.text_formats import Rows
from monitor.formatting import listed

_MOST_COLUMNS = 8 * input_caps.INSTRUMENTS
_SAMPLE_ROWS = 500


@contextlib.contextmanager
def read_table(path: Path, options: ReadOptions) -> Iterator["Table"]:
    """Open a file as a table. ``Unreadable`` in the block becomes an ``InputError``."""
    with opened(path, options) as content:
        yield Table(path, options, content)


@contextlib.contextmanager
def opened(path: Path, options: ReadOptions) -> Iterator[Content]:
    """Unpack and decode a file. ``Unreadable`` in the block becomes an ``InputError``."""
    try:
        yield read_content(path, options)
    except Unreadable as error:
        kind = OptionError if isinstance(error, NeedsOption) else InputError
        raise kind(f"{path.name or path}{error}") from None


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """The garbage collector would go through millions of rows, none of which is in a cycle."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Table:
    """A file's columns of cells. Parsing one records in ``bad`` the rows that fail, and why."""

    @_collector_paused()
    def __init__(self, path: Path, options: ReadOptions, content: Content) -> None:
        grid = grid_of(content)
        rows = dates_downward(grid.rows)
        bounds = find_table(rows.cells)
        self.path, self.options, self.notes = path, options, list(grid.notes)
        self.date_column, self.has_header = bounds.date_column, bounds.names is not None
        self.titles = rows.cells[: bounds.start]
        self.bad: dict[int, str] = {}
        self._times: dict[str, Time] = {}
        self._code_page, self._usual_mark = grid.code_page, grid.usual_mark
        self.own_symbol = grid.symbol
        body = self._body(rows, bounds.start)
        cells, self.lines = body.cells, body.lines
        if not cells:
            raise Unreadable("it has no rows of dates and numbers" if rows.cells else "it is empty")
        names = self._aligned(list(bounds.names or ()), cells)
        width = max(len(names), max(map(len, cells)))
        if width > _MOST_COLUMNS or width * len(cells) > input_caps.FILE_CELLS:
            raise Unreadable(f"{width:,} columns of {len(cells):,} rows are too many; split it")
        self.columns: list[Sequence[str]] = _columns_of(cells)
        self.columns += [[""] * len(cells)] * (width - len(self.columns))
        while self.has_header and len(self.columns) > len(names):
            for row in (row for row, cell in enumerate(self.columns.pop()) if cell):
                self.bad[row] = f"it has more fields than the header's {len(names)}"
        if (self.date_column or 0) >= len(self.columns):  # the dates were in one of those fields
            self.insist()
        kept = range(len(self.columns))
        self.names = [cell_of(names, i) for i in kept]
        self.symbols = bounds.symbols and [cell_of(bounds.symbols, i) for i in kept]

    def find(self, name: str) -> int | None:
        """The column with this exact name, or else with it in any case and punctuation."""
        exact = [i for i, each in enumerate(self.names) if each == name]
        plain = column_names.plain
        alike = [i for i, each in enumerate(self.names) if plain(each) == plain(name)]
        advice = "give its number" if name == self.options.column else "rename one"
        return self.only(exact or alike, quoted(name), advice)

    def only(
        self, columns: Sequence[int], what: str, advice: str, error: type[Unreadable] = Unreadable
    ) -> int | None:
        """The first of columns that match equally, provided that the rest are copies of it."""
        for rival in columns[1:]:
            if self.columns[rival] != self.columns[columns[0]]:
                pair = (f"{i + 1} ({quoted(self.names[i])})" for i in (columns[0], rival))
                raise error(f"columns {' and '.join(pair)} could each be {what}; {advice}")
        return columns[0] if columns else None

    def column(self, name: str) -> int:
        if (found := self.find(name)) is not None:
            return found
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        names = listed([quoted(each) for each in self.names if each], 12) or "no header"
        raise Unreadable(f"it has no column {quoted(name)}; it has {names}")

    def holds(self, column: int) -> str:
        """What most of its first cells are: dates, numbers, text or nothing."""
        filled = (cell for cell in self.columns[column] if cell and not is_missing(cell))
        kinds = [
            "numbers" if is_number(cell) else "dates" if is_written_date(cell) else "text"
            for cell in itertools.islice(filled, 9)
        ]
        return max(("numbers", "dates", "text"), key=kinds.count) if kinds else "nothing"

    def dates(self, column: int, needed: Sequence[bool] | None = None) -> Dates:
        """A column as dates. A cell without digits is a bad row only where ``needed``."""
        cells = self.columns[column]
        (distinct, codes), rows = coded(cells), np.arange(len(cells))
        first, last = np.full(len(distinct), len(cells)), np.zeros(len(distinct), np.int64)
        np.minimum.at(first, codes, rows)
        np.maximum.at(last, codes, rows)
        first_lines = {distinct[i]: self.lines[first[i]] for i in np.argsort(last).tolist()}
        read, times, notes = read_dates(first_lines, self.options.day_first)
        self._times |= times
        self.notes += [note for note in notes if note not in self.notes]
        dates = np.array([read.get(cell) for cell in distinct], "datetime64[D]")[codes]
        for row in np.flatnonzero(np.isnat(dates)).tolist():
            if needed is None or needed[row] or re.search(r"\d", cells[row]):
                problem = f"{quoted(cells[row])} is not a date" if cells[row] else "it has no date"
                self.bad.setdefault(row, problem)
        return dates

    def times(self, column: int) -> Floats:
        """Each row's ``Time`` (rows, 2), from dates that have been read or a column of times."""
        cells, times = self.columns[column], self._times
        if not times and "time" in (names := [name.strip("<>").lower() for name in self.names]):
            cells = self.columns[names.index("time")]
            times = {cell: time for cell in set(cells) if (time := time_of(f" {cell}"))}
        if not times:
            return np.full((len(cells), 2), np.nan)
        distinct, codes = coded(cells)
        return np.array([times.get(cell, (np.nan, np.nan)) for cell in distinct])[codes]

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Columns as numbers (rows, columns), with NaN where there is none."""
        mark, values = self._decimal_mark(columns), []
        for column in columns:
            self._refuse_32nds(column)
            read, bad = numbers.read_numbers(self.columns[column], mark)
            values.append(read)
            for row in bad:
                cell, name = self.columns[column][row], self.names[column] or column + 1
                problem = f"{quoted(cell)} in column {name} is not a number"
                hint = f' with "{mark}" for decimals' if is_number(cell) else ""
                self.bad.setdefault(row, problem + hint)
        return np.column_stack(values)

    def texts(self, column: int) -> list[str]:
        cleaned = {cell: self.text(cell) for cell in set(self.columns[column])}
        # An accent typed as a mark of its own is the same letter as where the column composes it.
        composed = {cell: unicodedata.normalize("NFC", cell) for cell in cleaned}
        cleaned = {cell: cleaned.get(composed[cell], text) for cell, text in cleaned.items()}
        return list(map(cleaned.__getitem__, self.columns[column]))

    def text(self, cell: str) -> str:
        """A cell's text, without the quoting that protects it in a spreadsheet."""
        if self._code_page and not cell.isascii():
            raise NeedsOption(
                f"it is not UTF-8, and {quoted(cell)} depends on the code page; if that is right, "
                f"pass --encoding {self._code_page}"
            )
        return re.sub(r"""^'(?=[=+\-@])|^="(.*)"$""", lambda match: match[1] or "", cell)

    def insist(self, advice: str = "", error: type[Unreadable] = Unreadable) -> None:
        """Refuse the file if any row is bad."""
        if self.bad:
            row, more = min(self.bad), len(self.bad) - 1
            others = f" (and {more:,} more bad rows)" if more else ""
            raise error(self.bad[row] + others + advice, self.lines[row])

    def _body(self, all_rows: Rows, start: int) -> Rows:
        """The data rows: not comments, repeats of the header, or notes and tables at the foot."""
        rows, column = all_rows.cells, self.date_column
        end = len(rows) if column is None else next_table(all_rows, start, column)
        while column is not None and end > start and _is_footer(rows[end - 1], column):
            end -= 1
        if end < len(rows):
            self.notes.append(f"left out the foot, from {quoted(next(filter(None, rows[end])))}")
        repeats = self.titles[-3:]
        rows, lines = rows[start:end], all_rows.lines[start:end]
        is_data = [row not in repeats and row[0][:2] != "# " for row in rows]
        return Rows([*itertools.compress(rows, is_data)], [*itertools.compress(lines, is_data)])

    def _aligned(self, names: list[str], cells: Sequence[Sequence[str]]) -> list[str]:
        """The names, shifted by one where R wrote no header over its row names."""
        shifted = names and all(len(row) == len(names) + 1 and row[-1] for row in cells[:20])
        date_at = min(self.date_column or 0, len(names) - 1)
        return ["", *names] if shifted and not column_names.is_date(names[date_at]) else names

    def _refuse_32nds(self, column: int) -> None:
        if self.options.decimal or not numbers.may_be_32nds(self.columns[column]):
            return
        for line, cell in zip(self.lines, self.columns[column], strict=True):
            if is_number(cell):
                raise NeedsOption(
                    f"{quoted(cell)} could be in 32nds or in thousands; "
                    'write 32nds as decimals, or pass --decimal "." for thousands',
                    line,
                )

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        own = itertools.chain.from_iterable(self.columns[column] for column in columns)
        rest = (c.rstrip("%KMB") for column in self.columns for c in column[:_SAMPLE_ROWS])
        if mark := self.options.decimal or numbers.decimal_mark(own) or numbers.decimal_mark(rest):
            return mark
        for column in columns:
            for line, cell in zip(self.lines, self.columns[column], strict=True):
                if (self._usual_mark or "?") not in cell and numbers.is_ambiguous(cell):
                    raise NeedsOption(
                        f"{quoted(cell)} could have three decimals or be in thousands; "
                        'pass --decimal "." or --decimal ","',
                        line,
                    )
        return "."


def _columns_of(rows: Sequence[tuple[str, ...]]) -> list[Sequence[str]]:
    """The rows transposed, with empty cells where one is short. ``zip`` is slow for many rows."""
    width, cells = max(map(len, rows)), list[str]()
    for row in rows:
        cells += row if len(row) == width else row + ("",) * (width - len(row))
    return [tuple(cells[column::width]) for column in range(width)]


def _is_footer(row: Sequence[str], column: int) -> bool:
    label = cell_of(row, column)
    if any(map(is_written_date, row)) and (is_written_date(label) or not label):
        return False
    if any(map(is_number, row)):
        return bool(re.match(r"(?i)total|sum|average|mean|min|max|count|high|low|source", label))
    return not re.match(r"\d", label) or not any(row[1:])
