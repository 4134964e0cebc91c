"""Which columns of a table hold closes, and whose they are."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from monitor.files import Unreadable, headers, quoted
from monitor.files.numbers import is_number, read_numbers
from monitor.files.table import Table
from monitor.wording import listed


@dataclass(frozen=True)
class Layout:
    """A symbol for each column of closes, or else a ``symbol_column`` for the only one."""

    columns: Sequence[int]
    symbols: Sequence[str]
    note: str
    symbol_column: int | None = None


def layout_of(table: Table) -> Layout:
    others = [i for i in range(len(table.names)) if i != table.date_column]
    kinds = {i: table.holds(i) for i in others}
    whose = _symbol_column(table, kinds)
    numeric = [i for i in others if kinds[i] == "numbers" and i != whose]
    numeric = [i for i in numeric if not _counts_rows(table, i)]
    if whose is None and (paired := _symbols_and_fields(table, numeric)):
        return _one_field_of_each(table, paired)
    if table.options.column:
        close: int | None = table.column(table.options.column)
    else:
        close = _close_column(table, numeric, kinds)
    if close is None and whose is not None and len(numeric) == 1:
        close = numeric[0]
    if close is None and whose is None:
        return _wide(table, numeric, kinds)
    if close is None:
        raise _no_close(table, numeric)
    name = table.names[close]
    note = f"closes from column {quoted(name) if name else close + 1}"
    if whose is not None:
        return Layout([close], [], note, whose)
    is_symbol = name and not headers.is_field(name) and not _has_fields(table, numeric)
    return Layout([close], [table.text(name) if is_symbol else _own_symbol(table)], note)


def _symbol_column(table: Table, kinds: dict[int, str]) -> int | None:
    ranked = [(headers.symbol_rank(table.names[i]), i) for i in kinds if kinds[i] != "nothing"]
    for rank, column in sorted((rank, i) for rank, i in ranked if rank is not None):
        # TIC or ID may also be a ticker in a wide table, or count its rows.
        cells = table.columns[column][:50]
        codes = all(cell.isdigit() or (cell and not is_number(cell)) for cell in cells)
        if kinds[column] == "text" or (codes and (rank == 0 or _dates_repeat(table))):
            return column
    texts = [i for i, kind in kinds.items() if kind == "text" and ":" not in table.columns[i][0]]
    if not table.has_header or _dates_repeat(table):
        varied = [i for i in texts if not table.has_header or len(set(table.columns[i])) > 1]
        return varied[0] if len(varied) == 1 else None
    return None


def _dates_repeat(table: Table) -> bool:
    cells = table.columns[table.date_column or 0]
    return len(set(cells)) < 0.75 * len(cells)


def _counts_rows(table: Table, column: int) -> bool:
    if not re.fullmatch(
        r"|unnamed\d*|index(level\d)?|no|row|sno", headers.plain(table.names[column])
    ):
        return False
    leads = column < (table.date_column or 0) or table.names[column].startswith("__")
    return leads and all(cell.isdigit() for cell in table.columns[column])


def _symbols_and_fields(table: Table, numeric: Sequence[int]) -> dict[int, tuple[str, str]]:
    """Where the header gives both for each column, in two rows or in one."""
    if table.symbols:
        return {i: (table.symbols[i], table.names[i]) for i in numeric}
    if any(headers.is_field(table.names[i]) for i in numeric):
        return {}
    split = {i: pair for i in numeric if (pair := headers.symbol_and_field(table.names[i]))}
    return split if 2 * len(split) > len(numeric) else {}


def _one_field_of_each(table: Table, paired: dict[int, tuple[str, str]]) -> Layout:
    if (wanted := table.options.column) and wanted.isdecimal() and int(wanted) - 1 in paired:
        paired, wanted = {int(wanted) - 1: paired[int(wanted) - 1]}, table.names[int(wanted) - 1]

    def rank(column: int) -> int | None:
        if wanted is None:
            return headers.close_rank(paired[column][1])
        names = map(headers.plain, (paired[column][1], table.names[column]))
        return 0 if headers.plain(wanted) in names else None

    ranked: dict[str, dict[int, list[int]]] = {symbol: {} for symbol, _ in paired.values()}
    for column, (symbol, _) in paired.items():
        if (r := rank(column)) is not None:
            ranked[symbol].setdefault(r, []).append(column)
    if not all(ranked.values()):
        raise _no_close(table, list(paired))
    for symbol, each in ranked.items():
        table.only(each[min(each)], f"the close of {symbol}", "pass --column with its number")
    columns = sorted(each[min(each)][0] for each in ranked.values())
    fields = listed(list(dict.fromkeys(quoted(paired[i][1]) for i in columns)))
    return Layout(columns, [table.text(paired[i][0]) for i in columns], f"closes from {fields}")


def _has_fields(table: Table, numeric: Sequence[int]) -> bool:
    """LOW and OPEN are tickers too, so a few such names among many don't count."""
    count = sum(len(table.names[i]) > 1 and headers.is_field(table.names[i]) for i in numeric)
    return count >= max(2, 0.3 * len(numeric)) or _has_high_and_low(table, numeric[:6])


def _close_column(table: Table, numeric: Sequence[int], kinds: dict[int, str]) -> int | None:
    if not table.has_header:
        if len(numeric) >= 4 and _between(_sample(table, numeric[:4]), 1, 2) == [0, 3]:
            return numeric[3]  # open, high, low, close
        if len(numeric) != 1:
            raise _no_close(table, numeric)
        return numeric[0]
    filled = [i for i, kind in kinds.items() if kind != "nothing"]
    ranked = sorted((r, i) for i in filled if (r := headers.close_rank(table.names[i])) is not None)
    if not ranked:
        return numeric[0] if len(numeric) == 1 and not table.names[numeric[0]] else None
    rank, column = ranked[0]
    name = table.names[column]
    like_a_ticker = name.isupper() and len(name) <= 4 and rank > headers.STRONG
    if like_a_ticker and not _has_fields(table, numeric) and (len(numeric) > 1 or len(name) == 1):
        return None
    if rivals := [
        i for r, i in ranked[1:] if r == rank and table.columns[i] != table.columns[column]
    ]:
        raise Unreadable(
            f"columns {column + 1} ({quoted(name)}) and {rivals[0] + 1} "
            f"({quoted(table.names[rivals[0]])}) could each be the close; pass --column"
        )
    return column


def _has_high_and_low(table: Table, columns: Sequence[int]) -> bool:
    """Whether two columns bound two others closely, as a day's high and low do."""
    if len(columns) < 4 or (values := _sample(table, columns)).shape[1] < 10:
        return False
    for high, low in itertools.permutations(range(len(columns)), 2):
        if len(between := _between(values, high, low)) >= 2:
            gap, reach = values[between[0]] - values[between[1]], values[high] - values[low]
            narrow = np.median(reach) < 0.1 * np.median(np.abs(values[high]))
            if narrow and 0.2 < np.mean(gap > 0) < 0.8:
                return True
    return False


def _sample(table: Table, columns: Sequence[int]) -> Floats:
    """(columns, rows): of the first rows, those with a number in each column."""
    cells = [table.columns[i][:200] for i in columns]
    readings = [np.array([read_numbers(each, mark)[0] for each in cells]) for mark in ".,"]
    values = min(readings, key=lambda reading: int(np.isnan(reading).sum()))
    return np.asarray(values[:, ~np.isnan(values).any(axis=0)])


def _between(values: Floats, high: int, low: int) -> list[int]:
    inside = ((values <= values[high]) & (values >= values[low])).sum(axis=1)
    return [i for i, n in enumerate(inside) if n > 0.97 * values.shape[1] and i not in (high, low)]


def _wide(table: Table, numeric: Sequence[int], kinds: dict[int, str]) -> Layout:
    names = [table.names[i] for i in numeric]
    if not numeric or _has_fields(table, numeric):
        raise _no_close(table, numeric)
    if any(len(name) > 4 and headers.is_field(name) for name in names) and len(numeric) <= 3:
        raise _no_close(table, numeric)
    if "" in names:
        raise Unreadable(f"column {numeric[names.index('')] + 1} has numbers but no name")
    note = f"a column of closes for {listed(names)}"
    if texts := [quoted(table.names[i]) for i, kind in kinds.items() if kind == "text"]:
        note += f"; left out the text in {listed(texts)}"
    return Layout(numeric, [table.text(name) for name in names], note)


def _no_close(table: Table, numeric: Sequence[int]) -> Unreadable:
    if not numeric:
        return Unreadable("it has dates, but no column of numbers")
    names = list(dict.fromkeys(quoted(table.names[i] or str(i + 1)) for i in numeric))
    return Unreadable(f"can't tell which of {listed(names, 12)} is the close; pass --column")


def _own_symbol(table: Table) -> str:
    """From the titles if they name it, and otherwise from the file's name."""
    if table.options.symbol:
        return table.options.symbol
    titles = [[cell for cell in row if cell] for row in table.titles[:-1]]
    for cells in titles:
        label, *values = cells if len(cells) > 1 else map(str.strip, cells[0].split(":"))
        if len(values) == 1 and values[0] and headers.symbol_rank(label) == 0:
            return table.text(values[0])
        heads_another = any(other[0].startswith(f"{label} ") for other in titles)
        if not values and heads_another and re.fullmatch(r"[A-Z0-9.^=-]+", label):
            return label
    stem = re.sub(r"(?i)(\.[a-z]{2,7})?(\.gz|\.zip)?$", "", table.path.name, count=1)
    return re.sub(r"(?i)[ _]?historical ?data[ _]?| \(\d+\)$", "", stem) or stem
