"""Whether a table's columns are the fields of one instrument, and which of them is the close."""

import re
from collections.abc import Sequence

from monitor.files import NeedsOption, Unreadable, column_names, quoted
from monitor.files.roles import statistics
from monitor.files.table import Table
from monitor.formatting import listed

_MOST_UNKNOWN_FIELDS = 12


def close_column(table: Table, numeric: Sequence[int], one_a_row: bool) -> int | None:
    """The column of closes, or None if each is an instrument (never if ``one_a_row``)."""
    if table.options.column:
        return table.column(table.options.column)
    if not table.has_header:
        return _by_position(table, numeric)
    fields = one_a_row or has_fields(table, numeric)
    if not fields and (asked := _asked_for(table, numeric)) is not None:
        return asked
    if (close := _by_name(table, numeric, fields)) is not None:
        return close
    if len(numeric) == 1 and (one_a_row or table.own_symbol or not table.names[numeric[0]]):
        return numeric[0]
    inside = _within_range(table, numeric) if fields else []
    if len(inside) == 1 and not column_names.is_field(table.names[inside[0]]):
        table.notes.append("it lies between two columns that move as a day's high and low do")
        return inside[0]
    sure = any(len(table.names[i]) > 4 and _is_sure_field(table.names[i]) for i in numeric)
    if fields or not numeric or (sure and len(numeric) <= 3):
        raise no_close(table, numeric)
    return None


def has_fields(table: Table, numeric: Sequence[int]) -> bool:
    """Whether the columns are one instrument's fields. A few tickers like LOW don't count."""
    names = [table.names[i] for i in numeric]
    ranged = _high_and_low(table, numeric) is not None
    known = [name for name in names if len(name) > 1 and column_names.is_field(name)]
    known = [name for name in known if ranged or not column_names.is_low(name)]
    if len(known) >= max(2, 0.3 * len(names)) and (
        ranged or any(map(_is_sure_field, known)) or not _peers(table, numeric)
    ):
        return True
    return bool(_within_range(table, numeric)) or _has_amounts(table, numeric)


def _within_range(table: Table, numeric: Sequence[int]) -> list[int]:
    """The columns between a high and a low, whatever they are called."""
    prices = [i for i in numeric[:_MOST_UNKNOWN_FIELDS] if statistics.is_like_prices(table, i)]
    amounts = len(prices) < len(numeric) <= _MOST_UNKNOWN_FIELDS
    inside = statistics.within_days_range(table, prices[:8], 4 if amounts else 10)
    # Tickers and tenors name instruments. Only an open beside the close outweighs a ticker.
    names = [table.names[i] for i in inside]
    if any(re.search(r"\d", name) and not column_names.is_field(name) for name in names):
        return []
    ticker = len(names) == 1 and column_names.is_code(names[0]) and len(names[0]) <= 5
    return [] if ticker or len(prices) > len(inside) + 5 else inside


def no_close(table: Table, numeric: Sequence[int]) -> Unreadable:
    if not numeric:
        return Unreadable("it has dates, but no column of numbers")
    names = list(dict.fromkeys(quoted(table.names[i] or str(i + 1)) for i in numeric))
    return NeedsOption(f"can't tell which of {listed(names, 12)} is the close; pass --column")


def _is_sure_field(name: str) -> bool:
    return column_names.is_field(name) and not column_names.may_be_instrument(name)


def _peers(table: Table, numeric: Sequence[int]) -> list[int]:
    """The columns that, by name and by content, could be instruments."""
    unknown = [i for i in numeric if not column_names.is_field(table.names[i])]
    return [i for i in unknown if statistics.is_like_prices(table, i)]


def _has_amounts(table: Table, numeric: Sequence[int]) -> bool:
    """Whether volumes or assets stand beside prices, which marks fields in any language."""
    if len(numeric) > _MOST_UNKNOWN_FIELDS:
        return False
    worded = (i for i in numeric if not column_names.is_code(table.names[i]))
    amounts = [i for i in worded if statistics.is_amount(table, i)]
    return 0 < len(amounts) < len(numeric)


def _high_and_low(table: Table, numeric: Sequence[int]) -> tuple[int, int] | None:
    highs = [i for i in numeric if column_names.is_high(table.names[i])]
    lows = [i for i in numeric if column_names.is_low(table.names[i])]
    return (highs[0], lows[0]) if highs and lows else None


def _asked_for(table: Table, numeric: Sequence[int]) -> int | None:
    """The column that ``--symbol`` names, lest its name be given to another's closes."""
    if not any(column_names.close_rank(table.names[i]) is not None for i in numeric):
        return None
    named = [i for i in numeric if table.names[i] == table.options.symbol]
    if not named or column_names.is_field(table.names[named[0]]):
        return None
    return table.only(named, "the close", "pass --column", NeedsOption)


def _by_position(table: Table, numeric: Sequence[int]) -> int:
    ohlc = numeric[:4]  # if they are open, high, low and close, the middle two bound the others
    if len(ohlc) == 4 and statistics.between(statistics.sample(table, ohlc), 1, 2) == [0, 3]:
        return ohlc[3]
    if len(numeric) != 1:
        raise no_close(table, numeric)
    return numeric[0]


def _by_name(table: Table, numeric: Sequence[int], fields: bool) -> int | None:
    ranks = {
        i: rank
        for i, name in enumerate(table.names)
        if (rank := column_names.close_rank(name)) is not None and table.holds(i) != "nothing"
    }
    bounds = _high_and_low(table, numeric) if fields else None
    # Splits and dividends take an adjusted close out of the day's range.
    unadjusted = [i for i, rank in ranks.items() if rank]
    astray = [i for i in unadjusted if bounds and statistics.is_outside_range(table, i, *bounds)]
    ranks = {i: r for i, r in ranks.items() if r < column_names.PRICE_RANK or i not in astray}
    if not ranks:
        return None
    rank = min(ranks.values())
    best = [i for i in ranks if ranks[i] == rank]
    may_be_symbol = rank > column_names.CLOSE_RANK and not fields
    if may_be_symbol and _is_among_instruments(table, numeric, best[0]):
        return None
    if rank == column_names.CLOSE_RANK:
        best += _adjustments(table, numeric, best[0])
    if (close := table.only(best, "the close", "pass --column", NeedsOption)) in astray:
        table.notes.append("they are mostly far outside the day's low and high")
    return close


def _is_among_instruments(table: Table, numeric: Sequence[int], column: int) -> bool:
    name = table.names[column]
    if name.isupper() and len(name) <= 4:
        return len(numeric) > 1 or len(name) == 1
    peers = _peers(table, numeric)
    if column_names.close_rank(name) == column_names.VAGUE_RANK:
        sure = sum(_is_sure_field(table.names[i]) for i in numeric)
        return len(peers) > sure or (
            len(numeric) > 1 + sure and not statistics.is_like_prices(table, column)
        )
    tickers_before = sum(i < column and column_names.is_code(table.names[i]) for i in peers)
    if tickers_before > 1 and not name.isupper():
        raise no_close(table, numeric)
    return False


def _adjustments(table: Table, numeric: Sequence[int], close: int) -> list[int]:
    """Columns that may be the adjusted close in words that aren't known."""
    own = column_names.plain(table.names[close])
    unknown = [i for i in numeric if not column_names.is_field(table.names[i])]
    named = {i: column_names.plain(table.names[i]) for i in unknown}
    raw = "raw", "unadj", "unadjusted"
    alike = [i for i, name in named.items() if own in name and name.replace(own, "") not in raw]
    return [i for i in alike if statistics.is_adjustment(table, i, close)]
