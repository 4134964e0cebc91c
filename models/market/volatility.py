"""An underlying's implied volatility by time to expiry, interpolated in total variance."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.market.factors import RiskFactor
from models.market.quotes import Quotes
from models.market.tenors import neighbours, nominal_years
from models.numerics.arrays import Floats, Integers


@dataclass(frozen=True)
class ImpliedVolatility:
    """Tenors with their series in percent, shortest first. Beyond the ends, volatility is flat."""

    tenors: tuple[tuple[str, str], ...]

    @property
    def series(self) -> tuple[str, ...]:
        return tuple(symbol for _, symbol in self.tenors)

    @functools.cached_property
    def factors(self) -> tuple[RiskFactor, ...]:
        source = self if len(self.tenors) > 1 else None
        return tuple(RiskFactor(name, kind="volatility", source=source) for name in self.series)

    def weights(self, years: Floats) -> tuple[Integers, Floats]:
        """(expiries, 2) tenors, and the weights of their variances in each expiry's variance."""
        nodes = np.array([nominal_years(tenor) for tenor, _ in self.tenors])
        tenors, weights = neighbours(nodes, years)
        return tenors, weights * nodes[tenors] / np.clip(years, nodes[0], nodes[-1])[:, None]

    def factor_levels(self, quotes: Quotes) -> Mapping[str, Floats]:
        """A tenor without a quote moves as the nearest one with a quote does.

        Before its first quote it also has that one's level.
        """
        quoted = np.column_stack([quotes.closes(symbol) for symbol in self.series])
        rows, levels = np.arange(len(quoted)), {}
        for i, symbol in enumerate(self.series):
            own = quoted[:, i].copy()
            for other in sorted(range(len(self.series)), key=lambda j: abs(j - i))[1:]:
                ratios = quoted[:, i] / quoted[:, other]
                last = np.maximum.accumulate(np.where(np.isnan(ratios), -1, rows))
                stand_in = quoted[:, other] * np.where(last < 0, 1.0, ratios[last])
                own = np.where(np.isnan(own), stand_in, own)
            levels[symbol] = own
        return levels
