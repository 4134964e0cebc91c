"""The usual yardsticks, all from the P&L that today's holdings would have made on past days."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.margins.margin import Margin, refit_margin
from models.ordering import ordered
from models.portfolio.holdings import Holdings
from models.portfolio.market import Market
from models.records import FitFailure
from models.risk.distribution import INTERPOLATED, PREDICTIVE, Distribution, Normal, Sample
from models.spec import ModelSpec

EWMA_DECAY = 0.94


@dataclass(frozen=True)
class Unfitted:
    """Historical simulation, variance-covariance or EWMA: a window and nothing to fit."""

    spec: ModelSpec
    failures: tuple[FitFailure, ...] = ()

    def refit(self, market: Market, holdings: Holdings) -> "Unfitted":
        return self

    rehearse = refit

    def update(self, market: Market) -> "Unfitted":
        return self

    def distribution(self, market: Market, holdings: Holdings) -> Distribution:
        pnl = holdings.pnl(market.replayed(self.spec.window))
        if self.spec.method == "historical":
            return Sample(np.sort(pnl), INTERPOLATED)
        if self.spec.method == "variance-covariance":
            return Normal(float(pnl.mean()), float(pnl.std(ddof=1)))
        weights = EWMA_DECAY ** np.arange(pnl.size - 1, -1, -1.0)
        return Normal(0.0, math.sqrt(weights @ pnl**2 / weights.sum()))


@dataclass(frozen=True)
class FilteredHistorical:
    """One GARCH model of the portfolio's own returns, with its residuals as the scenarios.

    The window is filtered again each day, so the volatility is always that of today's holdings.
    """

    spec: ModelSpec
    margin: Margin | None = None
    failures: tuple[FitFailure, ...] = ()

    def refit(self, market: Market, holdings: Holdings) -> "FilteredHistorical":
        returns, _ = self._history(market, holdings)
        margin, failure = refit_margin(returns, self.spec, self.margin)
        failures = (FitFailure("portfolio", failure),) if failure and returns.any() else ()
        return dataclasses.replace(self, margin=margin, failures=failures)

    rehearse = refit

    def update(self, market: Market) -> "FilteredHistorical":
        return self

    def distribution(self, market: Market, holdings: Holdings) -> Sample:
        return self.scenarios(market, holdings)[0]

    def scenarios(self, market: Market, holdings: Holdings) -> tuple[Sample, Floats]:
        """Also each day's standardised residual, NaN without a move."""
        assert self.margin is not None
        returns, scale = self._history(market, holdings)
        residuals, state = self.margin.filter(returns)
        mean, volatility = self.margin.moments(state)
        pnl = scale * (mean + volatility * residuals)
        pnl[np.isnan(pnl)] = 0.0
        return Sample(ordered(pnl), PREDICTIVE), residuals

    def _history(self, market: Market, holdings: Holdings) -> tuple[Floats, float]:
        """Past P&L over its own root mean square, so that a fit outlives a change of book."""
        pnl = holdings.pnl(market.replayed(self.spec.window))
        scale = math.sqrt(pnl @ pnl / pnl.size)
        return pnl / (scale or 1.0), scale
