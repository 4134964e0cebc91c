"""The pricer of shares, whose P&L is a matrix product."""

import functools

import numpy as np

from models.market.history import MarketHistory
from models.numerics.arrays import Floats, Integers
from models.scenarios.moves import Horizon, MoveBlock
from models.valuation.pricer import Priced, Pricer, Sensitivities


class SharePricer(Pricer):
    def at(self, market: MarketHistory) -> Priced:
        return PricedShares(market, self._factors)

    @functools.cached_property
    def _factors(self) -> Integers:
        return self.price_columns(self.symbols)


class PricedShares(Priced):
    def __init__(self, market: MarketHistory, factors: Integers) -> None:
        self.market, self.factors, self.slopes = market, factors, market.slopes[factors]
        self.values = self.prices = market.levels[-1, factors]
        self.loses_at_most_its_value = not market.difference[factors].any()

    def sizes(self) -> Floats:
        """Absolute prices. A price of zero takes the last one that wasn't."""
        sizes = np.abs(self.values)
        for i in (sizes == 0).nonzero()[0]:
            earlier = np.abs(self.market.levels[:, self.factors[i]])
            sizes[i] = earlier[earlier > 0][-1] if (earlier > 0).any() else 1.0
        return np.asarray(sizes)

    def pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        return (units * self.slopes)[:, None] * moves.of(self.factors)

    def total_pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        return moves.weighted_sum(self.factors, units * self.slopes)

    def exposures(self, units: Floats) -> Floats:
        return np.asarray(np.bincount(self.factors, units * self.slopes, len(self.market.names)))

    def sensitivities(self) -> Sensitivities:
        return Sensitivities(delta=1.0)
