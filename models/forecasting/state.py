"""A model's state at one close: all that its later forecasts take from the days so far."""

import datetime
from dataclasses import dataclass

from models.forecasting.timeline import Day
from models.numerics.arrays import Floats
from models.records import FitFailure
from models.risk.calibration import UNTRACKED, calibrating_garch
from models.risk.portfolio_garch import PortfolioGarch
from models.scenarios import ScenarioModel
from models.scenarios.garch_copula import GarchCopula
from models.scenarios.historical import HistoricalSimulation
from models.spec import ModelSpec


@dataclass(frozen=True)
class State:
    """The fitted model. Calibration and filtered historical simulation add ``portfolio_garch``."""

    as_of: datetime.date
    model: ScenarioModel
    portfolio_garch: PortfolioGarch | None
    log_tracking: Floats  # log k, in ``models.risk.calibration``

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
        garch = self.garch_refitted(day)
        return State(day.date, self.model.refit(day.market, margins_only), garch, self.log_tracking)

    def garch_refitted(self, day: Day) -> PortfolioGarch | None:
        """The one part of a refit that depends on what is held."""
        garch = self.portfolio_garch
        return garch and garch.refit(day.past_pnl(garch.spec.window))

    def updated(self, day: Day) -> "State":
        """After one more day, with the same parameters."""
        model = self.model.update(day.market)
        return State(day.date, model, self.portfolio_garch, self.log_tracking)
