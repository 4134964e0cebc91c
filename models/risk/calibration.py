"""Calibration: rescaling the simulated P&L by what margins fitted one by one can't see.

At each of three anchor levels VaR is multiplied by a factor from ``models.risk.recipes``. Scenarios
go through the rising, piecewise linear function that this defines, which is proportional beyond the
anchors. So levels stay in order, and no figure depends on which levels are asked for.

Recipe 1 also multiplies by k, which tracks coverage: after each day, with p = 1 - level,

    log k += 0.001 / sqrt(p) (exceeded - p)

Every figure is linear in the three factors, so k can be applied after days were simulated apart.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, Matrix
from models.numerics.compiled import early_kernel, inner, kernel
from models.risk.portfolio_garch import PortfolioGarch
from models.spec import BUILT_IN_MODELS, LONGEST_WINDOW, ModelSpec

ANCHORS = (0.99, 0.975, 0.95)
UNTRACKED = np.zeros(len(ANCHORS))
TAILS = 1 - np.array(ANCHORS)
_TRACKING_GAIN = 0.001 / np.sqrt(TAILS)
_TRACKING_LIMIT = 0.4  # of log k, so that a long odd spell is not paid back for years


def calibrating_garch(spec: ModelSpec) -> PortfolioGarch:
    """The fit on the portfolio's own P&L. It has twice the window, since its tail needs days."""
    window = min(2 * spec.window, LONGEST_WINDOW)
    own = BUILT_IN_MODELS["filtered-historical"].with_settings({"window": window})
    return PortfolioGarch(dataclasses.replace(own, recipe=spec.recipe))


@dataclass(frozen=True)
class Calibration:
    """One day's rescaling: the simulated P&L at the anchors (``knots``), and factor / k there."""

    knots: Floats
    base: Floats
    limits: tuple[float, float]  # of the factors

    def factors(self, log_tracking: Floats) -> Floats:
        return _factors(self.knots, self.base, log_tracking, *self.limits)

    def learn(self, log_tracking: Floats, pnl: float) -> Floats:
        """log k after the day's outcome."""
        return _learn(self.knots * self.factors(log_tracking), log_tracking, pnl)

    def shares(self, pnl: Floats) -> Floats:
        """(values, anchors): ``shares @ factors`` is each value rescaled."""
        return _shares(self.knots, pnl)


@inner
def _is_regular(knots: Floats) -> bool:
    """Whether the anchors are distinct losses. If not, the first one's factor serves all."""
    regular: bool = (knots[0] < knots[1]) & (knots[1] < knots[2]) & (knots[2] < 0)
    return regular


@early_kernel
def _factors(knots: Floats, base: Floats, log_tracking: Floats, low: float, high: float) -> Floats:
    factors = np.empty(3)
    for a in range(2, -1, -1):
        own = a if _is_regular(knots) else 0
        factor = math.exp(log_tracking[own]) * base[own]
        factors[a] = min(max(factor, low), high)
        if a < 2 and _is_regular(knots):
            factors[a] = max(factors[a], factors[a + 1] * knots[a + 1] / knots[a])
    return factors


@kernel
def _learn(published: Floats, log_tracking: Floats, pnl: float) -> Floats:
    learnt = log_tracking.copy()
    for a in range(3):
        if published[a] < 0:  # a book without risk says nothing about coverage
            learnt[a] += _TRACKING_GAIN[a] * (int(pnl < published[a]) - TAILS[a])
            learnt[a] = min(max(learnt[a], -_TRACKING_LIMIT), _TRACKING_LIMIT)
    return learnt


@early_kernel
def _shares(knots: Floats, pnl: Floats) -> Matrix:
    shares, regular = np.empty((pnl.size, 3)), _is_regular(knots)
    for i in range(pnl.size):
        x = pnl[i]
        shares[i, 0] = shares[i, 1] = shares[i, 2] = 0.0
        if x <= knots[0] or not regular:
            shares[i, 0] = x
        elif x >= knots[2]:
            shares[i, 2] = x
        else:
            a = 0 if x < knots[1] else 1
            along = (x - knots[a]) / (knots[a + 1] - knots[a])
            shares[i, a], shares[i, a + 1] = (1 - along) * knots[a], along * knots[a + 1]
    return shares
