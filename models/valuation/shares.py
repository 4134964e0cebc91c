"""The pricer of shares, whose P&L is a matrix product."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.instruments.share import Share
from models.market.history import MarketHistory
from models.numerics.arrays import Floats, Integers
from models.scenarios.moves import MoveBlock


@dataclass(frozen=True)
class PricedShares:
    market: MarketHistory
    factors: Integers
    prices: Floats
    slopes: Floats

    def sizes(self) -> Floats:
        """Absolute prices. A price of zero takes the last one that wasn't."""
        sizes = np.abs(self.prices)
        for i in np.flatnonzero(sizes == 0):
            earlier = np.abs(self.market.levels[:, self.factors[i]])
            sizes[i] = earlier[earlier > 0][-1] if (earlier > 0).any() else 1.0
        return np.asarray(sizes)

    def pnl(self, units: Floats, moves: MoveBlock) -> Floats:
        return (units * self.slopes)[:, None] * moves.of(self.factors)

    def total_pnl(self, units: Floats, moves: MoveBlock) -> Floats:
        return moves.weighted_sum(self.factors, units * self.slopes)

    def exposures(self, units: Floats) -> Floats:
        return np.asarray(np.bincount(self.factors, units * self.slopes, len(self.market.names)))


class SharePricer:
    def __init__(self, shares: Sequence[Share], columns: Mapping[str, int]) -> None:
        self._factors = np.array([columns[share.price.name] for share in shares])

    def at(self, market: MarketHistory) -> PricedShares:
        factors = self._factors
        return PricedShares(market, factors, market.levels[-1, factors], market.slopes[factors])
