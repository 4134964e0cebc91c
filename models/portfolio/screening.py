"""Screening a portfolio's closes by what each series is: rates and options don't move as shares do.

These rules only take ``suspect`` and ``stale`` flags away, which change no figure.

option       Never stale. Suspect only if it moved by 2% of its underlying more than that did.
rate         Suspect only beyond half a point, and never stale within a point of zero.
volatility   Suspect only beyond a factor of 2.5.
"""

import dataclasses
from collections.abc import Container

import numpy as np

from models.instruments.contracts import Option
from models.market.factors import Kind
from models.market.prices import PriceTable
from models.market.quotes import Quotes
from models.market.screening import STALE, SUSPECT, Screening, screen
from models.portfolio.book import Portfolio

_OPTION_MOVE = 0.02
_RATE_MOVE = 0.5
_LOW_RATE = 1.0
_VOLATILITY_RATIO = 2.5


class PortfolioScreen:
    """Screens closes for one portfolio. Besides ``differenced``, its rates and options may be 0."""

    def __init__(self, portfolio: Portfolio, differenced: Container[str]) -> None:
        self._differenced, self._through_zero = differenced, set[str]()
        self._underlyings: dict[str, str] = {}  # by option
        self._kinds: dict[str, Kind] = {}  # of rates, spreads and volatilities
        for book in portfolio.books:
            instrument = portfolio.references(book).instrument
            for symbol in book.amounts:
                if isinstance(terms := instrument(symbol), Option):
                    self._underlyings[symbol] = terms.underlying
                    self._through_zero.add(symbol)
            for factor in portfolio.factors(book):
                if factor.kind in ("interest rate", "spread", "volatility"):
                    self._kinds |= dict.fromkeys(factor.series, factor.kind)
                if factor.difference:
                    self._through_zero.update(factor.series)

    def __call__(self, table: PriceTable) -> Screening:
        named = (symbol for symbol in table.symbols if symbol in self._differenced)
        screening = screen(table, self._through_zero.union(named))
        verdicts, quotes = screening.verdicts.copy(), Quotes(screening.accepted)
        for row, column in np.argwhere((verdicts == SUSPECT) | (verdicts == STALE)).tolist():
            if not self._stands(quotes, table.symbols[column], row, verdicts[row, column] == STALE):
                verdicts[row, column] = 0
        return dataclasses.replace(screening, verdicts=verdicts)

    def _stands(self, quotes: Quotes, symbol: str, row: int, is_stale: bool) -> bool:
        """Whether a stale or suspect close is that for its kind of series too."""
        if symbol not in self._underlyings and symbol not in self._kinds:
            return True
        closes = quotes.closes(symbol)
        rows = [int(np.flatnonzero(~np.isnan(closes[:row]))[-1]), row]
        last, close = closes[rows].tolist()
        if symbol in self._underlyings:
            before, now = quotes.closes(self._underlyings[symbol])[rows]
            return bool(abs(close - last) > abs(now - before) + _OPTION_MOVE * abs(now))
        if self._kinds[symbol] == "volatility":
            return is_stale or max(last, close) > _VOLATILITY_RATIO * min(last, close)
        return bool(abs(close) >= _LOW_RATE if is_stale else abs(close - last) > _RATE_MOVE)
