"""Components: related risk factors, recombined so that each gets a margin worth having.

A curve's tenors are nearly the same factor, and a steepener's risk is all in the small rest. So is
that of one index fund against another. Margins fitted to each factor would drown that rest in their
own noise, and miss that it reverts. So the factors of one source, and *twins*, which are prices
that move almost as one, are modelled by their principal components. Each refit finds them again.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.market.history import MarketHistory
from models.market.next_close import NextClose
from models.numerics.arrays import Floats

_MIN_DAYS = 60
TWIN_CORRELATION = 0.9
_UNSHARED_DAYS = 0.005  # the share of days on which only one of two twins may have a close
_WORST_MOVE = -0.999
_ROWS_AT_ONCE = 8  # of scenarios' moves, so that they stay in the processor's cache


@dataclass(frozen=True)
class Components:
    """For each group of factors' columns, the matrix with returns = loadings @ components.

    A group's components take its factors' columns, and every other factor is its own component.
    The columns in ``twins`` are combined as simple returns, which is how a hedge nets them.
    """

    groups: tuple[tuple[int, ...], ...] = ()
    loadings: tuple[Floats, ...] = ()
    twins: tuple[int, ...] = ()

    @staticmethod
    def of(market: MarketHistory, days: int, with_twins: bool) -> "Components":
        by_source: dict[object, list[int]] = {}
        for column, factor in enumerate(market.factors):
            if factor.source:
                by_source.setdefault(factor.source, []).append(column)
        window = market.returns[market.window(days)]
        twins = list(_twins(market, window)) if with_twins else []
        groups, loadings = [], []
        for columns in (*by_source.values(), *twins):
            returns = np.expm1(window[:, columns]) if columns in twins else window[:, columns]
            returns = returns[~np.isnan(returns).any(axis=1)]
            if len(columns) > 1 and len(returns) >= _MIN_DAYS:
                vectors = np.linalg.eigh(returns.T @ returns)[1][:, ::-1]
                groups.append(tuple(columns))
                loadings.append(vectors * _signs(vectors, columns in twins))
        paired = (column for group in groups if list(group) in twins for column in group)
        return Components(tuple(groups), tuple(loadings), tuple(paired))

    def labels(self, names: Sequence[str]) -> list[str]:
        """The components' names, from the factors'. Those of twins are as "IVV/SPY #2"."""
        found = list(names)
        for group in self._twin_groups:
            twins = "/".join(names[column] for column in group)
            for number, column in enumerate(group, 1):
                found[column] = f"{twins} #{number}"
        return found

    def split(self, returns: Floats) -> Floats:
        """(days, components), from (days, factors) returns."""
        if not self.groups:
            return returns
        components = returns.copy()
        components[:, self.twins] = np.expm1(returns[:, self.twins])
        for group, loadings in zip(self.groups, self.loadings, strict=True):
            own = components[:, group] @ loadings  # which is orthogonal
            # Tenors that only copy others leave components of nothing but rounding.
            own[np.abs(own) < 1e-11] = 0.0
            components[:, group] = own
        return components

    def moves(
        self, components: Floats, market: MarketHistory, next_close: NextClose | None = None
    ) -> Floats:
        """(factors, scenarios) moves, from (components, scenarios), which it writes over.

        A twin that is shut, or has a shorter gap to cover than the others, moves so much less.
        """
        returns, twins = components, list(self.twins)
        for group, loadings in zip(self.groups, self.loadings, strict=True):
            returns[list(group)] = loadings @ components[list(group)]
        if next_close and twins and (shared := self.next_close(next_close)):
            own, most = ((x.chance * x.variance)[twins, None] for x in (next_close, shared))
            returns[twins] *= np.sqrt(own / np.maximum(most, 1e-300))
        returns[twins] = np.maximum(returns[twins], _WORST_MOVE)
        others = np.delete(np.arange(len(returns)), twins)
        for start in range(0, others.size, _ROWS_AT_ONCE):
            rows = others[start : start + _ROWS_AT_ONCE]
            some = dataclasses.replace(market, difference=market.difference[rows])
            returns[rows] = some.moves_of(returns[rows])
        return returns

    def volatilities(self, of_components: Floats) -> Floats:
        """Those of the factors, if the components are uncorrelated."""
        found = of_components.copy()
        for group, loadings in zip(self.groups, self.loadings, strict=True):
            found[list(group)] = np.linalg.norm(loadings * of_components[list(group)], axis=1)
        return found

    def exposures(self, to_factors: Floats) -> Floats:
        """The P&L per unit of each component, from that per unit of each factor."""
        found = to_factors.copy() if self.groups else to_factors
        for group, loadings in zip(self.groups, self.loadings, strict=True):
            found[list(group)] = to_factors[list(group)] @ loadings
        return found

    def next_close(self, of_factors: NextClose | None) -> NextClose | None:
        """The same for the components. Those of twins move if any of the twins does."""
        if of_factors is None or not self.twins:
            return of_factors
        chance, variance = of_factors.chance.copy(), of_factors.variance.copy()
        for group in self._twin_groups:
            chance[group], variance[group] = chance[group].max(), variance[group].max()
        return dataclasses.replace(of_factors, chance=chance, variance=variance)

    @property
    def _twin_groups(self) -> list[list[int]]:
        return [list(group) for group in self.groups if group[0] in self.twins]


def _twins(market: MarketHistory, window: Floats) -> Iterator[list[int]]:
    """The columns of each set of prices that are linked by a correlation beyond the threshold."""
    columns = np.flatnonzero([not (f.source or f.difference) for f in market.factors])
    returns, absent = np.nan_to_num(window[:, columns]), np.isnan(window[:, columns])
    products = returns.T @ returns
    sizes = np.sqrt(products.diagonal())
    linked = np.triu(np.abs(products) > TWIN_CORRELATION * np.outer(sizes, sizes), 1)
    sets: dict[int, frozenset[int]] = {}
    for i, j in np.argwhere(linked).tolist():
        if np.mean(absent[:, i] != absent[:, j]) <= _UNSHARED_DAYS:
            both = sets.get(i, frozenset([i])) | sets.get(j, frozenset([j]))
            sets.update(dict.fromkeys(both, both))
    for members in sorted(map(sorted, set(sets.values()))):
        yield columns[members].tolist()


def _signs(vectors: Floats, are_twins: bool) -> Floats:
    """The sign for each vector, such that it keeps its direction from one refit to the next.

    That of its largest entry would flip for twins, whose entries are all of about one size.
    """
    sizes = np.abs(vectors)
    leading = (sizes > 0.5 * sizes.max(axis=0) if are_twins else sizes).argmax(axis=0)
    return np.asarray(np.sign(np.take_along_axis(vectors, leading[None], axis=0)))
