"""A portfolio, and the books of positions that it has held."""

import dataclasses
import datetime
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

from models.instruments import Instrument
from models.instruments.currencies import Conversion, conversion
from models.instruments.share import Share
from models.market.factors import RiskFactor
from models.market.next_close import Calendar


@dataclass(frozen=True)
class Book:
    """Positions by symbol, and cash by currency.

    ``amounts`` are units; or, given a ``value``, weights in it that each close restores. Units are
    those held on ``counted``, so only later splits multiply them. Without that date, all splits do.
    ``recounted`` has the symbols with a date of their own.
    """

    amounts: Mapping[str, float]
    value: float | None = None
    cash: Mapping[str, float] = field(default_factory=dict)
    counted: datetime.date | None = None
    recounted: Mapping[str, datetime.date] = field(default_factory=dict)


@dataclass(frozen=True)
class Portfolio:
    """An opening ``book``, and the books that replace it from the first close on or after a date.

    A symbol that ``instruments`` doesn't describe is a share in the portfolio's currency.
    """

    book: Book
    currency: str | None = None
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    changes: tuple[tuple[datetime.date, Book], ...] = ()
    calendars: Mapping[str, Calendar] = field(default_factory=dict)  # by series

    def book_on(self, date: datetime.date) -> Book:
        return next((book for since, book in reversed(self.changes) if since <= date), self.book)

    def instrument(self, symbol: str) -> Instrument:
        return self.instruments.get(symbol) or Share(RiskFactor(symbol))

    def currency_of(self, symbol: str) -> str | None:
        return self.instrument(symbol).currency or self.currency

    def conversion(self, currency: str | None) -> Conversion:
        """From that currency into the portfolio's. Raises ``SpecError`` if no rate does it."""
        return conversion(currency, self.currency, self._described_factors)

    def factors(self, book: Book) -> tuple[RiskFactor, ...]:
        """Those that value ``book``, sorted by name so that its written order changes no number."""
        held = [self.instrument(symbol) for symbol, amount in book.amounts.items() if amount]
        currencies = {each.currency for each in held} | {c for c, x in book.cash.items() if x}
        found = {factor for each in held for factor in each.factors}
        found.update(rate for c in currencies for rate, _ in self.conversion(c).route)
        return tuple(sorted(found, key=lambda factor: factor.name))

    def series(self, book: Book) -> tuple[str, ...]:
        """The symbols whose closes ``book`` needs."""
        return tuple(factor.name for factor in self.factors(book))

    def all_series(self) -> tuple[str, ...]:
        """The symbols whose closes any of its books needs."""
        books = [self.book, *(book for _, book in self.changes)]
        return tuple(sorted({symbol for book in books for symbol in self.series(book)}))

    @property
    def differenced(self) -> frozenset[str]:
        """The series that may go through zero."""
        return frozenset(factor.name for factor in self._described_factors if factor.difference)

    def without(self, book: Book, unpriced: set[str]) -> Book:
        """``book`` less the positions and cash that need one of these series."""
        amounts = {
            s: x for s, x in book.amounts.items() if unpriced.isdisjoint(self.series(Book({s: x})))
        }
        cash = {
            c: x
            for c, x in book.cash.items()
            if unpriced.isdisjoint(self.series(Book({}, cash={c: x})))
        }
        return dataclasses.replace(book, amounts=amounts, cash=cash)

    @functools.cached_property
    def _described_factors(self) -> frozenset[RiskFactor]:
        return frozenset(factor for each in self.instruments.values() for factor in each.factors)
