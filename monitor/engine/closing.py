"""When a trading day closes, and when the next is due."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.market.habit import Habit
from models.market.next_close import Calendar
from models.market.prices import PriceTable
from models.portfolio.book import Portfolio
from models.records import Flag
from monitor.clock.schedule import DAY

_HABIT_DAYS = 260
_FEWEST_FOR_A_HABIT = 60
_LONGEST_WAIT = 100
_CARRIED = "no close came; the last one is carried"


class TradingDays:
    """When each instrument is expected to have a close."""

    def __init__(self, table: PriceTable, calendars: Mapping[str, Calendar]) -> None:
        self._table, self._calendars = table, calendars
        self.column = {symbol: i for i, symbol in enumerate(table.symbols)}

    def by_calendar(self, symbol: str, date: datetime.date) -> bool | None:
        """Whether its market is open, or None where no calendar says."""
        return self._calendars[symbol](date) if symbol in self._calendars else None

    def expected(self, symbol: str, date: datetime.date) -> bool:
        """Whether a close is due: by its calendar, and by the dates of its earlier closes."""
        if (is_open := self.by_calendar(symbol, date)) is False:
            return False
        present = ~np.isnan(self._table.closes[:, self.column[symbol]])
        days, day = (
            self._table.dates[present].astype(np.int64),
            int(np.datetime64(date).astype(int)),
        )
        if (habit := Habit(days[days < day])).periodic:
            return habit.chance(day) > 0.5
        days = days[-_HABIT_DAYS:]
        same_weekday = int(np.count_nonzero(days % 7 == day % 7))
        return is_open or days.size < _FEWEST_FOR_A_HABIT or same_weekday > days.size // 50

    def next_after(self, symbols: tuple[str, ...], date: datetime.date) -> datetime.date:
        later = (date + n * DAY for n in range(1, _LONGEST_WAIT))
        due = (day for day in later if any(self.expected(symbol, day) for symbol in symbols))
        return next(due, date + 31 * DAY)


@dataclass(frozen=True)
class Closing:
    """The last closed day, the closes that it went without, and what the next one waits for."""

    through: datetime.date | None
    missing: list[Flag]
    open_day: datetime.date | None = None
    waiting_for: tuple[str, ...] = ()


def close_days(
    portfolio: Portfolio,
    table: PriceTable,
    days: TradingDays,
    after: datetime.date | None,
    overdue: datetime.date,
) -> Closing:
    """Close each day whose instruments have all sent it, sent a later one, or are shut.

    Days up to ``overdue`` close without them, unless the portfolio has yet to begin and one has no
    history at all. ``table`` has the held closes too: those have been sent.
    """
    last_sent = table.last_dates()
    missing: list[Flag] = []
    first = int(np.searchsorted(table.dates, np.datetime64(after or datetime.date.min), "right"))
    book, columns = None, np.empty(0, int)
    for row, date in enumerate(table.dates[first:].tolist(), start=first):
        books = portfolio.book_on(after or date), portfolio.book_on(date)
        if books != book:
            symbols = {*portfolio.series(books[0]), *portfolio.series(books[1])} or table.symbols
            book, columns = books, np.array(sorted(days.column[symbol] for symbol in symbols))
        absent = columns[np.isnan(table.closes[row, columns])]
        if absent.size < columns.size:
            names = {table.symbols[i]: bool(last_sent[i] > table.dates[row]) for i in absent}
            awaited = [
                s for s, moved_on in names.items() if not moved_on and days.expected(s, date)
            ]
            unborn = after is None and np.isnat(last_sent[absent]).any()
            if awaited and (date > overdue or unborn):
                return Closing(after, missing, date, tuple(awaited))
            if after is not None:
                skipped = [
                    s for s, moved_on in names.items() if moved_on and _skipped(table, days, s, row)
                ]
                missing += (Flag(symbol, date, "missing", _CARRIED) for symbol in awaited + skipped)
        after = date
    return Closing(after, missing)


def bought_on_old_closes(
    portfolio: Portfolio, table: PriceTable, days: TradingDays, date: datetime.date
) -> list[Flag]:
    """Flags for what was bought after its day had closed, and has no close for that day."""
    before, now = (set(portfolio.series(portfolio.book_on(d))) for d in (date - DAY, date))
    last_sent, day = table.last_dates(), np.datetime64(date)
    old = [symbol for symbol in sorted(now - before) if last_sent[days.column[symbol]] < day]
    return [Flag(s, date, "missing", _CARRIED) for s in old if days.expected(s, date)]


def _skipped(table: PriceTable, days: TradingDays, symbol: str, row: int) -> bool:
    """Whether its market was open. Without a calendar, that can't be told from a holiday."""
    date = table.dates[row].item()
    is_open = days.by_calendar(symbol, date) and days.expected(symbol, date)
    return bool(is_open) and not np.isnan(table.closes[:row, days.column[symbol]]).all()
