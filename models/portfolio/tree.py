"""Portfolios that hold other portfolios: a firm of desks, or a fund less its benchmark."""

import collections
import dataclasses
import datetime
from collections.abc import Mapping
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


def relative_to(name: str, portfolio: Portfolio, benchmark: Portfolio) -> Portfolio:
    """The portfolio, less its benchmark scaled to the same value at each close."""
    return _joined(portfolio, [(name, portfolio, False), (BENCHMARK, benchmark, True)])


def _joined(parent: Portfolio, members: list[tuple[str, Portfolio, bool]]) -> Portfolio:
    def book_on(date: datetime.date) -> Book:
        parts = []
        for name, member, is_benchmark in members:
            book = next((b for since, b in reversed(member.changes) if since <= date), member.book)
            parts.append(Part(name, member.currency or parent.currency, book, is_benchmark))
        return _summed(tuple(parts))

    dates = sorted({date for _, member, _ in members for date, _ in member.changes})
    instruments = _with_currencies(parent, [(name, member) for name, member, _ in members])
    changes = tuple((date, book_on(date)) for date in dates)
    return dataclasses.replace(
        parent, book=book_on(datetime.date.min), changes=changes, instruments=instruments
    )


def _summed(parts: tuple[Part, ...]) -> Book:
    """Its amounts only say what is held: units follow from the parts at each close."""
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
    parent: Portfolio, members: list[tuple[str, Portfolio]]
) -> dict[str, Instrument]:
    """An instrument without a currency is in its own portfolio's, so the parent must be told."""
    found: dict[str, dict[str | None, str]] = collections.defaultdict(dict)
    instruments = dict(parent.instruments)
    for name, member in members:
        for book in (member.book, *(book for _, book in member.changes)):
            references = member.references(book)
            for symbol in book.amounts:
                terms = references.instrument(symbol)
                priced = terms.underlying if isinstance(terms, Option) else symbol
                currency = references.currency_of(priced) or parent.currency
                found[priced].setdefault(currency, name)
                if currency != parent.currency:
                    instruments[priced] = _in_currency(references.instrument(priced), currency)
    for symbol, holders in found.items():
        if len(holders) > 1:
            both = " and ".join(f"{c} in {name}" for c, name in holders.items())
            raise SpecError(f"{symbol} is priced in {both}; set instruments.{symbol}.currency")
    return instruments


def _in_currency(terms: T, currency: str | None) -> T:
    if isinstance(terms, Option | FxForward) or terms.currency:
        return terms
    return dataclasses.replace(terms, currency=currency)
