"""Gaps in a book's prices: which positions are proxied, have a short history, or are left out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from models.errors import SpecError
from models.instruments.contracts import Future, Option
from models.instruments.references import References
from models.instruments.share import Share
from models.market.history import MarketHistory
from models.market.quotes import Quotes
from models.portfolio.book import Book, StatedValue
from models.portfolio.unpriced import holders
from models.records import Approximations, BookShare
from models.spec import FIRST_FORECAST_RETURNS, RAGGED_START_DAYS, ModelSpec
from models.valuation.stated_prices import StatedPrices

GapKind = Literal["stand-in", "lent", "short", "left out", "none"]
NO_CLOSE = "no close has come"


@dataclass(frozen=True)
class Gap:
    """What one position's prices lack. If it is left out, ``value`` is its worth, where known."""

    kind: GapKind
    reason: str
    value: float | None = None
    mispricing: str | None = None  # how its closes differ from its stated price

    @property
    def note(self) -> str:
        reason = f"left out: {self.reason}" if self.kind == "left out" else self.reason
        return "; ".join(filter(None, [reason, self.mispricing]))

    def scaled(self, size: float) -> "Gap":
        return replace(self, value=self.value and abs(size) * self.value)


class GapFinder:
    """Finds one book's gaps at any close. It is made once for the book."""

    def __init__(self, book: Book, references: References, home: str | None) -> None:
        """``home`` is the currency of the book's holder, if that is a member."""
        self._book, self._references, self._home = book, references, home or references.currency
        self._stated = StatedPrices(book, references)
        self._priced_by = {}  # the series whose history each position's price rests on
        for symbol in references.valued(book.amounts, book.unpriced):
            terms = references.instrument(symbol)
            name = terms.underlying if isinstance(terms, Option) else symbol
            terms = references.instrument(name)
            if isinstance(terms, Share) or (isinstance(terms, Future) and not terms.chain):
                self._priced_by[symbol] = name

    def at(self, market: MarketHistory, budget: float | None) -> dict[str, Gap]:
        """By symbol. ``budget`` is what weights share out. A parent's left-out are its members'."""
        quotes, date = market.quotes, market.dates[-1]
        row, gaps = quotes.row(date), {}
        for symbol, name in self._priced_by.items():
            if symbol in self._book.unpriced:
                gaps[symbol] = self._stand_in(symbol, quotes, date)
            elif gap := self._young(name, quotes, row):
                whose = "its" if name == symbol else "its underlying's"
                gaps[symbol] = replace(gap, reason=f"{whose} {gap.reason}")
        for symbol, note in self._stated.far_from(quotes, date):
            gaps[symbol] = replace(gaps.get(symbol, Gap("none", "")), mispricing=note)
        return gaps | dict(() if self._book.parts else self._left_out(quotes, date, budget))

    def _stand_in(self, symbol: str, quotes: Quotes, date: np.datetime64) -> Gap:
        book, references = self._book, self._references
        reason = f"{NO_CLOSE}, so {references.proxy(symbol)} stands in, with own risk on top"
        in_units = any(x.amounts.get(symbol) and x.value is None for x, _ in holders(book, None))
        if in_units and stand_in_prices(book, references, quotes, date)[symbol] is None:
            reason += "; its units are valued at the proxy's price, for want of a price setting"
        return Gap("stand-in", reason)

    def _young(self, name: str, quotes: Quotes, row: int) -> Gap | None:
        first = quotes.first_rows.get(name, 0)
        if first <= RAGGED_START_DAYS or row - first >= ModelSpec.window:
            return None
        began, proxy = f"closes begin on {quotes.dates[first]}", self._references.proxy(name)
        if proxy and quotes.first_rows.get(proxy, first) < first:
            return Gap("lent", f"{began}; {proxy} lends it earlier moves, with own risk on top")
        if row - first >= FIRST_FORECAST_RETURNS:
            return None
        lack = f", and its proxy {proxy} has no earlier ones" if proxy else ""
        return Gap("short", f"{began}{lack}, so its risk rests on a short history")

    def _left_out(
        self, quotes: Quotes, date: np.datetime64, budget: float | None
    ) -> Iterator[tuple[str, Gap]]:
        book, references = self._book, self._references

        def worth(stated: StatedValue, units: float = 1.0) -> float | None:
            rate = _rate(references, stated.currency or self._home, quotes, date)
            return (
                None if stated.value is None or rate is None else abs(units * stated.value * rate)
            )

        for symbol, stated in book.stated.items():
            if stated.left_out and not book.amounts.get(symbol):
                yield symbol, Gap("left out", stated.left_out, worth(stated))
        for symbol, price in book.unpriced.items():
            if (amount := book.amounts.get(symbol)) and not references.proxy(symbol):
                value = abs(amount * budget) if budget else worth(price, amount)
                yield symbol, Gap("left out", f"{NO_CLOSE}, and it has no proxy", value)


def with_members(own: Mapping[str, Gap], members: list[Mapping[str, Gap]]) -> dict[str, Gap]:
    """A parent's gaps, with all that its members leave out."""
    left_out: dict[str, Gap] = {}
    for symbol, gap in (each for gaps in members for each in gaps.items()):
        if gap.kind == "left out":
            values = [x.value for x in (gap, left_out.get(symbol)) if x and x.value is not None]
            left_out[symbol] = replace(gap, value=sum(values) if values else None)
    return {**own, **left_out}


def approximations_of(gaps: Mapping[str, Gap], sizes: Mapping[str, float]) -> Approximations:
    """``sizes`` are the absolute exposures of the positions that are valued."""
    left_out = {s: gap.value or 0.0 for s, gap in gaps.items() if gap.kind == "left out"}
    gross = sum(sizes.values()) + sum(left_out.values())

    def share(of: Mapping[str, float], *kinds: GapKind) -> BookShare:
        symbols = sorted((s for s in gaps if gaps[s].kind in kinds), key=lambda s: (-of[s], s))
        return BookShare(sum(of[s] for s in symbols) / (gross or 1.0), tuple(symbols))

    return Approximations(
        proxied=share(sizes, "stand-in", "lent"),
        standing_in=share(sizes, "stand-in"),
        short_history=share(sizes, "short"),
        left_out=share(left_out, "left out"),
        worth_unknown=tuple(sorted(s for s in left_out if gaps[s].value is None)),
        mispriced=tuple(sorted(s for s, gap in gaps.items() if gap.mispricing)),
    )


def stand_in_prices(
    book: Book, references: References, quotes: Quotes, date: np.datetime64
) -> dict[str, float | None]:
    """For each of the book's ``unpriced``, one unit's worth in its own currency, if it is known."""
    prices: dict[str, float | None] = {}
    for symbol, price in book.unpriced.items():
        prices[symbol], own = price.value, references.currency_of(symbol)
        if price.value is not None and price.currency != own:
            given, wanted = (_rate(references, c, quotes, date) for c in (price.currency, own))
            prices[symbol] = price.value * given / wanted if given and wanted else None
    return prices


def _rate(
    references: References, currency: str | None, quotes: Quotes, date: np.datetime64
) -> float | None:
    """One unit of a currency in the portfolio's. None without a rate by that date."""
    try:
        way = references.conversion(currency, references.currency)
    except SpecError:
        return None
    closes = (float(quotes.latest([rate.name], date)[0][0]) ** power for rate, power in way.route)
    rate = way.scale * math.prod(closes)
    return rate if math.isfinite(rate) else None
