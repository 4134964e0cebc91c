"""A model's state at one close: all that its later forecasts take from the days so far."""

import dataclasses
import datetime
from dataclasses import dataclass

import numpy as np

from models.forecasting.timeline import Day
from models.numerics.arrays import Floats
from models.records import FitFailure
from models.risk.calibration import UNTRACKED, calibrating_garch
from models.risk.portfolio_garch import PortfolioGarch
from models.scenarios import ScenarioModel
from models.scenarios.garch_copula import GarchCopula
from models.scenarios.historical import HistoricalSimulation
from models.spec import FIRST_FORECAST_RETURNS, ModelSpec


@dataclass(frozen=True)
class State:
    """The fitted model. Calibration and filtered historical simulation add ``portfolio_garch``."""

    as_of: datetime.date
    model: ScenarioModel
    portfolio_garch: PortfolioGarch | None
    log_tracking: Floats  # log k, in ``models.risk.calibration``
    fitted_on: datetime.date | None = None  # the close of the last refit that was due

    @staticmethod
    def unfitted(spec: ModelSpec) -> "State":
        if spec.method == "copula":
            garch = calibrating_garch(spec) if spec.calibrate else None
            return State(datetime.date.min, GarchCopula(spec), garch, UNTRACKED)
        garch = PortfolioGarch(spec) if spec.method == "filtered-historical" else None
        return State(datetime.date.min, HistoricalSimulation(spec), garch, UNTRACKED)

    @property
    def can_forecast(self) -> bool:
        """False after a refit of the margins alone."""
        return not isinstance(self.model, GarchCopula) or self.model.copula is not None

    @property
    def failures(self) -> tuple[FitFailure, ...]:
        """The parts that the last refit could not renew."""
        return self.model.failures + (self.portfolio_garch.failures if self.portfolio_garch else ())

    def refitted(self, day: Day, margins_only: bool = False) -> "State":
        """Fitted to the window that ends with that day."""
        model = self.model.refit(day.market, margins_only)
        return State(day.date, model, self._garch_refitted(day), self.log_tracking, day.date)

    def updated(self, day: Day) -> "State":
        """After one more day, with the same parameters."""
        return dataclasses.replace(self, as_of=day.date, model=self.model.update(day.market))

    def with_factors_of(self, day: Day, margins_only: bool = False) -> "State":
        """At a close from which other risk factors count.

        Recipe 2 fits them as of its last refit and catches up, as if they had always been held. A
        factor in its first year has too little history for that.
        """
        market, since = day.market, self._days_since_refit(day)
        if not since or np.isnan(market.moves[market.window(FIRST_FORECAST_RETURNS + since)]).any():
            return self.refitted(day, margins_only)
        model = self.model.refit(market.through(len(market) - 1 - since), margins_only)
        for row in range(len(market) - since, len(market)):
            model = model.update(market.through(row))
        garch = self._garch_refitted(day, since)
        return dataclasses.replace(self, as_of=day.date, model=model, portfolio_garch=garch)

    def with_holdings_of(self, day: Day, has_new_factors: bool = False) -> "State":
        """After a trade, likewise. On the same factors, recipe 1 keeps the old book's fit."""
        if self.model.spec.recipe == 1 and not has_new_factors:
            return self
        garch = self._garch_refitted(day, self._days_since_refit(day))
        return dataclasses.replace(self, portfolio_garch=garch)

    def _days_since_refit(self, day: Day) -> int:
        """How far back a fit for a new book is made: 0 in recipe 1, or without enough history."""
        if self.model.spec.recipe == 1 or self.fitted_on is None:
            return 0
        known = len(day.market.on(np.datetime64(self.fitted_on)))
        return len(day.market) - known if known > FIRST_FORECAST_RETURNS else 0

    def _garch_refitted(self, day: Day, days_ago: int = 0) -> PortfolioGarch | None:
        """The one part of a refit that depends on what is held."""
        if (garch := self.portfolio_garch) is None:
            return None
        past_pnl = day.past_pnl(garch.spec.window + days_ago)
        return garch.refit(past_pnl[: past_pnl.size - days_ago])
