"""Chains of futures, whose contracts share a history by their place in the order of expiry."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.market.factors import RiskFactor
from models.market.quotes import Quotes
from models.numerics.arrays import Floats


@dataclass(frozen=True)
class Chain:
    """Contracts with their expiries, earliest first. The first place is the next to expire."""

    name: str
    contracts: tuple[tuple[str, datetime.date], ...]
    difference: bool = False

    @property
    def series(self) -> tuple[str, ...]:
        return tuple(symbol for symbol, _ in self.contracts)

    def factor(self, symbol: str, date: datetime.date) -> RiskFactor:
        """That of the place which the contract has after the close of that date."""
        earlier = self.contracts[: self.series.index(symbol)]
        place = 1 + sum(expiry > date for _, expiry in earlier)
        return RiskFactor(f"{self.name} #{place}", self.difference, source=self)

    def factor_levels(self, quotes: Quotes) -> Mapping[str, Floats]:
        """An index for each place, from the moves of whichever contract had it: none spans a roll.

        If that contract has no move, the place takes that of the nearest place that has one.
        """
        closes = np.column_stack([quotes.closes(symbol) for symbol in self.series])
        levels, rows = np.full(closes.shape, np.nan), np.flatnonzero(~np.isnan(closes).all(axis=1))
        moves = np.diff(closes[rows] if self.difference else np.log(closes[rows]), axis=0)
        expiries = np.array([expiry for _, expiry in self.contracts], "datetime64[D]")
        places = np.arange(expiries.size)
        holders = np.searchsorted(expiries, quotes.dates[rows[:-1]], "right")[:, None] + places
        padded = np.pad(moves, ((0, 0), (0, 1)), constant_values=np.nan)
        moves = np.take_along_axis(padded, np.minimum(holders, expiries.size), axis=1)
        known = ~np.isnan(moves)
        nearest = np.maximum.accumulate(
            np.where(known, places, known.argmax(axis=1)[:, None]), axis=1
        )
        moves = np.nan_to_num(np.take_along_axis(moves, nearest, axis=1))
        sums = np.vstack([np.zeros((min(rows.size, 1), places.size)), moves]).cumsum(axis=0)
        levels[rows] = sums if self.difference else np.exp(sums)
        return {f"{self.name} #{place + 1}": levels[:, place] for place in places.tolist()}
