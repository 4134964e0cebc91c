"""One GARCH model of a portfolio's own P&L, for filtered historical simulation."""

import math
from dataclasses import dataclass

import numpy as np

from models.margins.margin import Margin, refit_margin
from models.numerics.arrays import Floats
from models.records import FitFailure
from models.spec import ModelSpec


@dataclass(frozen=True)
class PortfolioGarch:
    """Fitted to what today's holdings would have made on each day of ``spec.window``.

    The window is filtered again each day, so the volatility is always that of today's holdings.
    """

    spec: ModelSpec
    margin: Margin | None = None
    failures: tuple[FitFailure, ...] = ()

    def refit(self, past_pnl: Floats) -> "PortfolioGarch":
        returns, _ = _scaled(past_pnl)
        margin, failure = refit_margin(returns, self.spec, self.margin)
        failures = (FitFailure("portfolio", failure),) if failure and returns.any() else ()
        return PortfolioGarch(self.spec, margin, failures)

    def filtered(self, past_pnl: Floats) -> tuple[Floats, Floats, float]:
        """Each day's P&L at tomorrow's volatility, its residual (NaN without a move), and that."""
        assert self.margin is not None
        returns, scale = _scaled(past_pnl)
        residuals, state = self.margin.filter(returns)
        mean, volatility = self.margin.moments(state)
        rescaled = scale * (mean + volatility * residuals)
        rescaled[np.isnan(rescaled)] = 0.0
        return rescaled, residuals, scale * volatility


def _scaled(pnl: Floats) -> tuple[Floats, float]:
    """Past P&L over its own root mean square, so that a fit outlives a change of book."""
    scale = math.sqrt(pnl @ pnl / pnl.size)
    return pnl / (scale or 1.0), scale
