"""A portfolio's days, each with what was known and what was held at its close.

The days fall into epochs, within which the same risk factors value the book. Each epoch has a
market of its own, so that an instrument bought later changes nothing before it was bought.
"""

import bisect
import datetime
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from models.market.factors import RiskFactor
from models.market.history import MarketHistory
from models.market.next_close import Calendar, Calendars, NextClose, Schedule
from models.market.prices import PriceTable
from models.market.quotes import Quotes
from models.market.screening import Screening
from models.numerics.arrays import Dates, Floats
from models.portfolio.book import Book, Portfolio, distinct
from models.records import Outcome
from models.scenarios.moves import Horizon, Moves
from models.spec import FIRST_FORECAST_RETURNS
from models.valuation.holdings import Holdings, Valuation
from models.valuation.revalue import revalue

_DRIVERS = 5


@dataclass(frozen=True)
class Day:
    """One close: the market up to it, what is held after it, and the P&L since the one before."""

    index: int
    market: MarketHistory
    holdings: Holdings
    outcome: Outcome | None
    calendars: Calendars
    all_open: bool = False  # take the next day as an ordinary one for every factor

    @property
    def date(self) -> datetime.date:
        return self.market.date(-1)

    @functools.cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.market, self.calendars)

    @property
    def next_close(self) -> NextClose | None:
        return None if self.all_open else self.schedule.next_close

    def past_moves(self, days: int, scaled_by: NextClose | None = None) -> Moves:
        """The last days' moves, as scenarios for the next close."""
        return Moves(self.schedule.comparable_moves(days, scaled_by), Horizon(self.schedule))

    def past_pnl(self, days: int, scaled_by: NextClose | None = None) -> Floats:
        """What these holdings would have made on each of the last days."""
        return revalue(self.holdings, self.past_moves(days, scaled_by))


@dataclass
class _Epoch:
    factors: tuple[RiskFactor, ...]
    dates: Dates  # its market's, without an end
    first: int  # the index in those of its first close
    books: list[tuple[np.datetime64, Book]] = field(default_factory=list)
    end: int = 0  # and of the next epoch's


class Timeline:
    """A portfolio on accepted closes. ``dates`` are the closes that give a forecast."""

    def __init__(
        self,
        portfolio: Portfolio,
        table: PriceTable,
        start: datetime.date | None = None,
        weekly: bool = False,
    ) -> None:
        self.portfolio, self.table, self.start, self.weekly = portfolio, table, start, weekly
        self._quotes = Quotes(table)
        self._epochs = self._divide()
        spans = [epoch.dates[epoch.first : epoch.end] for epoch in self._epochs]
        self.dates: Dates = np.concatenate([table.dates[:0], *spans])
        self._ends = list(itertools.accumulate(span.size for span in spans))
        self._built: tuple[int, PriceTable, MarketHistory] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_built": None}

    def index_of(self, date: datetime.date) -> int:
        """The index of the first close on or after ``date``."""
        return int(np.searchsorted(self.dates, np.datetime64(date, "D")))

    def day(self, index: int) -> Day:
        """The close with that index, without its outcome."""
        return next(self._days(index, None))

    def days(self, after: Day | None = None) -> Iterator[Day]:
        """Every close, or those after a day of this timeline or of one that agrees up to it."""
        return self._days(after.index + 1, after) if after else self._days(0, None)

    def outcome(self, day: Day, days: int = 1) -> Outcome:
        """What that day's holdings really made by the close so many days later."""
        market, end = self._market(self._epoch_of(day.index))[1], self.dates[day.index + days]
        span = range(len(day.market), int(np.searchsorted(market.dates, end, "right")))
        moves = market.compounded(span)[:, -1:] if len(span) > 1 else market.moves[span[0], :, None]
        happened = Moves(moves, Horizon(observed=market.through(span[-1])))
        parts = revalue(day.holdings, happened, by_position=True)[:, 0]
        largest = np.argsort(-np.abs(parts), kind="stable")[:_DRIVERS].tolist()
        drivers = tuple((day.holdings.names[i], float(parts[i])) for i in largest)
        return Outcome(day.date, end.item(), float(parts.sum()), drivers)

    def _days(self, since: int, eve: Day | None) -> Iterator[Day]:
        offset = 0
        for number, epoch in enumerate(self._epochs):
            valuation, calendars = None, None
            for row in range(epoch.first + max(since - offset, 0), epoch.end):
                outcome = self.outcome(eve) if eve else None
                table, market = self._market(number)
                known = market.through(row)
                book = next(b for date, b in reversed(epoch.books) if date <= known.dates[-1])
                if valuation is None or valuation.book is not book:
                    valuation = Valuation(self.portfolio, book, market.names, table.actions)
                calendars = calendars or self._calendars(market.factors)
                eve = Day(
                    offset + row - epoch.first, known, valuation.at(known), outcome, calendars
                )
                yield eve
            offset += epoch.end - epoch.first

    def _calendars(self, factors: tuple[RiskFactor, ...]) -> Calendars:
        groups: dict[Calendar | None, list[int]] = {}
        for column, factor in enumerate(factors):
            groups.setdefault(self.portfolio.calendars.get(factor.series[-1]), []).append(column)
        return {calendar: np.array(columns) for calendar, columns in groups.items()}

    def _epoch_of(self, index: int) -> int:
        return bisect.bisect(self._ends, index)

    def _market(self, number: int) -> tuple[PriceTable, MarketHistory]:
        if (built := self._built) is None or built[0] != number:
            epoch = self._epochs[number]
            handovers = epoch.dates[[epoch.first, min(epoch.end, epoch.dates.size - 1)]]
            table = self._quotes.factor_table(epoch.factors, also_on=handovers)
            first = int(np.searchsorted(table.dates, epoch.dates[0]))
            market = MarketHistory.of(table, epoch.factors, first, self._quotes)
            built = self._built = number, table, market
        return built[1:]

    def _divide(self) -> list[_Epoch]:
        epochs: list[_Epoch] = []
        for since, until, book in self._books():
            if epochs:
                for date, priced in self._as_priced(book, since, until):
                    self._change(epochs, date, priced)
            elif opening := self._opening(book, since, until):
                epochs.append(opening)
        return epochs

    def _books(self) -> Iterator[tuple[np.datetime64, np.datetime64, Book]]:
        """Each book from one date until another. A book changes when a contract in it expires."""
        portfolio = self.portfolio
        books = {datetime.date.min: portfolio.book, **dict(portfolio.changes)}
        last = self.table.dates[-1].item() if self.table.dates.size else datetime.date.min
        for since, until in itertools.pairwise([*books, datetime.date.max]):
            expiries = [day for day in portfolio.expiries(books[since]) if since < day < until]
            for first, end in itertools.pairwise([since, *expiries, until]):
                if first > last:
                    return
                yield (
                    np.datetime64(first),
                    np.datetime64(end),
                    portfolio.unexpired(books[since], first),
                )

    def _opening(self, book: Book, since: np.datetime64, until: np.datetime64) -> _Epoch | None:
        """The first epoch. Its days count from the first by which every factor has a level."""
        factors, first_date = self.portfolio.factors(book), self._quotes.first_date
        priced = np.array([first_date(group) for group in self.portfolio.needs(book)])
        if not factors or np.isnat(priced).any():
            return None
        dates = self._quotes.factor_dates(factors)
        dates = dates[dates >= max(first_date(factor.series) for factor in factors)]
        first = max(FIRST_FORECAST_RETURNS, int(np.searchsorted(dates, max(since, priced.max()))))
        if self.start is not None:
            eve = int(np.searchsorted(dates, np.datetime64(self.start, "D"))) - 1
            if eve == dates.size - 1 and np.busday_count(dates[-1] + 1, self.start) > 0:
                return None
            first = max(first, eve)
        if first >= dates.size or dates[first] >= until:
            return None
        return _Epoch(factors, dates, first, [(since, book)], dates.size)

    def _as_priced(
        self, book: Book, since: np.datetime64, until: np.datetime64
    ) -> Iterator[tuple[np.datetime64, Book]]:
        """The book from date to date, as each of its positions gets a first close to value it."""
        firsts = {group: self._quotes.first_date(group) for group in self.portfolio.needs(book)}
        for date in sorted({since, *(d for d in firsts.values() if since < d < until)}):
            unpriced = {group for group, first in firsts.items() if not first <= date}
            yield date, self.portfolio.without(book, unpriced) if unpriced else book

    def _change(self, epochs: list[_Epoch], since: np.datetime64, book: Book) -> None:
        current, factors = epochs[-1], self.portfolio.factors(book)
        # A close of either book will do: what is sold may never have another.
        own_dates = self._quotes.factor_dates(factors)
        closes = np.union1d(current.dates, own_dates)
        closes = closes[closes >= max(since, current.dates[current.first])]
        if not closes.size:
            return
        close = closes[0]
        if np.searchsorted(own_dates, close) < FIRST_FORECAST_RETURNS:
            # An empty book, or one of new listings alone, keeps the old factors for days and peers.
            factors = distinct([*current.factors, *factors])
        if factors == current.factors:
            current.books.append((since, book))
            return
        current.dates = np.union1d(current.dates, [close])
        current.end = int(np.searchsorted(current.dates, close))
        dates = np.union1d(self._quotes.factor_dates(factors), [close])
        first = int(np.searchsorted(dates, close))
        epochs.append(_Epoch(factors, dates, first, [(since, book)], dates.size))


def build_timeline(
    portfolio: Portfolio,
    screening: Screening,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
    weekly: bool = False,
) -> Timeline:
    """The portfolio on the accepted closes up to ``end``, forecast from the day ``start`` on.

    Raises ``SpecError`` if the opening book has a contract that had expired before the first day.
    """
    table = screening.accepted.through(end or datetime.date.max)
    table = table.weekly() if weekly else table
    timeline = Timeline(portfolio, table.select(portfolio.all_series()), start, weekly)
    # Without a forecast yet, the first one can't be earlier than the last close.
    for first in [*timeline.dates[:1].tolist(), *timeline.table.dates[-1:].tolist()][:1]:
        if not any(since <= first for since, _ in portfolio.changes):
            portfolio.check_unexpired(portfolio.book, first)
    return timeline
