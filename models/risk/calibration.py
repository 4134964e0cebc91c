"""Calibration: rescaling the simulated P&L by what margins fitted one by one can't see.

At each of three anchor levels, with p = 1 - level, VaR is multiplied by

    factor = k (1 + filtered-historical VaR / simulated VaR) / 2 exp(0.3 unrest - 0.09 drift)

- One GARCH fit on the portfolio's own returns sees shocks that hit a whole market.
- ``unrest`` is how much larger than usual the risk factors' standardised moves have lately been. A
  surprise that many share is a better sign of volatility than any one of them takes it for.
- ``drift`` is the portfolio's own standardised return over the last two or three days. Losses run
  on: markets close at different hours, stale prices catch up, and falls raise correlations.
- A book on curves or volatilities has a third view in the average: past days filtered factor by
  factor, which follows a change of regime sooner. It has no drift, which is a habit of shares.
- k tracks coverage: after each day, log k += 0.001 / sqrt(p) (exceeded - p).

Scenarios go through the rising, piecewise linear function that this defines, which is proportional
beyond the anchors. So levels stay in order, and no figure depends on which levels are asked for.
Every figure is linear in the three factors, so k can be applied after days were simulated apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats
from models.numerics.compiled import kernel
from models.numerics.sorting import ordered
from models.risk.distribution import PREDICTIVE, Distribution, Sample
from models.risk.portfolio_garch import PortfolioGarch
from models.spec import BUILT_IN_MODELS, LONGEST_WINDOW, ModelSpec

ANCHORS = (0.99, 0.975, 0.95)
FACTOR_RANGE = (0.5, 2.0)
UNTRACKED = np.zeros(len(ANCHORS))
_TAILS = 1 - np.array(ANCHORS)
_TRACKING_GAIN = 0.001 / np.sqrt(_TAILS)
_TRACKING_LIMIT = 0.4  # of log k, so that a long odd spell is not paid back for years
_UNREST_WEIGHT = 0.3
_DRIFT_WEIGHT = 0.09
_DRIFT_DAYS = 16  # each counts half as much as the next
_LARGEST_RESIDUAL = 5.0


def calibrating_garch(spec: ModelSpec) -> PortfolioGarch:
    """The fit on the portfolio's own P&L. It has twice the window, since its tail needs days."""
    window = min(2 * spec.window, LONGEST_WINDOW)
    own = BUILT_IN_MODELS["filtered-historical"].with_settings({"window": window})
    return PortfolioGarch(own)


@dataclass(frozen=True)
class Calibration:
    """One day's rescaling: the simulated P&L at the anchors (``knots``), and factor / k there."""

    knots: Floats
    base: Floats

    @staticmethod
    def of(
        simulated: Distribution, views: Sequence[Floats], unrest: float, residuals: Floats
    ) -> "Calibration":
        """From other ``views`` of the P&L, as scenarios, and the portfolio's own residuals."""
        knots = simulated.at(_TAILS)
        mean = sum((Sample(ordered(pnl), PREDICTIVE).at(_TAILS) for pnl in views), knots) / (
            len(views) + 1
        )
        return Calibration(knots, _base(knots, mean, residuals[-_DRIFT_DAYS:], unrest))

    def carried_to(self, longer: Distribution) -> "Calibration":
        """The rescaling of several days' P&L. Today's surprises fade, so it takes their root."""
        return Calibration(longer.at(_TAILS), np.sqrt(np.maximum(self.base, 0)))

    def factors(self, log_tracking: Floats) -> Floats:
        return _factors(self.knots, self.base, log_tracking)

    def learn(self, log_tracking: Floats, pnl: float) -> Floats:
        """log k after the day's outcome."""
        return _learn(self.knots * self.factors(log_tracking), log_tracking, pnl)

    def shares(self, pnl: Floats) -> Floats:
        """(values, anchors): ``shares @ factors`` is each value rescaled."""
        return _shares(self.knots, pnl)


@kernel
def _base(knots: Floats, mean: Floats, residuals: Floats, unrest: float) -> Floats:
    drift = 0.0
    for z in residuals:
        news = 0.0 if math.isnan(z) else min(max(z, -_LARGEST_RESIDUAL), _LARGEST_RESIDUAL)
        drift = (drift + news) / 2
    tilt, base = math.exp(_UNREST_WEIGHT * unrest - _DRIFT_WEIGHT * drift), np.empty(3)
    for a in range(3):
        base[a] = tilt * mean[a] / knots[a] if knots[a] < 0 else 1.0
    return base


@kernel
def _is_regular(knots: Floats) -> bool:
    """Whether the anchors are distinct losses. If not, the first one's factor serves all."""
    return bool(knots[0] < knots[1] < knots[2] < 0)


@kernel
def _factors(knots: Floats, base: Floats, log_tracking: Floats) -> Floats:
    factors = np.empty(3)
    for a in range(2, -1, -1):
        own = a if _is_regular(knots) else 0
        factor = math.exp(log_tracking[own]) * base[own]
        factors[a] = min(max(factor, FACTOR_RANGE[0]), FACTOR_RANGE[1])
        if a < 2 and _is_regular(knots):
            factors[a] = max(factors[a], factors[a + 1] * knots[a + 1] / knots[a])
    return factors


@kernel
def _learn(published: Floats, log_tracking: Floats, pnl: float) -> Floats:
    learnt = log_tracking.copy()
    for a in range(3):
        if published[a] < 0:  # a book without risk says nothing about coverage
            learnt[a] += _TRACKING_GAIN[a] * (int(pnl < published[a]) - _TAILS[a])
            learnt[a] = min(max(learnt[a], -_TRACKING_LIMIT), _TRACKING_LIMIT)
    return learnt


@kernel
def _shares(knots: Floats, pnl: Floats) -> Floats:
    shares, regular = np.zeros((pnl.size, 3)), _is_regular(knots)
    for i, x in enumerate(pnl):
        if x <= knots[0] or not regular:
            shares[i, 0] = x
        elif x >= knots[2]:
            shares[i, 2] = x
        else:
            a = 0 if x < knots[1] else 1
            along = (x - knots[a]) / (knots[a + 1] - knots[a])
            shares[i, a], shares[i, a + 1] = (1 - along) * knots[a], along * knots[a + 1]
    return shares
