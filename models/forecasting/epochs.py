"""A portfolio's days divided into epochs, within which the same risk factors value the book."""

import datetime
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from models.market.factors import RiskFactor
from models.market.quotes import Quotes
from models.numerics.arrays import Dates
from models.portfolio.book import Book, Portfolio, distinct
from models.spec import FIRST_FORECAST_RETURNS, RAGGED_START_DAYS

_NEVER = np.datetime64(datetime.date.max)


@dataclass
class Epoch:
    factors: tuple[RiskFactor, ...]
    dates: Dates  # its market's, without an end
    first: int  # the index in those of its first close
    books: list[tuple[np.datetime64, Book]] = field(default_factory=list)
    end: int = 0  # and of the next epoch's

    def end_at(self, close: np.datetime64) -> None:
        """Hand over to another epoch at that close, which scores this one's last forecast."""
        self.dates = np.union1d(self.dates, [close])
        self.end = int(np.searchsorted(self.dates, close))


@dataclass(frozen=True)
class Division:
    """Divides a portfolio's days from ``start`` on."""

    portfolio: Portfolio
    quotes: Quotes
    start: datetime.date | None

    def epochs(self) -> tuple[list[Epoch], list[Epoch]]:
        """The early epochs, and those from when the whole opening book has a year of history.

        In the early ones, its new listings are treated as if they had been bought later. They
        have no bearing on the others.
        """
        settled = self._divide(early=False)
        handover = settled[0].dates[settled[0].first] if settled else _NEVER
        early = [x for x in self._divide(True, handover) if x.dates[x.first] < handover]
        if early and settled:
            early[-1].end_at(handover)
        return early, settled

    def history_begins(self, factors: tuple[RiskFactor, ...], early: bool) -> np.datetime64:
        """The date by which every factor has a level; if ``early``, every one but new listings."""
        firsts = [self.quotes.first_level(factor) for factor in factors]
        others = (day for f, day in zip(factors, firsts, strict=True) if not f.is_listing)
        return max([min(firsts), *others]) if early else max(firsts)

    def has_new_listings(self, factors: tuple[RiskFactor, ...]) -> bool:
        """Whether some of the factors begin well after the others' history does."""
        begins = [self.history_begins(factors, early) for early in (True, False)]
        first, last = np.searchsorted(self.quotes.factor_dates(factors), np.array(begins))
        return bool(last - first > RAGGED_START_DAYS)

    def _divide(self, early: bool, before: np.datetime64 = _NEVER) -> list[Epoch]:
        epochs: list[Epoch] = []
        for since, until, book in self._books():
            if since >= before:
                break
            if epochs:
                for date, priced in self._as_priced(book, since, until):
                    self._change(epochs, date, priced)
            elif opening := self._opening(book, since, until, early):
                epochs.append(opening)
        return epochs

    def _books(self) -> Iterator[tuple[np.datetime64, np.datetime64, Book]]:
        """Each book from one date until another.

        A book changes when a contract in it expires, or an unpriced holding gets its first close.
        """
        portfolio, dates = self.portfolio, self.quotes.dates
        books = {datetime.date.min: portfolio.book, **dict(portfolio.changes)}
        last = dates[-1].item() if dates.size else datetime.date.min
        for since, until in itertools.pairwise([*books, datetime.date.max]):
            book = books[since]
            events = {*portfolio.expiries(book), *portfolio.listing_dates(book)}
            within = sorted(day for day in events if since < day < until)
            for first, end in itertools.pairwise([since, *within, until]):
                if first > last:
                    return
                held = portfolio.as_priced(portfolio.unexpired(book, first), first)
                yield np.datetime64(first), np.datetime64(end), held

    def _opening(
        self, book: Book, since: np.datetime64, until: np.datetime64, early: bool
    ) -> Epoch | None:
        """The first epoch. Its days count from ``history_begins``."""
        factors = self.portfolio.factors(book)
        priced = np.array([self.quotes.first_date(group) for group in self.portfolio.needs(book)])
        if not factors or np.isnat(priced).any():
            return None
        dates = self.quotes.factor_dates(factors)
        dates = dates[dates >= self.history_begins(factors, early)]
        if early and not self.has_new_listings(factors):
            return None
        first = max(FIRST_FORECAST_RETURNS, int(np.searchsorted(dates, max(since, priced.max()))))
        if self.start is not None:
            eve = int(np.searchsorted(dates, np.datetime64(self.start, "D"))) - 1
            if eve == dates.size - 1 and np.busday_count(dates[-1] + 1, self.start) > 0:
                return None
            first = max(first, eve)
        if first >= dates.size or dates[first] >= until:
            return None
        return Epoch(factors, dates, first, [(since, book)], dates.size)

    def _as_priced(
        self, book: Book, since: np.datetime64, until: np.datetime64
    ) -> Iterator[tuple[np.datetime64, Book]]:
        """The book from date to date, as each of its positions gets a first close to value it."""
        firsts = {group: self.quotes.first_date(group) for group in self.portfolio.needs(book)}
        for date in sorted({since, *(d for d in firsts.values() if since < d < until)}):
            unpriced = {group for group, first in firsts.items() if not first <= date}
            yield date, self.portfolio.without(book, unpriced) if unpriced else book

    def _change(self, epochs: list[Epoch], since: np.datetime64, book: Book) -> None:
        current, factors = epochs[-1], self.portfolio.factors(book)
        # A close of either book will do: what is sold may never have another.
        own_dates = self.quotes.factor_dates(factors)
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
        current.end_at(close)
        dates = np.union1d(self.quotes.factor_dates(factors), [close])
        first = int(np.searchsorted(dates, close))
        epochs.append(Epoch(factors, dates, first, [(since, book)], dates.size))
