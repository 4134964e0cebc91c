"""Portfolios that hold other portfolios: a firm of desks, or a fund less its benchmark."""

import collections
import dataclasses
import datetime
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from models.errors import SpecError
from models.instruments import Instrument
from models.instruments.contracts import FxForward, Option
from models.portfolio.book import Book, Part, Portfolio

T = TypeVar("T", bound=Instrument)
BENCHMARK = "benchmark"  # the name of that part, in a relative portfolio


def parent_of(parent: Portfolio, members: Mapping[str, Portfolio]) -> Portfolio:
    """``parent``, holding what its members hold from date to date. Raises ``SpecError``."""
    return _joined(parent, [(name, member, False) for name, member in members.items()])


def relative_to(
    name: str, portfolio: Portfolio, benchmark: Portfolio, called: str = BENCHMARK
) -> Portfolio:
    """The portfolio, less its benchmark scaled to the same value at each close."""
    return _joined(portfolio, [(name, portfolio, False), (called, benchmark, True)])


def leaves(book: Book, currency: str | None = None) -> Iterator[Part]:
    """The parts at any depth that hold positions, each in its own currency or the one above."""
    for part in book.parts:
        own = part.currency or currency
        if part.book.parts:
            yield from leaves(part.book, own)
        else:
            yield part if own == part.currency else dataclasses.replace(part, currency=own)


def with_books(book: Book, books: Mapping[str, Book]) -> Book:
    """A parent's book, with these in place of those of the leaves so named."""
    parts = (
        dataclasses.replace(
            p, book=with_books(p.book, books) if p.book.parts else books.get(p.name, p.book)
        )
        for p in book.parts
    )
    return summed(tuple(parts))


def in_members_currencies(parent: Portfolio) -> Portfolio:
    """A parent whose books have parts, with each instrument priced as its holder prices it.

    A portfolio without members is returned as it is. Raises ``SpecError``.
    """
    held = {id(x.book): x for book in parent.books for x in leaves(book, parent.currency)}.values()
    if (currencies := {leaf.currency for leaf in held}) <= {parent.currency}:
        return parent
    holders = {currency: dataclasses.replace(parent, currency=currency) for currency in currencies}
    priced = _with_currencies(parent, ((x.name, holders[x.currency], x.book) for x in held))

    def told(book: Book) -> Book:
        if not book.terms:
            return book
        terms = {
            s: _in_currency(x, getattr(priced.get(s), "currency", None))
            for s, x in book.terms.items()
        }
        parts = tuple(dataclasses.replace(part, book=told(part.book)) for part in book.parts)
        return dataclasses.replace(book, terms=terms, parts=parts)

    changes = tuple((date, told(book)) for date, book in parent.changes)
    return dataclasses.replace(parent, book=told(parent.book), changes=changes, instruments=priced)


def _joined(parent: Portfolio, members: list[tuple[str, Portfolio, bool]]) -> Portfolio:
    def book_on(date: datetime.date) -> Book:
        parts = []
        for name, member, is_benchmark in members:
            book = next((b for since, b in reversed(member.changes) if since <= date), member.book)
            parts.append(Part(name, member.currency or parent.currency, book, is_benchmark))
        return summed(tuple(parts))

    dates = sorted({date for _, member, _ in members for date, _ in member.changes})
    held = ((name, member, book) for name, member, _ in members for book in member.books)
    instruments = _with_currencies(parent, held)
    changes = tuple((date, book_on(date)) for date in dates)
    return dataclasses.replace(
        parent, book=book_on(datetime.date.min), changes=changes, instruments=instruments
    )


def summed(parts: tuple[Part, ...]) -> Book:
    """The book of these parts. Its amounts only say what is held: units follow at each close."""
    held = {symbol: 1.0 for part in parts for symbol, amount in part.book.amounts.items() if amount}
    cash = {c: 1.0 for part in parts for c, amount in part.book.cash.items() if amount}
    terms: dict[str, Instrument] = {}
    for part in parts:
        terms |= {symbol: _in_currency(x, part.currency) for symbol, x in part.book.terms.items()}
    counted = max(filter(None, (part.book.counted for part in parts)), default=None)
    # A member whose curves have since been edited says what they were.
    earlier = [part.book.curves for part in parts if part.book.curves is not None]
    curves = dict(collections.ChainMap(*map(dict, earlier))) if earlier else None
    return Book(held, None, cash, counted, terms=terms, curves=curves, parts=parts)


def _with_currencies(
    parent: Portfolio, held: Iterable[tuple[str, Portfolio, Book]]
) -> dict[str, Instrument]:
    """An instrument without a currency is in its own portfolio's, so the parent must be told."""
    found: dict[str, dict[str | None, str]] = collections.defaultdict(dict)
    instruments = dict(parent.instruments)
    for name, member, book in held:
        references = member.references(book)
        for symbol in filter(book.amounts.get, book.amounts):
            terms = references.instrument(symbol)
            priced = terms.underlying if isinstance(terms, Option) else symbol
            currency = references.currency_of(priced) or parent.currency
            if currency not in found[priced] and currency != parent.currency:
                latest = member.instruments.get(priced) or references.instrument(priced)
                instruments[priced] = _in_currency(latest, currency)
            found[priced].setdefault(currency, name)
    for symbol, holders in found.items():
        if len(holders) > 1:
            both = " and ".join(f"{c} in {name}" for c, name in holders.items())
            raise SpecError(f"{symbol} is priced in {both}; set instruments.{symbol}.currency")
    return instruments


def _in_currency(terms: T, currency: str | None) -> T:
    if isinstance(terms, Option | FxForward) or terms.currency:
        return terms
    return dataclasses.replace(terms, currency=currency)
