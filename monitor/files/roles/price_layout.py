"""Which columns of a table hold closes, and whose they are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.files import NeedsOption, Unreadable, column_names, quoted
from monitor.files.roles import statistics
from monitor.files.roles.close_column import close_column, has_fields, no_close
from monitor.files.roles.symbol_column import own_symbol, successive_symbols, symbol_column
from monitor.files.table import Table
from monitor.formatting import listed


@dataclass(frozen=True)
class Layout:
    """The columns of closes with a symbol for each, or one such column and a ``symbol_column``."""

    columns: Sequence[int]
    symbols: Sequence[str]
    note: str
    symbol_column: int | None = None


def layout_of(table: Table) -> Layout:
    others = [i for i in range(len(table.names)) if i != table.date_column]
    kinds = {i: table.holds(i) for i in others}
    whose = symbol_column(table, kinds)
    numeric = [i for i in others if kinds[i] == "numbers" and i != whose]
    numeric = [i for i in numeric if not _counts_rows(table, i)]
    paired = _symbols_and_fields(table, numeric) if whose is None else {}
    if paired and (not table.symbols or len({symbol for symbol, _ in paired.values()}) > 1):
        return _one_field_of_each(table, paired)
    close = close_column(table, numeric, one_a_row=whose is not None or bool(paired))
    if close is not None and paired:
        symbol = table.text(paired[numeric[0]][0])
        return Layout([close], [symbol], f"closes from {quoted(table.names[close])}")
    if whose is None and (close is not None or len(numeric) == 1):
        whose = successive_symbols(table, kinds, numeric[0] if close is None else close)
    if close is None and whose is None:
        return _wide(table, numeric, kinds)
    close = numeric[0] if close is None else close
    note = f"closes from column {_shown(table, close)}"
    if whose is not None:
        if table.has_header and column_names.symbol_rank(table.names[whose]) is None:
            note += f", symbols from {_shown(table, whose)}"
        return Layout([close], [], note, whose)
    name = table.names[close]
    is_symbol = name and not column_names.is_field(name) and not has_fields(table, numeric)
    is_symbol = is_symbol and not table.own_symbol
    return Layout([close], [table.text(name) if is_symbol else own_symbol(table)], note)


def _shown(table: Table, column: int) -> str:
    return quoted(table.names[column]) if table.names[column] else str(column + 1)


def _counts_rows(table: Table, column: int) -> bool:
    name = column_names.plain(table.names[column])
    if not re.fullmatch(r"|unnamed\d*|index(level\d)?|no|row|sno", name):
        return False
    leads = column < (table.date_column or 0) or table.names[column].startswith("__")
    return leads and all(cell.isdigit() for cell in table.columns[column])


def _symbols_and_fields(table: Table, numeric: Sequence[int]) -> dict[int, tuple[str, str]]:
    """Each column's symbol and field, where the header gives both, in two rows or one."""
    if table.symbols:
        return {i: (table.symbols[i], table.names[i]) for i in numeric}
    if any(column_names.is_field(table.names[i]) for i in numeric):
        return {}
    split = {i: pair for i in numeric if (pair := column_names.symbol_and_field(table.names[i]))}
    if 2 * len(split) <= len(numeric):
        return {}
    fields = {field for _, field in split.values()}
    if set(map(column_names.close_rank, fields)) - {None} == {column_names.VAGUE_RANK}:
        # Large Value and Mid Growth are whole names.
        alike = len(set(split.values())) == len(fields) * len({s for s, _ in split.values()})
        return split if len(split) == len(numeric) and alike else {}
    if len(fields) == 1:
        # Beside Gold Price and Oil Price, SPY is one more instrument.
        field, rest = min(fields), [i for i in numeric if i not in split and table.names[i]]
        split |= {i: (table.names[i], field) for i in rest if statistics.is_like_prices(table, i)}
    return split


def _one_field_of_each(table: Table, paired: dict[int, tuple[str, str]]) -> Layout:
    if (wanted := table.options.column) and wanted.isdecimal() and int(wanted) - 1 in paired:
        paired, wanted = {int(wanted) - 1: paired[int(wanted) - 1]}, table.names[int(wanted) - 1]

    def rank(column: int) -> int | None:
        if wanted is None:
            return column_names.close_rank(paired[column][1])
        names = map(column_names.plain, (paired[column][1], table.names[column]))
        return 0 if column_names.plain(wanted) in names else None

    ranked: dict[str, dict[int, list[int]]] = {symbol: {} for symbol, _ in paired.values()}
    for column, (symbol, _) in paired.items():
        if (r := rank(column)) is not None:
            ranked[symbol].setdefault(r, []).append(column)
    if not all(ranked.values()):
        raise no_close(table, list(paired))
    for symbol, each in ranked.items():
        advice = "pass --column with its number"
        table.only(each[min(each)], f"the close of {symbol}", advice, NeedsOption)
    columns = sorted(each[min(each)][0] for each in ranked.values())
    fields = listed(list(dict.fromkeys(quoted(paired[i][1]) for i in columns)))
    return Layout(columns, [table.text(paired[i][0]) for i in columns], f"closes from {fields}")


def _wide(table: Table, numeric: Sequence[int], kinds: dict[int, str]) -> Layout:
    names = [table.names[i] for i in numeric]
    if "" in names:
        raise Unreadable(f"column {numeric[names.index('')] + 1} has numbers but no name")
    note = f"a column of closes for {listed(names)}"
    if texts := [quoted(table.names[i]) for i, kind in kinds.items() if kind == "text"]:
        note += f"; left out the text in {listed(texts)}"
    return Layout(numeric, [table.text(name) for name in names], note)
