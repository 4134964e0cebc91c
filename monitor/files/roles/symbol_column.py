"""Whose closes a column holds, where its header doesn't say."""

import collections
import itertools
import re

from monitor.files import column_names, quoted
from monitor.files.parse.numbers import is_missing, is_number
from monitor.files.roles import statistics
from monitor.files.table import Table
from monitor.formatting import listed


def symbol_column(table: Table, kinds: dict[int, str]) -> int | None:
    """The column that is named as symbols, or that tells the rows of one date apart."""
    ranked = [(column_names.symbol_rank(table.names[i]), i) for i in kinds if kinds[i] != "nothing"]
    for rank, column in sorted((rank, i) for rank, i in ranked if rank is not None):
        # TIC or ID may also be a ticker in a wide table, or count its rows.
        cells = table.columns[column][:50]
        codes = all(cell.isdigit() or (cell and not is_number(cell)) for cell in cells)
        if kinds[column] == "text" or (codes and (rank == 0 or _dates_repeat(table))):
            return column
    texts = _texts(table, kinds)
    if table.has_header and not _dates_repeat(table):
        return None
    varied = [i for i in texts if not table.has_header or len(set(table.columns[i])) > 1]
    if len(varied) == 1 or not _dates_repeat(table):
        return varied[0] if len(varied) == 1 else None
    keys = [i for i in varied + _numeric_codes(table, kinds) if _is_key(table, i)]
    return min(keys, key=lambda i: column_names.is_attribute(table.names[i]), default=None)


def _dates_repeat(table: Table) -> bool:
    cells = table.columns[table.date_column or 0]
    return len(set(cells)) < 0.75 * len(cells)


def _texts(table: Table, kinds: dict[int, str]) -> list[int]:
    return [i for i, kind in kinds.items() if kind == "text" and ":" not in table.columns[i][0]]


def _numeric_codes(table: Table, kinds: dict[int, str]) -> list[int]:
    """Numeric columns that may be symbols: numbered funds, ``EUR1`` or ``100 JPY``."""
    return [
        i
        for i, kind in kinds.items()
        if kind == "numbers"
        and (column_names.is_holding(table.names[i]) or re.search("[A-Z]{3}", table.columns[i][0]))
    ]


def _is_key(table: Table, column: int) -> bool:
    """Whether its cells recur from date to date, but hardly ever within one."""
    cells = table.columns[column]
    pairs = set(zip(table.columns[table.date_column or 0], cells, strict=True))
    return len(pairs) > 0.95 * len(cells) and len(set(cells)) < 0.75 * len(cells)


def successive_symbols(table: Table, kinds: dict[int, str], close: int) -> int | None:
    """The column that tells apart instruments with no dates in common. Doubt is noted."""
    wanted = table.options.symbol
    for column in _texts(table, kinds):
        name, cells = table.names[column], table.columns[column]
        labels, holding = collections.Counter(cells), column_names.is_holding(name)
        if len(labels) == 1 or column_names.is_attribute(name):
            continue
        if wanted in labels or (holding and wanted is None):
            return column
        if not holding and (min(labels.values()) == 1 or any(map(is_missing, labels))):
            continue
        if statistics.jumps_at(table, close, cells):
            return column
        if holding or len(list(itertools.groupby(cells))) == len(labels):
            table.notes.append(
                f"{listed([*map(quoted, labels)])} in column {name or column + 1} are read as one "
                "instrument; --symbol picks one of them"
            )
    return None


def own_symbol(table: Table) -> str:
    """The symbol of a file's only series: from --symbol, metadata, titles or its name."""
    if table.options.symbol:
        return table.options.symbol
    if table.own_symbol:
        return table.text(table.own_symbol)
    titles = [[cell for cell in row if cell] for row in table.titles[:-1]]
    for cells in titles:
        label, *values = cells if len(cells) > 1 else map(str.strip, cells[0].split(":"))
        if len(values) == 1 and values[0] and column_names.symbol_rank(label) == 0:
            return table.text(values[0])
        heads_another = any(other[0].startswith(f"{label} ") for other in titles)
        if not values and heads_another and re.fullmatch(r"[A-Z0-9.^=-]+", label):
            return label
    stem = re.sub(r"(?i)(\.[a-z]{2,7})?(\.gz|\.zip)?$", "", table.path.name, count=1)
    return re.sub(r"(?i)[ _]?historical ?data[ _]?| \(\d+\)$", "", stem) or stem
