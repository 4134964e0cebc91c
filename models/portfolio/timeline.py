"""A portfolio's days, each with what was known and what was held at its close.

The days fall into epochs, within which the same prices value the book. Each epoch has a market of
its own, so that an instrument bought later changes nothing before it was bought.
"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from models.market.history import MarketHistory
from models.market.prices import NO_DATE, PriceTable
from models.numerics.arrays import Dates
from models.portfolio.book import Book, Portfolio
from models.portfolio.holdings import Holdings, Valuation
from models.records import Outcome
from models.spec import FIRST_FORECAST_RETURNS

_EVER, _NEVER = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")
_DRIVERS = 5


@dataclass(frozen=True)
class Day:
    """``market`` ends at this close. ``outcome`` is that of the holdings of the close before."""

    index: int
    market: MarketHistory
    holdings: Holdings
    outcome: Outcome | None

    @property
    def date(self) -> datetime.date:
        return self.market.date(-1)


@dataclass
class _Epoch:
    factors: tuple[str, ...]
    dates: Dates  # its market's, without an end
    first: int  # the index in those of its first close
    books: list[tuple[np.datetime64, Book]] = field(default_factory=list)
    end: int = 0  # and of the next epoch's


class Timeline:
    """``dates`` are the closes that give a forecast. ``start`` is the first day to be forecast."""

    def __init__(
        self, portfolio: Portfolio, table: PriceTable, start: datetime.date | None = None
    ) -> None:
        self.portfolio, self.table, self.start = portfolio, table, start
        self._first_close = dict(zip(table.symbols, table.first_dates(), strict=True))
        self._present = ~np.isnan(table.closes)
        self._epochs = self._divide()
        spans = [epoch.dates[epoch.first : epoch.end] for epoch in self._epochs]
        self.dates: Dates = np.concatenate([table.dates[:0], *spans])
        self._built: tuple[int, PriceTable, MarketHistory] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_built": None}

    def index_of(self, date: datetime.date) -> int:
        """Of the first close on or after ``date``."""
        return int(np.searchsorted(self.dates, np.datetime64(date, "D")))

    def days(self, since: int = 0) -> Iterator[Day]:
        """From the close with that index on. The first has no outcome."""
        offset, outcome = 0, None
        for number, epoch in enumerate(self._epochs):
            valuation = None
            for row in range(epoch.first + max(since - offset, 0), epoch.end):
                table, market = self._market(number)
                known = market.through(row)
                book = next(b for date, b in reversed(epoch.books) if date <= known.dates[-1])
                if valuation is None or valuation.book is not book:
                    valuation = Valuation(self.portfolio, book, table)
                holdings = valuation.at(known)
                yield Day(offset + row - epoch.first, known, holdings, outcome)
                outcome = _outcome(market, row, holdings) if row + 1 < len(market) else None
            offset += epoch.end - epoch.first

    def pnl_over(self, day: Day, days: int) -> float:
        """What that day's holdings made by the close so many days later."""
        number = int(
            np.searchsorted(np.cumsum([e.end - e.first for e in self._epochs]), day.index, "right")
        )
        market, end = self._market(number)[1], self.dates[day.index + days]
        span = range(len(day.market), int(np.searchsorted(market.dates, end, "right")))
        return float(day.holdings.pnl(market.compounded(span))[-1])

    def _market(self, number: int) -> tuple[PriceTable, MarketHistory]:
        if (built := self._built) is None or built[0] != number:
            epoch = self._epochs[number]
            handovers = epoch.dates[[epoch.first, min(epoch.end, epoch.dates.size - 1)]]
            table = self.table.select(epoch.factors, also_on=handovers)
            first = int(np.searchsorted(table.dates, epoch.dates[0]))
            built = self._built = (
                number,
                table,
                MarketHistory.of(table, self.portfolio.differenced, first),
            )
        return built[1:]

    def _divide(self) -> list[_Epoch]:
        changes = {np.datetime64(date, "D"): book for date, book in self.portfolio.changes}
        books = [(_EVER, self.portfolio.book), *changes.items()]
        epochs: list[_Epoch] = []
        for (since, book), (until, _) in zip(books, [*books[1:], (_NEVER, None)], strict=True):
            if epochs:
                for date, priced in self._as_priced(book, since, until):
                    self._change(epochs, date, priced)
            elif opening := self._opening(book, since, until):
                epochs.append(opening)
        return epochs

    def _opening(self, book: Book, since: np.datetime64, until: np.datetime64) -> _Epoch | None:
        """Days count from the first by which all instruments have a close."""
        factors = self.portfolio.factors(book)
        firsts = np.array([self._first_close.get(symbol, NO_DATE) for symbol in factors])
        if not factors or np.isnat(firsts).any():
            return None
        dates = self._dates_of(factors)
        dates = dates[dates >= firsts.max()]
        first = max(FIRST_FORECAST_RETURNS, int(np.searchsorted(dates, since)))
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
        """A position can't be valued before its first close, so it joins then."""
        firsts = {s: self._first_close.get(s, NO_DATE) for s in self.portfolio.factors(book)}
        for date in sorted({since, *(d for d in firsts.values() if since < d < until)}):
            unpriced = {symbol for symbol, first in firsts.items() if not first <= date}
            yield date, self.portfolio.without(book, unpriced) if unpriced else book

    def _change(self, epochs: list[_Epoch], since: np.datetime64, book: Book) -> None:
        current, factors = epochs[-1], self.portfolio.factors(book)
        # A close of either book will do: what is sold may never have another.
        own_dates = self._dates_of(factors)
        closes = np.union1d(current.dates, own_dates)
        closes = closes[closes >= max(since, current.dates[current.first])]
        if not closes.size:
            return
        close = closes[0]
        if np.searchsorted(own_dates, close) < FIRST_FORECAST_RETURNS:
            # An empty book, or one of newcomers alone, keeps the old prices for days and peers.
            factors = tuple(sorted({*factors, *current.factors}))
        if factors == current.factors:
            current.books.append((since, book))
            return
        current.dates = np.union1d(current.dates, [close])
        current.end = int(np.searchsorted(current.dates, close))
        dates = np.union1d(self._dates_of(factors), [close])
        first = int(np.searchsorted(dates, close))
        epochs.append(_Epoch(factors, dates, first, [(since, book)], dates.size))

    def _dates_of(self, factors: tuple[str, ...]) -> Dates:
        wanted = set(factors)
        columns = np.array([symbol in wanted for symbol in self.table.symbols], dtype=bool)
        return np.asarray(self.table.dates[(self._present & columns).any(axis=1)])


def _outcome(market: MarketHistory, row: int, holdings: Holdings) -> Outcome:
    moves = market.moves[row + 1, :, None]
    names, parts = holdings.parts(moves)
    drivers = sorted(zip(names, parts[:, 0].tolist(), strict=True), key=lambda part: -abs(part[1]))
    pnl = float(holdings.pnl(moves)[0])
    return Outcome(market.date(row), market.date(row + 1), pnl, tuple(drivers[:_DRIVERS]))
