"""A portfolio, and the books of positions that it has held."""

import contextlib
import dataclasses
import datetime
import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from models.errors import SpecError
from models.instruments import Instrument
from models.instruments.contracts import Bond, Future, Option
from models.instruments.references import References
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.factors import RiskFactor
from models.market.next_close import Calendar
from models.market.prices import PriceTable
from models.portfolio.stated import StatedValue as StatedValue
from models.portfolio.unpriced import holders, marked, optional

T = TypeVar("T")


@dataclass(frozen=True)
class Book:
    """Positions by symbol, and cash by currency.

    ``amounts`` are units; or, given a ``value``, weights in it that each close restores. Units are
    those held on ``counted``, so only later splits multiply them. Without that date, all splits do.
    ``recounted`` has the symbols with a date of their own.

    ``terms`` and ``curves`` are those that counted while this book was held, if they have changed.
    ``unpriced`` has what one unit is worth of each holding that is valued without any close.
    """

    amounts: Mapping[str, float]
    value: float | None = None
    cash: Mapping[str, float] = field(default_factory=dict)
    counted: datetime.date | None = None
    recounted: Mapping[str, datetime.date] = field(default_factory=dict)
    terms: Mapping[str, Instrument] = field(default_factory=dict)
    valued_from: datetime.date = datetime.date.min  # which sets a future's place in its chain
    parts: tuple["Part", ...] = ()  # if it has any, it holds what they hold
    curves: Mapping[str, Curve] | None = None
    stated: Mapping[str, StatedValue] = field(default_factory=dict)  # by symbol
    unpriced: Mapping[str, StatedValue] = field(default_factory=dict)  # set by ``as_priced``

    @property
    def currencies(self) -> set[str]:
        """Those of its cash, and those in which its parts' weights have their value."""
        weighted = {part.currency for part in self.parts if part.book.value and part.currency}
        own = {currency for currency, amount in self.cash.items() if amount}
        return own.union(weighted, *(part.book.currencies for part in self.parts))

    def renamed(self, aliases: Mapping[str, str]) -> "Book":
        """The book with each alias replaced by its symbol. Positions that meet are added up."""
        if aliases.keys().isdisjoint([*self.amounts, *self.stated]):
            return self
        stated: dict[str, StatedValue] = {}
        for name, each in self.stated.items():
            other = stated.get(symbol := aliases.get(name, name))
            if other and other.value and each.value and other.currency == each.currency:
                each = dataclasses.replace(each, value=each.value + other.value)
            stated[symbol] = each
        return dataclasses.replace(
            self,
            amounts=renamed_amounts(self.amounts, aliases),
            recounted={aliases.get(s, s): date for s, date in self.recounted.items()},
            stated=stated,
            parts=tuple(dataclasses.replace(p, book=p.book.renamed(aliases)) for p in self.parts),
        )


def renamed_amounts(amounts: Mapping[str, float], aliases: Mapping[str, str]) -> dict[str, float]:
    """Amounts by symbol, with those of a symbol's aliases added to its own."""
    found: dict[str, float] = {}
    for name, amount in amounts.items():
        symbol = aliases.get(name, name)
        found[symbol] = found.get(symbol, 0.0) + amount
    return found


@dataclass(frozen=True)
class Part:
    """A member's book within its parent's. A ``benchmark`` is held short, at the others' value."""

    name: str
    currency: str | None
    book: Book
    benchmark: bool = False


def remembered(method: Callable[["Portfolio", Book], T]) -> Callable[["Portfolio", Book], T]:
    """Keeps the answer for the last book asked about, since a day asks of one book many times."""
    key = f"_last_{method.__name__}"

    @functools.wraps(method)
    def remembering(portfolio: "Portfolio", book: Book) -> T:
        last: tuple[Book, T] | None = vars(portfolio).get(key)
        if last is None or last[0] is not book:
            last = vars(portfolio)[key] = book, method(portfolio, book)
        return last[1]

    return remembering


@dataclass(frozen=True)
class Portfolio:
    """An opening ``book``, and those that replace it from the first close on or after a date."""

    book: Book
    currency: str | None = None
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    changes: tuple[tuple[datetime.date, Book], ...] = ()
    calendars: Mapping[str, Calendar] = field(default_factory=dict)  # by series
    curves: Mapping[str, Curve] = field(default_factory=dict)
    tags: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by symbol
    first_closes: Mapping[str, datetime.date] | None = None  # by series, once prices are known
    aliases: Mapping[str, str] = field(default_factory=dict)  # the symbol for each other name

    def __post_init__(self) -> None:
        if self.aliases:  # a book may have been stored before one of its symbols became an alias
            changes = tuple((date, book.renamed(self.aliases)) for date, book in self.changes)
            object.__setattr__(self, "book", self.book.renamed(self.aliases))
            object.__setattr__(self, "changes", changes)

    @property
    def books(self) -> list[Book]:
        """All of them, with the contracts that expire while they are held. The latest is last."""
        return [self.book, *(book for _, book in self.changes)]

    def book_on(self, date: datetime.date) -> Book:
        """What is held after that date's close."""
        book = next((book for since, book in reversed(self.changes) if since <= date), self.book)
        return self.as_priced(self.unexpired(book, date), date)

    def priced_by(self, table: PriceTable) -> "Portfolio":
        """The portfolio, knowing from these closes when each of its series begins."""
        firsts = zip(table.symbols, table.first_dates().tolist(), strict=True)
        known = {symbol: date for symbol, date in firsts if date}
        return self if known == self.first_closes else dataclasses.replace(self, first_closes=known)

    def as_priced(self, book: Book, date: datetime.date) -> Book:
        """``book`` with its ``unpriced``: the holdings that go without a close by that date."""
        if (firsts := self.first_closes) is None:
            return book
        late = [s for s, x in book.amounts.items() if x and (s not in firsts or firsts[s] > date)]
        return marked(book, self.references(book), late) if late or book.unpriced else book

    @remembered
    def listing_dates(self, book: Book) -> frozenset[datetime.date]:
        """The first closes of those holdings that the book can do without until then."""
        firsts, references = self.first_closes or {}, self.references(book)
        return frozenset(
            firsts[s] for s in optional(book, references, firsts.keys() & book.amounts)
        )

    def unexpired(self, book: Book, date: datetime.date) -> Book:
        """``book`` after that date's close, without the contracts that have been settled."""
        if not (passed := [day for day in self.expiries(book) if day <= date]):
            return book
        expiry = self.references(book).expiry
        amounts = {
            symbol: amount for symbol, amount in book.amounts.items() if expiry(symbol) > date
        }
        parts = tuple(dataclasses.replace(p, book=self.unexpired(p.book, date)) for p in book.parts)
        return dataclasses.replace(book, amounts=amounts, valued_from=passed[-1], parts=parts)

    def check_unexpired(self, book: Book, date: datetime.date) -> None:
        """Raises ``SpecError`` if a book that begins on that date has a contract from before it."""
        references = self.references(book)
        for symbol, amount in book.amounts.items() if self.expiries(book) else ():
            if amount and (expiry := references.expiry(symbol)) < date:
                key = "maturity" if isinstance(references.instrument(symbol), Bond) else "expiry"
                raise SpecError(f"instruments.{symbol}.{key}: {expiry} had passed by {date}")

    def check_at_risk(self, book: Book) -> None:
        """Raises ``SpecError`` if it has positions, and no risk factor moves any of them."""
        if not self.factors(book) and (held := [s for s, x in book.amounts.items() if x]):
            name = self.references(book).curves_of(held[0])[0].name
            raise SpecError(
                f"curves.{name} is flat and fixed, so nothing moves {held[0]} and there is no risk "
                "to forecast; give the curve tenors, or the bond a spread that is a series"
            )

    @remembered
    def expiries(self, book: Book) -> tuple[datetime.date, ...]:
        """The dates on which one of its contracts is settled, or moves up in its chain."""
        references, dates = self.references(book), set()
        for symbol in book.amounts if self._has_contracts or book.terms or book.curves else ():
            dates.add(references.expiry(symbol))
            terms = references.instrument(symbol)
            terms = references.underlying(symbol) if isinstance(terms, Option) else terms
            if isinstance(terms, Future) and terms.chain:
                dates.update(
                    e for _, e in references.chain(terms.chain).contracts if e < terms.expiry
                )
        return tuple(sorted(dates - {datetime.date.max}))

    def references(self, book: Book) -> References:
        """What the book's symbols stand for."""
        if not book.terms and book.curves is None:
            return self._references
        curves = self.curves if book.curves is None else book.curves
        return References({**self.instruments, **book.terms}, curves, self.currency, self.aliases)

    @remembered
    def factors(self, book: Book) -> tuple[RiskFactor, ...]:
        """Those that value ``book``, sorted by name so that its written order changes no number."""
        references = self.references(book)
        held = references.one_of_each_sort(s for s, x in book.amounts.items() if x)
        valued = references.valued(dict.fromkeys(held, 1.0), book.unpriced)
        found = [f for symbol in valued for f in references.factors(symbol, book.valued_from)]
        currencies = {*map(references.currency_of, held), *book.currencies}
        found += (f for c in currencies for f, _ in references.conversion(c, self.currency).route)
        return distinct(found)

    @remembered
    def needs(self, book: Book) -> frozenset[tuple[str, ...]]:
        """Groups of series, such as a curve's. ``book`` needs a close of one series in each."""
        references = self.references(book)
        held = references.one_of_each_sort(s for s, x in book.amounts.items() if x)
        currencies = {*map(references.currency_of, held), *book.currencies}
        rates = {
            f.series for c in currencies for f, _ in references.conversion(c, self.currency).route
        }
        proxies = {(p,) for s in held if s in book.unpriced and (p := references.proxy(s))}
        priced = (symbol for symbol in held if symbol not in book.unpriced)
        return frozenset(rates).union(proxies, *map(references.needs, priced))

    @remembered
    def series(self, book: Book) -> tuple[str, ...]:
        """The symbols whose closes bear on ``book``, its options' and bonds' own among them."""
        has_marks = self.references(book).has_marks
        marks = {symbol for symbol, amount in book.amounts.items() if amount and has_marks(symbol)}
        factors = (factor.series for factor in self.factors(book))
        return tuple(sorted(marks.union(*factors, book.unpriced, self.auxiliary_series(book))))

    @remembered
    def auxiliary_series(self, book: Book) -> frozenset[str]:
        """Its proxies, and the rates for stated values. A day seldom needs their closes."""
        found, references = {f.proxy for f in self.factors(book) if f.proxy}, self.references(book)
        held = holders(book, self.currency)
        for currency in {x.currency or home for own, home in held for x in own.stated.values()}:
            with contextlib.suppress(SpecError):  # then the figures say that its worth is unknown
                found.update(
                    f.name for f, _ in references.conversion(currency, self.currency).route
                )
        return frozenset(found)

    def all_series(self) -> tuple[str, ...]:
        """The symbols whose closes bear on any of its books."""
        return tuple(sorted({symbol for book in self.books for symbol in self.series(book)}))

    def without(self, book: Book, unpriced: set[tuple[str, ...]]) -> Book:
        """``book`` less the positions and cash that need one of these groups of series."""

        def priced(amounts: Mapping[str, float], cash: Mapping[str, float]) -> bool:
            return unpriced.isdisjoint(
                self.needs(dataclasses.replace(book, amounts=amounts, cash=cash, parts=()))
            )

        amounts = {symbol: x for symbol, x in book.amounts.items() if priced({symbol: x}, {})}
        cash = {currency: x for currency, x in book.cash.items() if priced({}, {currency: x})}
        stated = dict(book.stated)
        for symbol in filter(book.amounts.get, book.amounts.keys() - amounts.keys()):
            worth = stated.get(symbol, StatedValue(None))
            stated[symbol] = dataclasses.replace(worth, left_out="it has no price to be valued by")
        parts = tuple(
            dataclasses.replace(part, book=self.without(part.book, unpriced))
            for part in book.parts
            if not (part.book.value and part.currency) or priced({}, {part.currency: 1.0})
        )
        return dataclasses.replace(book, amounts=amounts, cash=cash, parts=parts, stated=stated)

    @functools.cached_property
    def _references(self) -> References:
        return References(self.instruments, self.curves, self.currency, self.aliases)

    @functools.cached_property
    def _has_contracts(self) -> bool:
        return bool(self.curves) or not all(isinstance(x, Share) for x in self.instruments.values())


def distinct(factors: Iterable[RiskFactor]) -> tuple[RiskFactor, ...]:
    """One for each name, in order. A series that is held and is also a volatility counts once."""
    ranked = sorted(
        set(factors),
        key=lambda f: (f.name, f.source is not None, f.difference, f.kind, f.proxy or ""),
    )
    return tuple({factor.name: factor for factor in ranked}.values())
