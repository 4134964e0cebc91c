"""Zero rates at given times: today's, and how each scenario changes them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.market.curves import Curve
from models.market.history import MarketHistory
from models.market.tenors import neighbours
from models.numerics.arrays import Floats, Integers
from models.scenarios.moves import Horizon, MoveBlock

BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Rates:
    """In a scenario, each rate is ``base`` + the sum of ``weights`` x its two factors' moves."""

    base: Floats
    factors: Integers  # (times, 2)
    weights: Floats

    @staticmethod
    def fixed(base: Floats) -> "Rates":
        return Rates(base, np.zeros((base.size, 2), np.int64), np.zeros((base.size, 2)))

    @staticmethod
    def on(
        curve: Curve,
        times: Floats,
        market: MarketHistory,
        columns: Mapping[str, int],
        horizon: Horizon,
    ) -> "Rates":
        zeros = curve.on(market.quotes, market.dates[-1])
        if not curve.tenors:
            return Rates.fixed(zeros.at(times) + horizon.shifts.get(curve.name, 0.0) / 100)
        tenors, weights = neighbours(zeros.times, times)
        factors = np.array([columns[factor.name] for factor in curve.factors])
        return Rates(zeros.at(times), factors[tenors], weights / 100)

    def exposures(self, per_rate: Floats, size: int) -> Floats:
        """The P&L per unit of each factor's move, from the P&L per unit of each rate."""
        each = self.weights * per_rate[:, None]
        return np.asarray(np.bincount(self.factors.ravel(), each.ravel(), size)[:size])

    def loadings(self) -> tuple[Integers, Floats]:
        """The factors that move the rates, and the (times, factors) change per unit of move."""
        times, sides = np.nonzero(self.weights)
        used, places = np.unique(self.factors[times, sides], return_inverse=True)
        matrix = np.zeros((self.base.size, used.size))
        np.add.at(matrix, (times, places), self.weights[times, sides])
        return used, matrix

    def changes(self, moves: MoveBlock) -> Floats:
        """(times, scenarios)."""
        factors, loadings = self.loadings()
        return loadings @ moves.of(factors)
