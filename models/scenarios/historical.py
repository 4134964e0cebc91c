"""Historical simulation: each recent day's moves are a scenario for tomorrow."""

from dataclasses import dataclass
from typing import Self

from models.market.history import MarketHistory
from models.market.next_close import NextClose, Schedule
from models.numerics.arrays import Floats
from models.records import FitFailure
from models.scenarios.moves import Horizon, Moves
from models.spec import ModelSpec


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
