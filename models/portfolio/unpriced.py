"""Holdings without a close that a book can do without: a proxy stands in, or they are left out."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from models.instruments.contracts import Option
from models.instruments.references import References
from models.instruments.share import Share
from models.portfolio.stated import StatedValue

if TYPE_CHECKING:
    from models.portfolio.book import Book


def marked(book: "Book", references: References, without_close: Iterable[str]) -> "Book":
    """``book``, with those of these symbols as ``unpriced`` that have a proxy or a known worth.

    An option needs a real price of its underlying, so that is never one of them.
    """
    prices = optional(book, references, without_close)
    for symbol in filter(book.amounts.get, book.amounts) if prices else ():
        if isinstance(option := references.instrument(symbol), Option):
            prices.pop(option.underlying, None)
    return book if prices == book.unpriced else _with_unpriced(book, prices)


def optional(
    book: "Book", references: References, symbols: Iterable[str]
) -> dict[str, StatedValue]:
    """Those of the symbols that have a proxy or a known worth, and the worth of one unit."""
    prices = {}
    for symbol in symbols:
        if isinstance(share := references.instrument(symbol), Share) and not share.price.pair:
            price = book.unpriced.get(symbol) or _unit_price(book, symbol, share, references)
            if price or share.proxy:
                prices[symbol] = price or StatedValue(None)
    return prices


def holders(book: "Book", currency: str | None) -> Iterator[tuple["Book", str | None]]:
    """The book, or else its parts at any depth that hold positions, each with its currency."""
    if not book.parts:
        yield book, currency
    for part in book.parts:
        yield from holders(part.book, part.currency or currency)


def _unit_price(
    book: "Book", symbol: str, share: Share, references: References
) -> StatedValue | None:
    """What one unit is worth, by its setting or a statement. A stated weight needs no price."""
    if share.last_price is not None:
        return StatedValue(share.last_price, references.currency_of(symbol))
    found = None
    for own, currency in holders(book, references.currency):
        stated, amount = own.stated.get(symbol), own.amounts.get(symbol)
        if stated and stated.value is not None and amount:
            if own.value is None:
                return StatedValue(abs(stated.value / amount), stated.currency or currency)
            found = StatedValue(None)
    return found


def _with_unpriced(book: "Book", prices: dict[str, StatedValue]) -> "Book":
    parts = tuple(dataclasses.replace(p, book=_with_unpriced(p.book, prices)) for p in book.parts)
    own = {symbol: price for symbol, price in prices.items() if book.amounts.get(symbol)}
    return dataclasses.replace(book, unpriced=own, parts=parts)
