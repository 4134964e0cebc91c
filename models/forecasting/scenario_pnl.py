"""The scenarios behind one forecast."""

import functools
from dataclasses import dataclass

import numpy as np

from models.forecasting.forecaster import State
from models.numerics.arrays import Floats, Integers
from models.numerics.sorting import ordered
from models.portfolio.timeline import Day
from models.records import Forecast
from models.risk.distribution import Distribution, Sample
from models.risk.estimators import FilteredHistorical, Unfitted
from models.risk.unscaled_forecast import UnscaledForecast
from models.scenarios.garch_copula import GarchCopula
from models.scenarios.paths import path_moves


@dataclass(frozen=True)
class ScenarioPnl:
    """The forecast is read from ``multipliers * pnl``: they hold the calibration, or the filtering
    of filtered historical simulation.
    """

    state: State
    day: Day
    pnl: Floats
    multipliers: Floats
    forecast: Forecast
    horizon: int
    _moves: Floats | None  # None for one day's simulation, which can draw any of them again

    @staticmethod
    def of(
        state: State, day: Day, levels: tuple[float, ...], horizon: int = 1, drift: bool = False
    ) -> "ScenarioPnl":
        state.method.spec.check_horizon(horizon)
        method, market, holdings = state.method, day.market, day.holdings
        if isinstance(method, GarchCopula):
            moves, raw = None, Sample(ordered(pnl := method.pnl(market, holdings)))
            calibration = state.calibration(day, raw)
            if horizon > 1:
                moves = path_moves(method, market, holdings, horizon, drift)
                raw = Sample(ordered(pnl := holdings.pnl(moves)))
                calibration = calibration and calibration.carried_to(raw)
            final = pnl
            if calibration:
                final = calibration.shares(pnl) @ calibration.factors(state.log_tracking)
            draft = UnscaledForecast.of(day.date, holdings.value, levels, raw, calibration)
        else:
            assert isinstance(method, Unfitted | FilteredHistorical)
            moves, draft = market.replayed(method.spec.window), state.draft(day, levels)
            final = pnl = holdings.pnl(moves)
            if isinstance(method, FilteredHistorical):
                final = method.filtered(pnl)[0]
        multipliers = np.divide(final, pnl, out=np.ones(pnl.size), where=pnl != 0)
        forecast = draft.publish(state.log_tracking)
        return ScenarioPnl(state, day, pnl, multipliers, forecast, horizon, moves)

    @functools.cached_property
    def moves(self) -> Floats:
        """(instruments, scenarios), simulated or from history."""
        return self._simulate(None) if self._moves is None else self._moves

    def moves_in(self, scenarios: Integers) -> Floats:
        """Those columns of ``moves``, at their share of its cost."""
        return self._simulate(scenarios) if self._moves is None else self._moves[:, scenarios]

    def distribution_of(self, pnl: Floats) -> Distribution:
        """How this model reads another P&L over the same scenarios, before calibration."""
        method = self.state.method
        if isinstance(method, Unfitted | FilteredHistorical):
            return method.distribution_of(pnl)
        return Sample(ordered(pnl))

    def _simulate(self, only: Integers | None) -> Floats:
        assert isinstance(self.state.method, GarchCopula)
        return self.state.method.scenarios(self.day.market, self.day.holdings, only)
