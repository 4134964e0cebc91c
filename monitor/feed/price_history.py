"""One symbol's stored closes and actions, and the bases on which a vendor may send them again.

A *basis* is the set of actions that closes have been adjusted for. Stored closes are adjusted for
none of the stored actions.
"""

import dataclasses
import datetime
import functools
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from models.market.prices import Action, Closes
from models.numerics.arrays import Dates, Floats

Basis = tuple[Action, ...]
_TYPICAL_VOLATILITY, _LEAST_VOLATILITY = 0.02, 0.002
_FEWEST_RETURNS, _MOST_RETURNS = 10, 250


@dataclass(frozen=True)
class PriceHistory:
    """Closes by ascending date. ``inferred`` are the actions that were concluded, and not sent."""

    symbol: str
    dates: Dates
    closes: Floats
    actions: Basis = ()
    inferred: Basis = ()
    adjustable: bool = True  # not so an exchange rate, or a price that may go through zero

    def with_closes(self, dates: Dates, closes: Floats) -> "PriceHistory":
        dates, closes = latest(np.append(self.dates, dates), np.append(self.closes, closes))
        return dataclasses.replace(self, dates=dates, closes=closes)

    def with_inferred(self, new: Collection[Action]) -> "PriceHistory":
        actions, inferred = merged([*self.actions, *new]), merged([*self.inferred, *new])
        return dataclasses.replace(self, actions=actions, inferred=inferred)

    def on(self, dates: Dates) -> Floats:
        """The closes of these dates, with NaN for none."""
        if not self.dates.size:
            return np.full(dates.size, np.nan)
        rows = np.minimum(np.searchsorted(self.dates, dates), self.dates.size - 1)
        return np.where(self.dates[rows] == dates, self.closes[rows], np.nan)

    def amount(self, date: datetime.date, kind: str) -> float:
        """The split or the rebase of that date; 1 if there is none."""
        return next((a.amount for a in self.actions if (a.date, a.kind) == (date, kind)), 1.0)

    def factor(self, action: Action) -> float:
        """What adjusting for the action divides earlier closes by."""
        if action.kind != "dividend":
            return action.amount
        row = int(np.searchsorted(self.dates, np.datetime64(action.date))) - 1
        paid = action.amount * self.amount(action.date, "split")
        return (
            float(1 / (1 - paid / self.closes[row])) if row >= 0 and paid < self.closes[row] else 1
        )

    def scale(self, basis: Basis, dates: Dates) -> Floats:
        """What stored closes of these dates are multiplied by on that basis."""
        scale = np.ones(dates.size)
        for action in basis:
            scale[dates < np.datetime64(action.date)] /= self.factor(action)
        return scale

    def bases(self, since: datetime.date) -> list[Basis]:
        """Those that a download which ends on that date may be on, the stored one first."""
        splits = tuple(action for action in self.actions if action.kind != "dividend")
        ends = sorted({since, *(a.date for a in self.actions if a.date > since)}, reverse=True)
        found = [
            tuple(action for action in actions if action.date <= end)
            for actions in (self.inferred, splits, self.actions)
            for end in ends
        ]
        return list(dict.fromkeys([(), *found]))

    def nearest_basis(self, dates: Dates, closes: Floats) -> Basis:
        """The stored basis or the latest concluded one, whichever these closes are nearer to."""
        ratios = closes / self.on(dates) if self.inferred and self.adjustable else np.empty(0)
        if not (known := ratios > 0).any():
            return ()
        on_latest = ratios / self.scale(self.inferred, dates)
        misfits = [np.median(np.abs(np.log(each[known]))) for each in (ratios, on_latest)]
        return self.inferred if misfits[1] < misfits[0] else ()

    @functools.cached_property
    def returns(self) -> Floats:
        """The log return into each close, after actions; 0 for the first.

        Where there are no ratios, it is the change as a share of the mean level.
        """
        adjusted = self.closes * self.scale(self.actions, self.dates)
        levels = np.log(adjusted) if self.adjustable else adjusted / (np.abs(adjusted).mean() or 1)
        return np.diff(levels, prepend=levels[0])

    @functools.cached_property
    def volatility(self) -> float:
        """The standard deviation of recent returns, with the largest cut down."""
        sizes = np.abs(self.returns[1:][-_MOST_RETURNS:])
        if sizes.size < _FEWEST_RETURNS:
            return _TYPICAL_VOLATILITY
        mean = float(np.minimum(sizes, np.quantile(sizes, 0.9)).mean())
        return max(math.sqrt(math.pi / 2) * mean, _LEAST_VOLATILITY)


def latest(dates: Dates, closes: Floats) -> tuple[Dates, Floats]:
    """Each date once, in order, with the last of its closes."""
    unique, rows = np.unique(dates[::-1], return_index=True)
    return unique, closes[::-1][rows]


def merged(actions: Iterable[Action]) -> Basis:
    """The last action of each symbol, date and kind."""
    return tuple({(a.symbol, a.date, a.kind): a for a in actions}.values())


def on_latest_basis(closes: Closes, inferred: Iterable[Action]) -> Closes:
    """The closes adjusted for these splits and rebases, as their vendor would send them today."""
    values, rows = closes.values.copy(), functools.cache(lambda s: closes.of_symbols([s]))
    for action in inferred:
        values[rows(action.symbol) & (closes.dates < np.datetime64(action.date))] /= action.amount
    return dataclasses.replace(closes, values=values)
