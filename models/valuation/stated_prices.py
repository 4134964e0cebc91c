"""Checking closes against the prices that a statement or a setting gives for the same day.

A vendor's INFY may be the American listing of an Indian holding, and its history may be adjusted
for a split that the units were counted before. Nothing in the closes alone shows either.
"""

from collections.abc import Iterator

import numpy as np

from models.instruments.currencies import MINOR_UNITS
from models.instruments.references import References
from models.instruments.share import Share
from models.market.quotes import Quotes
from models.portfolio.book import Book

_LARGEST_RATIO = 1.4  # below the smallest usual split, of 3 for 2
_NEAR = np.timedelta64(7, "D")


class StatedPrices:
    """The stated prices of one book's shares, on the day when its units were counted."""

    def __init__(self, book: Book, references: References) -> None:
        self._counted = np.datetime64(book.counted or "NaT", "D")
        in_units = book.counted and book.value is None
        prices = {s: _stated_price(book, s, references) for s in book.amounts if in_units}
        self._prices = {s: price for s, price in prices.items() if price}

    def far_from(self, quotes: Quotes, date: np.datetime64) -> Iterator[tuple[str, str]]:
        """Each symbol whose close, as known at ``date``, is far from its price, with a note."""
        if not (self._prices and date >= self._counted - _NEAR):
            return
        symbols, prices = list(self._prices), np.array(list(self._prices.values()))
        closes, rows = quotes.latest(symbols, min(date, self._counted))
        is_far = (closes > prices * _LARGEST_RATIO) | (closes < prices / _LARGEST_RATIO)
        for i in np.flatnonzero(is_far & (quotes.dates[rows] >= self._counted - _NEAR)):
            yield (
                symbols[i],
                f"its close of {closes[i]:.6g} on {quotes.dates[rows[i]]} is far from its stated "
                f"price of {prices[i]:.6g}; check its listing and currency, and its units for a "
                "later split",
            )


def _stated_price(book: Book, symbol: str, references: References) -> float | None:
    """In the currency of its closes: a statement's, or for a configured book the setting."""
    share, units = references.instrument(symbol), book.amounts[symbol]
    if not (units and isinstance(share, Share)) or symbol in book.recounted:
        return None
    if not book.stated:
        return share.last_price
    stated, own = book.stated.get(symbol), references.currency_of(symbol)
    if not (stated and stated.value) or _major(given := stated.currency or own) != _major(own):
        return None
    scale: float = 100.0 ** ((own in MINOR_UNITS) - (given in MINOR_UNITS))
    return scale * abs(stated.value / units)


def _major(currency: str | None) -> str | None:
    return currency and MINOR_UNITS.get(currency, currency)
