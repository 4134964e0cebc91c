"""When a trading day closes, and when the next is due."""

import datetime
import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.market.habit import Habit
from models.market.next_close import Calendar
from models.market.prices import PriceTable
from models.numerics.arrays import Dates, Integers
from models.portfolio.book import Portfolio
from models.records import Flag
from monitor.clock.schedule import DAY
from monitor.engine.wanted_series import WantedSeries, comes_daily
from monitor.formatting import listed

_HABIT_DAYS = 260
_FEWEST_FOR_A_HABIT = 60
_LONGEST_WAIT = 100
_CARRIED = "no close came; the last one is carried"
_MARK_STOPPED = "its daily closes have stopped; the model values it, from its last one"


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
        return _is_habit(self._table.dates[present].tobytes(), date, bool(is_open))

    def next_after(self, symbols: tuple[str, ...], date: datetime.date) -> datetime.date:
        later = (date + n * DAY for n in range(1, _LONGEST_WAIT))
        due = (day for day in later if any(self.expected(symbol, day) for symbol in symbols))
        return next(due, date + 31 * DAY)


@functools.lru_cache(maxsize=128)  # most series have the same dates
def _is_habit(dates_with_a_close: bytes, date: datetime.date, is_open: bool) -> bool:
    days, day = np.frombuffer(dates_with_a_close, np.int64), int(np.datetime64(date).astype(int))
    if (habit := Habit(days[days < day])).periodic:
        return habit.chance(day) > 0.5
    days = days[-_HABIT_DAYS:]
    same_weekday = int(np.count_nonzero(days % 7 == day % 7))
    return is_open or days.size < _FEWEST_FOR_A_HABIT or same_weekday > days.size // 50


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
    history at all. Marks, single tenors and chains' other contracts are only awaited while they
    come daily. ``table`` has the held closes too: those have been sent.
    """
    last_sent = table.last_dates()
    missing: list[Flag] = []
    first = int(np.searchsorted(table.dates, np.datetime64(after or datetime.date.min), "right"))
    books, series = None, None
    has_gaps = np.asarray(np.isnan(table.closes[first:]).any(axis=1))
    for row, date in enumerate(table.dates[first:].tolist(), start=first):
        if not has_gaps[row - first]:
            after = date
            continue
        held = portfolio.book_on(after or date), portfolio.book_on(date)
        if series is None or held != books:
            wanted = WantedSeries.while_holding(portfolio, books := held)
            series = _Series(wanted, table, days, last_sent)
        if not series.is_day(row):
            if series.is_unpriced(row):  # such a book goes by the days of the portfolio's others
                after = date
            continue
        awaited, flags = series.absent(row)
        unborn = after is None and series.lacks_history
        if awaited and (date > overdue or unborn):
            return Closing(after, missing, date, tuple(awaited))
        if after is not None:
            missing += flags
        after = date
    return Closing(after, missing)


class _Series:
    """The series that some books want, as they are in a table."""

    def __init__(
        self, wanted: WantedSeries, table: PriceTable, days: TradingDays, last_sent: Dates
    ) -> None:
        self._wanted, self._table, self._days, self._last_sent = wanted, table, days, last_sent
        self._symbols = sorted(wanted.factors | wanted.marks)
        self._columns = [days.column[symbol] for symbol in self._symbols]
        self._rows = functools.cache(self._rows_with_any)
        self._factor_columns = [days.column[symbol] for symbol in wanted.factors]
        self._group_of = {s: group for group in wanted.groups for s in group}
        self._group_of |= {group[0]: group for group in wanted.groups if len(group) == 1}

    @functools.cached_property
    def lacks_history(self) -> bool:
        never = {s for s in self._symbols if np.isnat(self._last_sent[self._days.column[s]])}
        return any(never.issuperset(group) for group in self._wanted.groups)

    def is_day(self, row: int) -> bool:
        return not np.isnan(self._table.closes[row, self._factor_columns]).all()

    def is_unpriced(self, row: int) -> bool:
        """Whether no risk factor has had a close by that row."""
        return bool(np.isnan(self._table.closes[:row, self._factor_columns]).all())

    def absent(self, row: int) -> tuple[list[str], list[Flag]]:
        """What that day waits for, and its flags if it closes as it is."""
        table, date = self._table, self._table.dates[row].item()
        gaps = np.flatnonzero(np.isnan(table.closes[row, self._columns]))
        absent = {self._symbols[i] for i in gaps.tolist()}
        awaited, flags, expiries = set[str](), [], self._wanted.expiries
        for group in filter(absent.issuperset, self._wanted.groups):
            quoted = [s for s in last_quoted(table, self._days, group, row) if expiries[s] >= date]
            moved_on = any(self._moved_on(symbol, row) for symbol in group)
            due = [] if moved_on else [s for s in quoted if self._days.expected(s, date)]
            skipped = [s for s in quoted if moved_on and _skipped(table, self._days, s, row)]
            awaited.update(due)
            if lost := [symbol for symbol in due + skipped if expiries[symbol] > date]:
                flags.append(Flag(lost[0], date, "missing", _carried(lost)))
        for symbol in sorted(absent - awaited):
            is_over = expiries[symbol] < date or self._moved_on(symbol, row)
            if not is_over and self._is_usual(symbol, row, absent):
                awaited.add(symbol)
                if symbol in self._wanted.marks and expiries[symbol] > date:
                    flags.append(Flag(symbol, date, "unmarked", _MARK_STOPPED))
        return sorted(awaited), flags

    def _is_usual(self, symbol: str, row: int, absent: set[str]) -> bool:
        """Whether a series that the day can do without has been coming daily, and is due."""
        if (group := self._group_of.get(symbol)) and absent.issuperset(group):
            return False
        rows = self._rows(group or tuple(self._wanted.factors))
        earlier = rows[: np.searchsorted(rows, row)]
        return comes_daily(self._table, self._days.column[symbol], earlier) and self._days.expected(
            symbol, self._table.dates[row].item()
        )

    def _moved_on(self, symbol: str, row: int) -> bool:
        return bool(self._last_sent[self._days.column[symbol]] > self._table.dates[row])

    def _rows_with_any(self, symbols: tuple[str, ...]) -> Integers:
        closes = self._table.closes[:, [self._days.column[symbol] for symbol in symbols]]
        return np.flatnonzero(~np.isnan(closes).all(axis=1))


def last_quoted(
    table: PriceTable, days: TradingDays, group: tuple[str, ...], row: int
) -> list[str]:
    """Those of a group that had a close when it last had any before that row, or else all."""
    if len(group) == 1:
        return list(group)
    present = ~np.isnan(table.closes[:row, [days.column[symbol] for symbol in group]])
    rows = np.flatnonzero(present.any(axis=1))
    return [s for i, s in enumerate(group) if not rows.size or present[rows[-1], i]]


def bought_on_old_closes(
    portfolio: Portfolio, table: PriceTable, days: TradingDays, date: datetime.date
) -> list[Flag]:
    """Flags for what was bought after its day had closed, and has no close for that day."""
    before, now = (portfolio.needs(portfolio.book_on(d)) for d in (date - DAY, date))
    last_sent, flags = table.last_dates(), []
    for group in sorted(now - before):
        quoted = last_quoted(table, days, group, table.dates.size)
        old = [s for s in quoted if last_sent[days.column[s]] < np.datetime64(date)]
        if due := [symbol for symbol in old if days.expected(symbol, date)]:
            flags.append(Flag(due[0], date, "missing", _carried(due)))
    return flags


def _carried(symbols: list[str]) -> str:
    if len(symbols) == 1:
        return _CARRIED
    return f"no close came for any of {listed(symbols)}; the last ones are carried"


def _skipped(table: PriceTable, days: TradingDays, symbol: str, row: int) -> bool:
    """Whether its market was open. Without a calendar, that can't be told from a holiday."""
    date = table.dates[row].item()
    is_open = days.by_calendar(symbol, date) and days.expected(symbol, date)
    return bool(is_open) and not np.isnan(table.closes[:row, days.column[symbol]]).all()
