"""The usual yardsticks, all from the P&L that today's holdings would have made on past days."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from models.margins.margin import Margin, refit_margin
from models.market.history import MarketHistory
from models.numerics.arrays import Floats
from models.numerics.sorting import ordered
from models.portfolio.holdings import Holdings
from models.records import FitFailure
from models.risk.distribution import INTERPOLATED, PREDICTIVE, Distribution, Normal, Sample
from models.spec import ModelSpec

EWMA_DECAY = 0.94


@dataclass(frozen=True)
class Unfitted:
    """Historical simulation, variance-covariance or EWMA: a window and nothing to fit."""

    spec: ModelSpec
    failures: tuple[FitFailure, ...] = ()

    def refit(self, market: MarketHistory, holdings: Holdings) -> "Unfitted":
        return self

    rehearse = refit

    def update(self, market: MarketHistory) -> "Unfitted":
        return self

    def distribution(self, market: MarketHistory, holdings: Holdings) -> Distribution:
        return self.distribution_of(holdings.pnl(market.replayed(self.spec.window)))

    def distribution_of(self, pnl: Floats) -> Distribution:
        if self.spec.method == "historical":
            return Sample(np.sort(pnl), INTERPOLATED)
        for_mean, for_variance = self.day_weights(pnl.size)
        mean = float(for_mean @ pnl)
        return Normal(mean, math.sqrt(for_variance @ (pnl - mean) ** 2))

    def day_weights(self, days: int) -> tuple[Floats, Floats]:
        """Each day's in the mean, and in the variance."""
        if self.spec.method != "ewma":
            return np.full(days, 1 / days), np.full(days, 1 / (days - 1))
        weights = EWMA_DECAY ** np.arange(days - 1, -1, -1.0)
        return np.zeros(days), weights / weights.sum()


@dataclass(frozen=True)
class FilteredHistorical:
    """One GARCH model of the portfolio's own returns, with its residuals as the scenarios.

    The window is filtered again each day, so the volatility is always that of today's holdings.
    """

    spec: ModelSpec
    margin: Margin | None = None
    failures: tuple[FitFailure, ...] = ()

    def refit(self, market: MarketHistory, holdings: Holdings) -> "FilteredHistorical":
        returns, _ = _scaled(self.history(market, holdings))
        margin, failure = refit_margin(returns, self.spec, self.margin)
        failures = (FitFailure("portfolio", failure),) if failure and returns.any() else ()
        return dataclasses.replace(self, margin=margin, failures=failures)

    rehearse = refit

    def update(self, market: MarketHistory) -> "FilteredHistorical":
        return self

    def distribution(self, market: MarketHistory, holdings: Holdings) -> Sample:
        return self.distribution_of(self.history(market, holdings))

    def distribution_of(self, pnl: Floats) -> Sample:
        return Sample(ordered(self.filtered(pnl)[0]), PREDICTIVE)

    def history(self, market: MarketHistory, holdings: Holdings) -> Floats:
        return holdings.pnl(market.replayed(self.spec.window))

    def filtered(self, pnl: Floats) -> tuple[Floats, Floats]:
        """Each day's P&L at tomorrow's volatility, and its residual, NaN without a move."""
        assert self.margin is not None
        returns, scale = _scaled(pnl)
        residuals, state = self.margin.filter(returns)
        mean, volatility = self.margin.moments(state)
        scenarios = scale * (mean + volatility * residuals)
        scenarios[np.isnan(scenarios)] = 0.0
        return scenarios, residuals


def _scaled(pnl: Floats) -> tuple[Floats, float]:
    """Past P&L over its own root mean square, so that a fit outlives a change of book."""
    scale = math.sqrt(pnl @ pnl / pnl.size)
    return pnl / (scale or 1.0), scale
