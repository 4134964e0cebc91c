"""A portfolio's trading days, with the prices and returns of its instruments on each."""

import datetime
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import cast

import numpy as np

from models.market.prices import PriceTable
from models.numerics.arrays import Dates, Flags, Floats

_LARGEST_RETURN = math.log(20)  # screening holds a close that rises more
_PRIOR_DAYS = 10  # how many of its own returns the guess at a newcomer's variance is worth
_PRIOR_VOLATILITY = 0.02  # where there is no other instrument to go by


@dataclass(frozen=True)
class MarketHistory:
    """Arrays are (days, instruments). A model sees a market that ends at its ``as_of`` close.

    Returns and moves include splits and dividends. For an instrument whose ``difference`` is
    set, both are the change in price.
    """

    dates: Dates
    symbols: tuple[str, ...]
    difference: Flags
    prices: Floats  # a shut market's last close is carried; NaN before the first
    returns: Floats  # log returns since the instrument's own last close; NaN where it has none
    moves: Floats  # simple returns since the day before; NaN up to the instrument's first close

    @staticmethod
    def of(table: PriceTable, differenced: Collection[str] = (), first: int = 0) -> "MarketHistory":
        """The table's dates from row ``first`` on."""
        absent = np.isnan(table.closes)
        prices = table.closes
        if absent.any():
            latest = np.maximum.accumulate(np.where(absent, 0, np.arange(len(absent))[:, None]))
            prices = np.take_along_axis(prices, latest, axis=0)
        difference = np.array([symbol in differenced for symbol in table.symbols], dtype=bool)
        moves = np.full(prices.shape, np.nan)
        np.subtract(_worth(table, prices)[1:], prices[:-1], out=moves[1:])
        np.divide(moves[1:], prices[:-1], out=moves[1:], where=~difference)
        returns = np.log1p(moves, out=moves.copy(), where=~difference)
        returns[absent] = returns[: first + 1] = np.nan
        days = slice(first, None)
        return MarketHistory(
            table.dates[days], table.symbols, difference, prices[days], returns[days], moves[days]
        )

    def __len__(self) -> int:
        return self.dates.size

    def date(self, day: int) -> datetime.date:
        return cast(datetime.date, self.dates[day].item())

    def through(self, day: int) -> "MarketHistory":
        days = slice(day + 1)
        return MarketHistory(
            self.dates[days],
            self.symbols,
            self.difference,
            self.prices[days],
            self.returns[days],
            self.moves[days],
        )

    def window(self, days: int) -> slice:
        """The last ``days`` returns, or as many as there are."""
        return slice(max(len(self) - days, 1), None)

    def slopes(self) -> Floats:
        """The change in each latest price per unit of move."""
        return np.where(self.difference, 1.0, self.prices[-1])

    def moves_of(self, returns: Floats) -> Floats:
        """The moves for (instruments, n) simulated returns.

        A price rises at most twentyfold. The exponential of a heavy-tailed return has no mean, so
        without a limit the ES of a short position would be that of its one worst scenario.
        """
        capped = np.minimum(returns, _LARGEST_RETURN)
        return np.asarray(np.expm1(capped, out=returns.copy(), where=~self.difference[:, None]))

    def compounded(self, days: range) -> Floats:
        """(instruments, days): the move from before the first of those days to each of them."""
        moves = self.moves[days.start : days.stop].T
        growth = np.cumprod(1 + moves * ~self.difference[:, None], axis=1) - 1
        return np.where(self.difference[:, None], moves.cumsum(axis=1), growth)

    def replayed(self, days: int) -> Floats:
        """(instruments, days): each recent day's moves.

        Before a newcomer's first close it moves with the others, at its own guessed volatility.
        Taking it as still would hide its risk.
        """
        moves = self.moves[self.window(days)]
        if np.isnan(moves[0]).any():
            deviations = np.sqrt(self.guessed_variances(days))
            scores = np.nan_to_num(moves) / np.maximum(deviations, 1e-300)
            common = scores[:, ~np.isnan(moves[0])].sum(axis=1)
            if not common.any():  # the others are pegged, so any fixed draws will do
                common = np.random.default_rng(0).standard_normal(common.size)
            common /= np.sqrt(np.mean(common**2))
            moves = np.where(np.isnan(moves), common[:, None] * deviations, moves)
        return moves.T

    def guessed_variances(self, days: int) -> Floats:
        """Each instrument's mean squared return, a newcomer's drawn toward its riskiest peer's."""
        returns = self.returns[self.window(days)]
        counts, squares = (~np.isnan(returns)).sum(axis=0), np.nansum(returns**2, axis=0)
        own = squares / np.maximum(counts, 1)
        young = np.isnan(self.moves[self.window(days)][0])
        prior = own[~young & ~self.difference].max(initial=0.0) or _PRIOR_VOLATILITY**2
        priors = prior * np.where(self.difference, self.prices[-1] ** 2, 1.0)
        guess = (squares + _PRIOR_DAYS * priors) / (counts + _PRIOR_DAYS)
        return np.asarray(np.where(young, guess, own))


def _worth(table: PriceTable, prices: Floats) -> Floats:
    """What a unit held the day before is worth. An action counts at the next close of its own."""
    if not table.actions:
        return prices
    worth = prices.copy()
    # Latest first, and on one date the dividend first: (price + dividend) x split.
    for action in sorted(table.actions, key=lambda a: (a.date, a.kind != "split"), reverse=True):
        column = table.symbols.index(action.symbol)
        due = table.dates >= np.datetime64(action.date, "D")
        for row in np.flatnonzero(due & ~np.isnan(table.closes[:, column]))[:1]:
            if action.kind == "split":
                worth[row, column] *= action.amount
            else:
                worth[row, column] += action.amount
    return worth
