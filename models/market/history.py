"""The history of a portfolio's risk factors: their levels and moves on each trading day."""

import datetime
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from models.market.factors import RiskFactor
from models.market.listings import with_peers
from models.market.prices import PriceTable
from models.market.quotes import Quotes
from models.numerics.arrays import Dates, Flags, Floats
from models.spec import FIRST_FORECAST_RETURNS

_LARGEST_RETURN = math.log(20)  # screening holds a close that rises more
_PRIOR_DAYS = 10  # how many of its own returns the guess at a new factor's variance is worth
_PRIOR_VOLATILITY = 0.02  # where there is no other factor to go by, and a new listing's least


@dataclass(frozen=True)
class MarketHistory:
    """Risk factors by day, as (days, factors) arrays. A model sees it cut off at its ``as_of``.

    Returns and moves include splits and dividends. Where ``difference`` is set, both are the change
    in the value of one unit from before all splits, so that days on either side of one compare.
    """

    dates: Dates
    factors: tuple[RiskFactor, ...]
    names: tuple[str, ...]
    difference: Flags
    levels: Floats  # a shut market's last close is carried; NaN before the first
    returns: Floats  # log returns since the factor's own last close; NaN where it has none
    moves: Floats  # simple returns since the day before; NaN up to the factor's first close
    splits: Floats  # how many units one unit from before all splits has become
    quotes: Quotes  # behind the factors, and instruments' own; read only up to the last date
    lent: Mapping[int, int] = field(default_factory=dict)  # by column, the last row from a proxy

    @staticmethod
    def of(
        table: PriceTable,
        factors: Sequence[RiskFactor],
        first: int = 0,
        quotes: Quotes | None = None,
    ) -> "MarketHistory":
        """From a table of the factors' levels, in their order, beginning at its row ``first``."""
        absent = np.isnan(table.closes)
        levels = table.closes
        if absent.any():
            latest = np.maximum.accumulate(np.where(absent, 0, np.arange(len(absent))[:, None]))
            levels = np.take_along_axis(levels, latest, axis=0)
        difference = np.array([factor.difference for factor in factors], dtype=bool)
        held_overnight, splits = _with_actions(table, levels)
        moves = np.full(levels.shape, np.nan)
        np.subtract(held_overnight[1:], levels[:-1], out=moves[1:])
        np.divide(moves[1:], levels[:-1], out=moves[1:], where=~difference)
        moves[1:, difference] *= splits[:-1, difference]
        returns = np.log1p(moves, out=moves.copy(), where=~difference)
        returns[absent] = returns[: first + 1] = np.nan
        arrays, quotes = (levels, returns, moves, splits), quotes or Quotes(table)
        whole = MarketHistory(
            table.dates, tuple(factors), table.symbols, difference, *arrays, quotes
        )
        return whole._rows(slice(first, None))

    def __len__(self) -> int:
        return self.dates.size

    def date(self, day: int) -> datetime.date:
        return cast(datetime.date, self.dates[day].item())

    def through(self, day: int) -> "MarketHistory":
        """What was known at the close of that row."""
        return self._rows(slice(day + 1))

    def on(self, date: np.datetime64) -> "MarketHistory":
        """What was known by that date, or else at the first close."""
        return self.through(max(int(np.searchsorted(self.dates, date, "right")) - 1, 0))

    def window(self, days: int) -> slice:
        """The rows of the last ``days`` returns, or of as many as there are."""
        return slice(max(len(self) - days, 1), None)

    def has_factors_of(self, other: "MarketHistory") -> bool:
        """Whether a model that was fitted to the one suits the other."""
        return self.factors is other.factors or [(f.name, f.proxy) for f in self.factors] == [
            (f.name, f.proxy) for f in other.factors
        ]

    def own_returns(self, column: int) -> Floats:
        """A factor's returns, without any that a proxy has lent."""
        return self.returns[self.lent.get(column, -1) + 1 :, column]

    def listed_within(self, days: int) -> list[int]:
        """The columns of the listings that are younger than the market, and than so many days."""
        recent = np.flatnonzero(np.isnan(self.moves[self.window(days)][0])).tolist()
        return [column for column in recent if self.factors[column].is_listing]

    def peers_moves(self, days: int) -> Floats:
        """For each of the last days, the sum of the moves of the prices that have them all."""
        moves = self.moves[self.window(days)]
        return np.asarray(moves[:, self.are_prices & ~np.isnan(moves[0])].sum(axis=1))

    @functools.cached_property
    def are_prices(self) -> Flags:
        """Which factors are prices with returns, and so a guide to a new listing."""
        return np.array([f.kind == "price" and not f.difference for f in self.factors], bool)

    @functools.cached_property
    def slopes(self) -> Floats:
        """The change in each latest level per unit of move."""
        return np.asarray(np.where(self.difference, 1 / self.splits[-1], self.levels[-1]))

    @property
    def has_curves_or_volatilities(self) -> bool:
        return any(factor.kind not in ("price", "exchange rate") for factor in self.factors)

    def moves_of(self, returns: Floats) -> Floats:
        """The moves for (factors, n) simulated returns.

        A price rises at most twentyfold. The exponential of a heavy-tailed return has no mean, so
        without a cap the ES of a short position would be that of its one worst scenario.
        """
        capped = np.minimum(returns, _LARGEST_RETURN)
        return np.asarray(np.expm1(capped, out=returns.copy(), where=~self.difference[:, None]))

    def compounded(self, days: range) -> Floats:
        """(factors, days): the move from before the first of those days to each of them."""
        moves = self.moves[days.start : days.stop].T
        growth = np.cumprod(1 + moves * ~self.difference[:, None], axis=1) - 1
        return np.where(self.difference[:, None], moves.cumsum(axis=1), growth)

    def recent_moves(self, days: int) -> Floats:
        """(factors, days): each of the last days' moves.

        Before a new factor's first close it moves with the others, at its own guessed volatility.
        Taking it as still would hide its risk. A listing in its first year moves with them only in
        part, since so much of its window is filled in that they would seem to hedge it.
        """
        moves = self.moves[self.window(days)]
        if np.isnan(moves[0]).any():
            deviations = np.sqrt(self.guessed_variances(days))
            scores = np.nan_to_num(moves) / np.maximum(deviations, 1e-300)
            common = scores[:, ~np.isnan(moves[0])].sum(axis=1)
            listings = self.listed_within(FIRST_FORECAST_RETURNS) if common.any() else []
            if not common.any():  # the others are pegged, so any fixed draws will do
                common = np.random.default_rng(0).standard_normal(common.size)
            common /= np.sqrt(np.mean(common**2))
            scores = np.repeat(common[:, None], len(self.names), axis=1)
            dates, peers = self.dates[self.window(days)], self.peers_moves(days)
            for i in listings:
                scores[:, i] = with_peers(self.names[i], dates, moves[:, i], peers)
            moves = np.where(np.isnan(moves), scores * deviations, moves)
        return moves.T

    def guessed_variances(self, days: int) -> Floats:
        """Each factor's mean squared return. A new factor's is drawn toward its riskiest peer's."""
        returns = self.returns[self.window(days)]
        counts, squares = (~np.isnan(returns)).sum(axis=0), np.nansum(returns**2, axis=0)
        own = squares / np.maximum(counts, 1)
        young = np.isnan(self.moves[self.window(days)][0])
        prior = own[~young & ~self.difference].max(initial=0.0) or _PRIOR_VOLATILITY**2
        priors = np.full(own.size, prior)
        # Its peers may all be indices or exchange rates, which are calmer than a single share.
        priors[self.listed_within(FIRST_FORECAST_RETURNS)] = max(prior, _PRIOR_VOLATILITY**2)
        priors *= np.where(self.difference, (self.levels[-1] * self.splits[-1]) ** 2, 1.0)
        guess = (squares + _PRIOR_DAYS * priors) / (counts + _PRIOR_DAYS)
        return np.asarray(np.where(young, guess, own))

    def _rows(self, days: slice) -> "MarketHistory":
        arrays = self.levels[days], self.returns[days], self.moves[days], self.splits[days]
        return MarketHistory(
            self.dates[days],
            self.factors,
            self.names,
            self.difference,
            *arrays,
            self.quotes,
            self.lent,
        )


def _with_actions(table: PriceTable, levels: Floats) -> tuple[Floats, Floats]:
    """What a unit held since the day before is worth, and ``MarketHistory.splits``.

    An action counts when the price shows it, which is at the series' own next close.
    """
    if not table.actions:
        return levels, np.broadcast_to(1.0, levels.shape)
    values, splits = levels.copy(), np.ones(levels.shape)
    # Latest first, and on one date the dividend first: (price + dividend) x split.
    for action in sorted(table.actions, key=lambda a: (a.date, a.kind == "dividend"), reverse=True):
        column = table.symbols.index(action.symbol)
        due = table.dates >= np.datetime64(action.date, "D")
        for row in np.flatnonzero(due & ~np.isnan(table.closes[:, column]))[:1]:
            if action.kind == "split":
                values[row, column] *= action.amount
                splits[row:, column] *= action.amount
            elif action.kind == "rebase":
                values[row, column] *= action.amount
            else:
                values[row, column] += action.amount
    return values, splits
