"""Components: related risk factors, recombined so that each gets a margin worth having.

A curve's tenors are nearly the same factor, and a steepener's risk is all in the small rest.
Margins fitted to each tenor would drown that in their own noise. So the factors of one source are
modelled by their principal components, which are found again at each refit.
"""

from dataclasses import dataclass

import numpy as np

from models.market.history import MarketHistory
from models.numerics.arrays import Floats

_MIN_DAYS = 60


@dataclass(frozen=True)
class Components:
    """For each group of factors' columns, the matrix with returns = loadings @ components.

    A group's components take its factors' columns, and every other factor is its own component.
    """

    groups: tuple[tuple[int, ...], ...] = ()
    loadings: tuple[Floats, ...] = ()

    @staticmethod
    def of(market: MarketHistory, days: int) -> "Components":
        by_source: dict[object, list[int]] = {}
        for column, factor in enumerate(market.factors):
            if factor.source:
                by_source.setdefault(factor.source, []).append(column)
        groups, loadings = [], []
        for columns in by_source.values():
            returns = market.returns[market.window(days)][:, columns]
            returns = returns[~np.isnan(returns).any(axis=1)]
            if len(columns) > 1 and len(returns) >= _MIN_DAYS:
                vectors = np.linalg.eigh(returns.T @ returns)[1][:, ::-1]
                largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=0)[None], axis=0)
                groups.append(tuple(columns))
                loadings.append(vectors * np.sign(largest))
        return Components(tuple(groups), tuple(loadings))

    def split(self, returns: Floats) -> Floats:
        """(days, components), from (days, factors) returns."""
        components = returns.copy() if self.groups else returns
        for group, loadings in zip(self.groups, self.loadings, strict=True):
            own = returns[:, group] @ np.linalg.inv(loadings).T
            # Tenors that only copy others leave components of nothing but rounding.
            own[np.abs(own) < 1e-11] = 0.0
            components[:, group] = own
        return components

    def joined(self, components: Floats) -> Floats:
        """(factors, scenarios) returns, from (components, scenarios), which it writes over."""
        for group, loadings in zip(self.groups, self.loadings, strict=True):
            components[list(group)] = loadings @ components[list(group)]
        return components

    def exposures(self, to_factors: Floats) -> Floats:
        """The P&L per unit of each component, from that per unit of each factor."""
        found = to_factors.copy() if self.groups else to_factors
        for group, loadings in zip(self.groups, self.loadings, strict=True):
            found[list(group)] = to_factors[list(group)] @ loadings
        return found
