"""Historical simulation: each recent day's moves are a scenario for tomorrow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.market.history import MarketHistory
from models.market.next_close import NextClose, Schedule
from models.numerics.arrays import Floats
from models.records import FitFailure
from models.scenarios.moves import Horizon, Moves
from models.spec import ModelSpec

_DECAY = 0.94
_FLOOR = 0.2  # of the usual volatility, or a move after a still spell would be blown up


@dataclass(frozen=True)
class HistoricalSimulation:
    """The scenarios of all the baselines, which differ only in how they read the P&L."""

    spec: ModelSpec
    failures: tuple[FitFailure, ...] = ()

    def refit(self, market: MarketHistory, margins_only: bool = False) -> Self:
        return self

    def update(self, market: MarketHistory) -> Self:
        return self

    def scenarios(
        self, schedule: Schedule, next_close: NextClose | None, exposures: Floats
    ) -> Moves:
        foreseen = next_close and next_close.as_foreseen()
        return Moves(schedule.comparable_moves(self.spec.window, foreseen), Horizon(schedule))


def ewma_filtered(past: Moves, market: MarketHistory) -> Moves:
    """Past moves, each rescaled from its own day's volatility to today's, factor by factor."""
    from scipy import signal

    returns = np.log1p(
        past.values.clip(-0.999), out=past.values.copy(), where=~market.difference[:, None]
    )
    usual = np.mean(returns**2, axis=1, keepdims=True)
    after = signal.lfilter([1 - _DECAY], [1, -_DECAY], returns**2, zi=_DECAY * usual)[0]
    variances = np.maximum(np.hstack([usual, after]), _FLOOR**2 * usual + 1e-300)
    return Moves(
        market.moves_of(returns * np.sqrt(variances[:, -1:] / variances[:, :-1])), past.horizon
    )
