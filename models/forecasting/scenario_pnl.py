"""One forecast's workings: model -> scenarios -> revalue -> P&L -> VaR and ES."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from models.forecasting.state import State
from models.forecasting.timeline import Day
from models.numerics.arrays import Floats
from models.records import Forecast, Risk
from models.risk.calibration import Calibration
from models.risk.contributions import EulerWeights, euler_weights
from models.risk.distribution import Distribution, Sample
from models.risk.estimators import distribution_of
from models.risk.portfolio_garch import PortfolioGarch
from models.risk.recipes import Evidence, calibration_of, calibration_over
from models.risk.unscaled_forecast import UnscaledForecast
from models.scenarios.garch_copula import GarchCopula
from models.scenarios.historical import ewma_filtered
from models.scenarios.moves import Scenarios
from models.scenarios.paths import path_scenarios
from models.valuation.holdings import Holdings
from models.valuation.revalue import revalue


@dataclass(frozen=True)
class ScenarioPnl:
    """What a day's holdings would make in each of the model's scenarios.

    ``filtered`` is ``pnl`` at tomorrow's volatility in filtered historical simulation, and else the
    same. ``distribution`` is read from it, before any ``calibration``.
    """

    state: State
    day: Day
    scenarios: Scenarios
    pnl: Floats
    filtered: Floats
    distribution: Distribution
    calibration: Calibration | None = None
    horizon: int = 1
    evidence: Evidence | None = None  # for the calibration

    @staticmethod
    def of(state: State, day: Day) -> "ScenarioPnl":
        """For the next trading day."""
        model, garch, exposures = state.model, state.portfolio_garch, day.holdings.exposures
        scenarios = model.scenarios(day.schedule, day.next_close, exposures)
        pnl = revalue(day.holdings, scenarios)
        filtered = _filtered(state, pnl)
        distribution = distribution_of(filtered, model.spec.method)
        evidence = calibration = None
        if garch and isinstance(model, GarchCopula):
            evidence = _evidence(model, garch, day)
            calibration = calibration_of(model.spec.recipe, distribution, evidence)
        return ScenarioPnl(
            state, day, scenarios, pnl, filtered, distribution, calibration, 1, evidence
        )

    def all_open(self) -> "ScenarioPnl":
        """For an ordinary day, where a market that is shut tomorrow must not look riskless."""
        if self.day.next_close is None:
            return self
        return ScenarioPnl.of(self.state, dataclasses.replace(self.day, all_open=True))

    def over(self, days: int, drift: bool = False) -> "ScenarioPnl":
        """The same holdings, kept for that many days. Raises ``SpecError`` for a baseline."""
        model, day = self.state.model, self.day
        model.spec.check_horizon(days)
        if days == 1:
            return self
        assert isinstance(model, GarchCopula)
        paths = path_scenarios(model, day.schedule, day.holdings.exposures, days, drift)
        pnl = revalue(day.holdings, paths)
        distribution = distribution_of(pnl, model.spec.method)
        recipe, calibration = model.spec.recipe, None
        first = self.all_open() if recipe > 1 and self.calibration else self
        if first.calibration and first.evidence:
            assert isinstance(distribution, Sample)
            one_day = first.calibration, first.evidence
            calibration = calibration_over(recipe, distribution, days, *one_day)
        return ScenarioPnl(self.state, day, paths, pnl, pnl, distribution, calibration, days)

    @property
    def largest_loss(self) -> float:
        """What the book can lose at most. Rescaling its P&L mustn't take a figure past that.

        Options limit one another's losses, as in a spread. A simulation shows that by its worst
        scenario, but a few hundred past days don't.
        """
        holdings, largest = self.day.holdings, float(self.day.holdings.largest_losses.sum())
        if self.calibration and any(priced.has_payoff for _, priced in holdings.kinds):
            return min(largest, -float(self.pnl.min()))
        return largest

    def unscaled_forecast(self, levels: tuple[float, ...]) -> UnscaledForecast:
        date, value = self.day.date, self.day.holdings.value
        return UnscaledForecast.of(
            date, value, levels, self.distribution, self.calibration, self.largest_loss
        )

    def forecast(self, levels: tuple[float, ...]) -> Forecast:
        return self.unscaled_forecast(levels).scaled(self.state.log_tracking)

    def euler_weights(self, risk: Risk) -> EulerWeights:
        euler = euler_weights(self.pnl, self._rescaled, risk, self.state.model.spec.method)
        if risk.es < self.largest_loss:
            return euler
        # A figure that was cut back to the largest loss has its parts cut back in proportion.
        totals = self.pnl[euler.scenarios] @ euler.weights
        ratios = np.divide([risk.var, risk.es], totals, out=np.ones(2), where=totals != 0)
        return EulerWeights(euler.scenarios, euler.weights * ratios)

    def contributions(self, risk: Risk, of: Holdings | None = None) -> Floats:
        """(positions, 2): their parts in VaR and ES. ``of`` picks the positions of a member."""
        euler = self.euler_weights(risk)
        tail = self.scenarios.select(euler.scenarios)
        return revalue(of or self.day.holdings, tail, by_position=True) @ euler.weights + 0.0

    def distribution_of(self, pnl: Floats) -> Distribution:
        """How this model reads another P&L over the same scenarios, before calibration."""
        return distribution_of(_filtered(self.state, pnl), self.state.model.spec.method)

    @functools.cached_property
    def _rescaled(self) -> Floats:
        """The P&L that the published figures are read from."""
        if self.calibration is None:
            return self.filtered
        return self.calibration.shares(self.pnl) @ self.calibration.factors(self.state.log_tracking)


def _evidence(model: GarchCopula, garch: PortfolioGarch, day: Day) -> Evidence:
    holdings, past_pnl = day.holdings, day.past_pnl(garch.spec.window, day.next_close)
    own, residuals, volatility = garch.filtered(past_pnl)
    views = [own]
    if model.spec.recipe == 1 and day.market.has_curves_or_volatilities:
        past = day.past_moves(model.spec.window, day.next_close)
        views.append(revalue(holdings, ewma_filtered(past, day.market)))
    risks = holdings.exposures * model.volatilities
    return Evidence(
        views,
        model.unrest(holdings.exposures, day.next_close),
        past_pnl,
        residuals,
        volatility,
        net_long=float(risks.sum() / (np.abs(risks).sum() or 1.0)),
        is_linear=not any(priced.has_payoff for _, priced in holdings.kinds),
        has_drift=not day.market.has_curves_or_volatilities,
    )


def _filtered(state: State, pnl: Floats) -> Floats:
    if state.portfolio_garch and state.model.spec.method == "filtered-historical":
        return state.portfolio_garch.filtered(pnl)[0]
    return pnl
