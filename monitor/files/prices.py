"""The closes in a file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from models.market.prices import Closes
from models.numerics.arrays import Dates, Flags, Floats, Integers
from monitor import input_caps
from monitor.files import NeedsOption, ReadOptions, Unreadable
from monitor.files.roles.price_layout import Layout, layout_of
from monitor.files.table import Table, read_table
from monitor.formatting import listed


@dataclass(frozen=True)
class Reading:
    """A file's closes, with ``notes`` on how it was understood and the rows ``skipped``."""

    closes: Closes
    notes: tuple[str, ...]
    skipped: tuple[str, ...]
    times: Floats  # (closes, 2): each one's ``parse.dates.Time``, or NaN


def read_prices(path: Path, options: ReadOptions) -> Reading:
    """Read the closes in a file. Raises ``InputError``."""
    with read_table(path, options) as table:
        return closes_in(table)


def closes_in(table: Table) -> Reading:
    """A table's closes, by date and then symbol. Zeros and future dates are left in."""
    if table.date_column is None:
        raise Unreadable("no column holds dates, such as 2026-03-02")
    layout = layout_of(table)
    values = table.numbers(layout.columns)
    dates, sources = _dates(table, layout, values)
    names, codes = _symbols(table, layout, values)
    values[list(table.bad)] = np.nan
    rows, columns = np.nonzero(~np.isnan(values))
    cells = rows, columns
    dated_by, source = np.unique(sources, return_inverse=True)
    times = np.stack([table.times(column) for column in dated_by])[source[columns], rows]
    keep = _distinct(table, names, rows, dates[cells], codes[cells], values[cells], times[:, 0])
    if not table.options.skip_bad_rows:
        _refuse_bad_rows(table, repeats=rows.size - keep.size)
    if not keep.size:
        raise Unreadable("it has no closes")
    cells = rows[keep], columns[keep]
    symbols = np.array(names, dtype=object)[codes[cells]]
    closes = Closes(symbols, dates[cells], values[cells], np.zeros(keep.size, bool))
    skipped = (f"line {table.lines[row]}: {why}" for row, why in sorted(table.bad.items()))
    wanted, notes = _named(closes, table.options.symbol), (layout.note, *table.notes)
    return Reading(closes.where(wanted), notes, (*skipped,), times[keep][wanted])


def _refuse_bad_rows(table: Table, repeats: int) -> None:
    # Where repeated days are the rule, skipping them would splice different series into one.
    if max(1, len(table.lines) / 4) < len(table.bad) <= repeats:
        advice = "keep one row a day, or name the column that tells the instruments apart Symbol"
        table.insist(f"; {advice}")
    table.insist("; mend it, or pass --skip-bad-rows", NeedsOption)


def _dates(table: Table, layout: Layout, values: Floats) -> tuple[Dates, Integers]:
    """Each value's date, and each series' column of dates, which may be its own, to its left."""
    assert table.date_column is not None
    sources = np.full(len(layout.columns), table.date_column)
    if len(layout.columns) > 1:
        for column in range(max(layout.columns)):
            alike = table.names[column] == table.names[table.date_column]
            if column not in layout.columns and (table.holds(column) == "dates" or alike):
                follows_closes = column > min(layout.columns) or alike
                if follows_closes and table.holds(column) != "nothing":
                    sources[np.array(layout.columns) > column] = column
    dates = np.empty(values.shape, "datetime64[D]")
    for source in np.unique(sources).tolist():
        needed = np.asarray(~np.isnan(values[:, sources == source]).all(axis=1))
        dates[:, sources == source] = table.dates(source, needed.tolist())[:, None]
    return dates, sources


def _symbols(table: Table, layout: Layout, values: Floats) -> tuple[list[str], Integers]:
    long = layout.symbol_column is not None
    each = layout.symbols if layout.symbol_column is None else table.texts(layout.symbol_column)
    code = {symbol: i for i, symbol in enumerate(dict.fromkeys(each))}
    if len(code) > input_caps.INSTRUMENTS:
        limit = input_caps.INSTRUMENTS
        raise Unreadable(f"it has {len(code):,} symbols, and the limit is {limit:,}")
    codes = np.array([code[symbol] for symbol in each])
    if long and "" in code:
        for row in np.flatnonzero((codes == code[""]) & ~np.isnan(values[:, 0])).tolist():
            table.bad.setdefault(row, "it has no symbol")
    return list(code), np.broadcast_to(codes[:, None] if long else codes, values.shape)


def _distinct(
    table: Table,
    names: list[str],
    rows: Integers,
    dates: Dates,
    codes: Integers,
    values: Floats,
    seconds: Floats,
) -> Integers:
    """Indices of one close a symbol and day, sorted. Of two that differ, the first is bad."""
    order = np.lexsort((codes, dates))
    earlier, later = order[:-1], order[1:]
    repeated = (dates[earlier] == dates[later]) & (codes[earlier] == codes[later])
    clashes = repeated & (values[earlier] != values[later])
    # Daily bars may end with the day's bar and then the latest quote, which replaces it.
    quotes = (seconds[later] > np.nan_to_num(seconds[earlier])) & (
        dates[later] == dates[order[-1:]]
    )
    if 0 < clashes.sum() <= len(names) < dates.size / 3 and quotes[clashes].all():
        table.notes.append("of two rows for the last day, the later counts")
        clashes[:] = False
    for i in np.flatnonzero(clashes).tolist():
        a, b = earlier[i], later[i]
        table.bad.setdefault(
            int(rows[a]),
            f"{names[codes[a]]} closes at {values[a]:.10g} on {dates[a]}, but at {values[b]:.10g} "
            f"on line {table.lines[rows[b]]}, and a day has one close",
        )
    return np.asarray(order[np.append(~repeated, True)[: order.size]])


def _named(closes: Closes, symbol: str | None) -> Flags:
    """Which closes ``--symbol`` wants. It renames the only series, or picks one of several."""
    if symbol is None:
        return np.ones(len(closes), bool)
    if len(found := list(dict.fromkeys(closes.symbols))) == 1:
        closes.symbols[:] = symbol
    elif symbol not in found:
        raise Unreadable(f"it holds {listed(found)}, and --symbol {symbol} is none of them")
    return closes.of_symbols([symbol])
