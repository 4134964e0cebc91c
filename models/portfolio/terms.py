"""The history of the terms that a portfolio is valued by, so that an edit leaves the past alone."""

import dataclasses
import datetime
from collections.abc import Mapping
from dataclasses import dataclass

from models.instruments import Instrument
from models.instruments.share import Share
from models.market.curves import Curve
from models.portfolio.book import Book, Portfolio


@dataclass(frozen=True)
class Terms:
    """Some instruments by symbol, and either all the curves or None."""

    instruments: Mapping[str, Instrument]
    curves: Mapping[str, Curve] | None

    def over(self, other: "Terms") -> "Terms":
        """These, and the other's where these say nothing."""
        curves = other.curves if self.curves is None else self.curves
        return Terms({**other.instruments, **self.instruments}, curves)

    def renamed(self, aliases: Mapping[str, str]) -> "Terms":
        """With the terms that were stored under an alias under its symbol."""
        instruments = dict(self.instruments)
        for alias in sorted(aliases.keys() & instruments.keys()):
            terms, symbol = instruments.pop(alias), aliases[alias]
            if isinstance(terms, Share):
                price = dataclasses.replace(terms.price, name=symbol)
                terms = dataclasses.replace(terms, price=price)
            instruments.setdefault(symbol, terms)
        return Terms(instruments, self.curves)


@dataclass(frozen=True)
class TermsHistory:
    """The terms in force, and by ascending date those that were replaced at that close.

    ``current`` also has the contracts that the past needs and the configuration has dropped.
    """

    current: Terms
    former: tuple[tuple[datetime.date, Terms], ...] = ()

    def after(self, date: datetime.date) -> Terms:
        """Those that counted after that date's close, and have been replaced since."""
        found = Terms({}, None)
        for replaced, terms in self.former:
            found = found.over(terms) if date < replaced else found
        return found

    def renamed(self, aliases: Mapping[str, str]) -> "TermsHistory":
        former = tuple((date, terms.renamed(aliases)) for date, terms in self.former)
        return TermsHistory(self.current.renamed(aliases), former)

    def applied(self, portfolio: Portfolio) -> Portfolio:
        """The portfolio with each book on the terms of its time. An edit begins another book."""
        instruments = {**self.current.instruments, **portfolio.instruments}
        portfolio = dataclasses.replace(portfolio, instruments=instruments)
        if not self.former:
            return portfolio
        books = {datetime.date.min: portfolio.book, **dict(portfolio.changes)}
        dated, book = [], portfolio.book
        for date in sorted({*books, *(replaced for replaced, _ in self.former)}):
            book = books.get(date, book)
            dated.append((date, portfolio.unexpired(self._as_on(date, book, instruments), date)))
        return dataclasses.replace(portfolio, book=dated[0][1], changes=tuple(dated[1:]))

    def _as_on(self, date: datetime.date, book: Book, now: Mapping[str, Instrument]) -> Book:
        then = self.after(date)
        terms = dict(then.instruments)
        for symbol, old in then.instruments.items():
            # A share's currency and kind of returns aren't dated: they say what its closes are.
            if isinstance(old, Share) and isinstance(new := now.get(symbol), Share):
                terms[symbol] = dataclasses.replace(old, price=new.price, currency=new.currency)
        parts = tuple(
            dataclasses.replace(p, book=self._as_on(date, p.book, now)) for p in book.parts
        )
        return dataclasses.replace(book, terms=terms, curves=then.curves, parts=parts)
