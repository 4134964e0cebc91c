"""The series that bear on a day's books, by how much the day depends on each."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.market.prices import PriceTable
from models.numerics.arrays import Integers
from models.portfolio.book import Book, Portfolio, remembered

_RECENT_DAYS = 5


@dataclass(frozen=True)
class WantedSeries:
    """``groups`` each need a close a day: one share, or any tenor of a curve or a volatility.

    ``factors`` are all the series that make a date a trading day: those of the groups, and chains'
    other contracts. ``marks`` are options' and bonds' own closes, which don't.
    """

    groups: tuple[tuple[str, ...], ...]
    factors: frozenset[str]
    marks: frozenset[str]
    expiries: dict[str, datetime.date]

    @staticmethod
    def of(portfolio: Portfolio, books: Sequence[Book]) -> "WantedSeries":
        if books and all(book is books[0] for book in books):
            return _wanted_by(portfolio, books[0])
        return _wanted_by_any(portfolio, books)

    @staticmethod
    def while_holding(portfolio: Portfolio, books: Sequence[Book]) -> "WantedSeries":
        """Books without a risk factor keep the days of the portfolio's others, and need nothing."""
        if (wanted := WantedSeries.of(portfolio, books)).factors:
            return wanted
        every = WantedSeries.of(portfolio, portfolio.books)
        return WantedSeries((), every.factors, wanted.marks, every.expiries)


@remembered
def _wanted_by(portfolio: Portfolio, book: Book) -> WantedSeries:
    return _wanted_by_any(portfolio, [book])


def _wanted_by_any(portfolio: Portfolio, books: Sequence[Book]) -> WantedSeries:
    groups = {group for book in books for group in portfolio.needs(book)}
    factors = {s for book in books for f in portfolio.factors(book) for s in f.series}
    factors.update(*groups)  # with any proxy that stands in
    expiries: dict[str, datetime.date] = {}
    for book in books:
        expiry = portfolio.references(book).expiry
        expiries |= {symbol: expiry(symbol) for symbol in portfolio.series(book)}
    marks = expiries.keys() - factors.union(*map(portfolio.auxiliary_series, books))
    return WantedSeries(tuple(sorted(groups)), frozenset(factors), frozenset(marks), expiries)


def comes_daily(table: PriceTable, column: int, earlier: Integers) -> bool:
    """Whether a series had a close on the last of these rows, and on nearly all of the last few.

    A new one counts from its second close in a row.
    """
    present = ~np.isnan(table.closes[earlier[-_RECENT_DAYS:], column])
    if present.size < 2 or not present[-1]:
        return False
    if present.sum() >= _RECENT_DAYS - 1:
        return True
    before = table.closes[: earlier[-int(present.sum())], column]
    return bool(present.sum() > 1 and np.isnan(before).all())
