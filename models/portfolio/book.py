"""What a portfolio holds over time."""

import dataclasses
import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

from models.instruments.currencies import Conversion, Instrument, Instruments, conversion

_PLAIN = Instrument()


@dataclass(frozen=True)
class Book:
    """``amounts`` are units; or, given a ``value``, weights in it that each close restores.

    Units are those held on ``counted``, so only later splits multiply them. Without that date,
    all splits do. ``recounted`` has the symbols with a date of their own.
    """

    amounts: Mapping[str, float]
    value: float | None = None
    cash: Mapping[str, float] = field(default_factory=dict)
    counted: datetime.date | None = None
    recounted: Mapping[str, datetime.date] = field(default_factory=dict)


@dataclass(frozen=True)
class Portfolio:
    """Holds ``book``, and then each of ``changes`` from the first close on or after its date."""

    book: Book
    currency: str | None = None
    instruments: Instruments = field(default_factory=dict)
    changes: tuple[tuple[datetime.date, Book], ...] = ()

    @property
    def differenced(self) -> frozenset[str]:
        return frozenset(s for s, instrument in self.instruments.items() if instrument.difference)

    def book_on(self, date: datetime.date) -> Book:
        return next((book for since, book in reversed(self.changes) if since <= date), self.book)

    def currency_of(self, symbol: str) -> str | None:
        instrument = self.instruments.get(symbol, _PLAIN)
        return instrument.pair[1] if instrument.pair else instrument.currency or self.currency

    def conversion(self, currency: str | None) -> Conversion:
        return conversion(currency, self.currency, self.instruments)

    def factors(self, book: Book) -> tuple[str, ...]:
        """The prices that value ``book``, sorted so that their written order changes no number."""
        held = {symbol for symbol, amount in book.amounts.items() if amount}
        currencies = {*map(self.currency_of, held), *(c for c, cash in book.cash.items() if cash)}
        rates = {symbol for currency in currencies for symbol, _ in self.conversion(currency).route}
        return tuple(sorted(held | rates))

    def all_factors(self) -> tuple[str, ...]:
        books = [self.book, *(book for _, book in self.changes)]
        return tuple(sorted({symbol for book in books for symbol in self.factors(book)}))

    def without(self, book: Book, unpriced: set[str]) -> Book:
        """``book`` less whatever needs one of these prices."""

        def convertible(currency: str | None) -> bool:
            return unpriced.isdisjoint(symbol for symbol, _ in self.conversion(currency).route)

        amounts = {
            symbol: amount
            for symbol, amount in book.amounts.items()
            if amount and symbol not in unpriced and convertible(self.currency_of(symbol))
        }
        cash = {c: amount for c, amount in book.cash.items() if amount and convertible(c)}
        return dataclasses.replace(book, amounts=amounts, cash=cash)
