"""The closes in a file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from models.market.prices import Closes
from models.numerics.arrays import Dates, Floats, Integers
from models.numerics.coding import coded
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
    present = ~np.isnan(values)
    rows, columns = np.nonzero(present)
    dates, codes, values = dates[present], codes[present], values[present]
    dated_by, source = np.unique(sources, return_inverse=True)
    times = np.concatenate([table.times(column) for column in dated_by])
    times = times.take(source[columns] * len(table.lines) + rows, axis=0)
    keep = _distinct(table, names, rows, dates, codes, values, times[:, 0])
    if not table.options.skip_bad_rows:
        _refuse_bad_rows(table, repeats=rows.size - keep.size)
    if not keep.size:
        raise Unreadable("it has no closes")
    if (symbol := table.options.symbol) is not None:
        names, keep = _named(symbol, names, codes, keep)
    symbols = np.array(names, dtype=object)[codes[keep]]
    closes = Closes(symbols, dates[keep], values[keep], np.zeros(keep.size, bool))
    skipped = (f"line {table.lines[row]}: {why}" for row, why in sorted(table.bad.items()))
    return Reading(closes, (layout.note, *table.notes), (*skipped,), times.take(keep, axis=0))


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
    names, codes = coded(each)
    if len(names) > input_caps.INSTRUMENTS:
        limit = input_caps.INSTRUMENTS
        raise Unreadable(f"it has {len(names):,} symbols, and the limit is {limit:,}")
    if long and "" in names:
        for row in np.flatnonzero((codes == names.index("")) & ~np.isnan(values[:, 0])).tolist():
            table.bad.setdefault(row, "it has no symbol")
    return names, np.broadcast_to(codes[:, None] if long else codes, values.shape)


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
    keys = dates.astype(np.int64) * len(names) + codes
    order = np.argsort(keys, kind="stable")
    repeated = np.diff(keys[order]) == 0
    earlier, later = order[:-1][repeated], order[1:][repeated]
    clashes = values[earlier] != values[later]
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


def _named(
    symbol: str, names: list[str], codes: Integers, keep: Integers
) -> tuple[list[str], Integers]:
    """The names and the closes to keep under ``--symbol``: it renames one series, or picks one."""
    found = [names[code] for code in dict.fromkeys(codes[keep].tolist())]
    if len(found) == 1:
        return [symbol] * len(names), keep
    if symbol not in found:
        raise Unreadable(f"it holds {listed(found)}, and --symbol {symbol} is none of them")
    return names, keep[codes[keep] == names.index(symbol)]
