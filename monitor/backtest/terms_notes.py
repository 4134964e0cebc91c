"""What needs saying about a book's contracts, on files and in the daemon's status alike."""

import datetime
from collections.abc import Collection

from models.instruments import Instrument
from models.instruments.contracts import Option
from models.instruments.share import Share
from models.portfolio.book import Book, Portfolio
from monitor.formatting import listed

_ADD_A_CURVE = "an option needs a curve: add [curves.USD], with tenors or a rate such as flat = 4.0"


def plain_options(portfolio: Portfolio, book: Book) -> list[str]:
    """A warning if OCC symbols are held as if they were shares, for want of any curve."""
    if not (symbols := _plain(portfolio, book)):
        return []
    return [
        f"{listed(symbols)}: valued as a plain price, with no multiplier, underlying or expiry; "
        f"{_ADD_A_CURVE}"
    ]


def priced_or_whole(portfolio: Portfolio, book: Book) -> Book:
    """The book as the closes so far price it; or as it is, if that leaves nothing to forecast."""
    priced = portfolio.as_priced(book, datetime.date.max)
    return priced if portfolio.factors(priced) else book


def why_needed(portfolio: Portfolio, book: Book, unpriced: Collection[str]) -> list[str]:
    """The keys that name these series, which have no prices, and what would do instead."""
    references, keys = portfolio.references(book), dict[str, str]()
    for symbol in book.amounts:
        terms = references.instrument(symbol)
        if isinstance(terms, Option):
            keys.setdefault(terms.underlying, f"instruments.{symbol}.underlying")
        if proxy := references.proxy(symbol):
            keys.setdefault(proxy, f"instruments.{symbol}.proxy")
        for factor in references.factors(symbol, book.valued_from):
            if factor.kind == "volatility" and isinstance(terms, Option):
                key = f"instruments.{terms.underlying}.implied_volatility"
                keys.setdefault(factor.name, key)
            elif factor.kind == "spread":
                keys.setdefault(factor.name, f"instruments.{symbol}.spread")
        for curve in references.curves_of(symbol):
            keys |= dict.fromkeys(curve.series, f"curves.{curve.name}.tenors")
    named: dict[str, list[str]] = {}
    for symbol in filter(keys.__contains__, unpriced):
        named.setdefault(keys[symbol], []).append(symbol)
    found = [f"{key} names {listed(symbols)}" for key, symbols in named.items()][:5]
    shares = (s for s in unpriced if book.amounts.get(s) and s not in keys)
    for symbol in [s for s in shares if _takes_a_proxy(references.instrument(s))][:1]:
        found.append(
            f"if none will come, set instruments.{symbol}.proxy to a symbol that can stand in, or "
            f"instruments.{symbol}.price to leave it out"
        )
    return found + [_ADD_A_CURVE] * any(s in unpriced for s in _plain(portfolio, book))


def _takes_a_proxy(terms: Instrument) -> bool:
    return isinstance(terms, Share) and not terms.price.pair and terms.last_price is None


def _plain(portfolio: Portfolio, book: Book) -> list[str]:
    references = portfolio.references(book)
    listed_options = (s for s, x in book.amounts.items() if x and Option.of_occ_symbol(s))
    return [] if references.curves else sorted(listed_options)
