"""Stressed VaR and ES: today's book, fully revalued, on its worst 250 consecutive days."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.analysis.answers import StressedRisk
from models.errors import SpecError
from models.forecasting.timeline import Day
from models.numerics.arrays import Floats
from models.risk.estimators import distribution_of
from models.scenarios.moves import Moves
from models.valuation.revalue import revalue

STRESSED_DAYS = 250


def stressed_risk(day: Day, level: float) -> StressedRisk:
    """One-day VaR and ES by historical simulation on the worst window. Raises ``SpecError``.

    A factor that is younger than the market moves with the others before its first close, so that
    buying a new listing doesn't take a past crisis out of the search.
    """
    market = day.market
    if (days := len(market) - 1) < STRESSED_DAYS:
        raise SpecError(
            f"stressed figures need {STRESSED_DAYS} days of moves, and there are {days}"
        )
    pnl = revalue(day.holdings, Moves(market.recent_moves(days)))
    first = worst_window(pnl, level)
    worst = distribution_of(pnl[first : first + STRESSED_DAYS].copy(), "historical")
    return StressedRisk(
        start=market.date(first + 1),
        end=market.date(first + STRESSED_DAYS),
        level=level,
        var=worst.var(level),
        es=worst.es(level),
        searched_from=market.date(1),
        proxied=[
            name
            for i, name in enumerate(market.names)
            if np.isnan(market.moves[first + 1, i]) or market.lent.get(i, 0) > first
        ],
    )


def worst_window(pnl: Floats, level: float, days: int = STRESSED_DAYS) -> int:
    """The index at which the consecutive ``days`` with the largest ES begin.

    Many windows share their worst days. Of those it is the one with the largest VaR, and then the
    earliest.
    """
    windows, tail = np.sort(sliding_window_view(pnl, days)), (1 - level) * days
    weights = np.clip(tail - np.arange(days), 0, 1)  # the last day of the tail counts in part
    tail_sums = (windows * weights).sum(axis=1)
    tied = np.flatnonzero(tail_sums == tail_sums.min())
    return int(tied[np.quantile(windows[tied], 1 - level, axis=1).argmin()])
