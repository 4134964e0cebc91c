"""Euler contributions: each part's size times the change in risk per unit of it.

A part's contribution to ES is its mean loss in the tail, and to VaR its expected loss given that
the whole loses exactly the VaR. Both are weighted sums over the scenarios, so they add up.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, Integers
from models.records import Risk
from models.risk.distribution import Normal
from models.risk.estimators import NORMAL_METHODS, scenario_weights

_REACH = 4  # the regression takes in this many times the scenarios beyond VaR
_FEWEST_NEIGHBOURS = 8


@dataclass(frozen=True)
class EulerWeights:
    """Weights such that ``pnl[:, scenarios] @ weights`` is each row's part in VaR and in ES."""

    scenarios: Integers
    weights: Floats


def euler_weights(pnl: Floats, rescaled: Floats, risk: Risk, method: str) -> EulerWeights:
    """From the total P&L in each scenario, and the ``rescaled`` one that ``risk`` was read from."""
    if method in NORMAL_METHODS:
        return _normal_weights(pnl, method, risk.level)
    count = (1 - risk.level) * pnl.size
    reach = min(math.ceil(max(_REACH * count, count + _FEWEST_NEIGHBOURS)), pnl.size)
    worst = np.argpartition(rescaled, reach - 1)[:reach]
    worst = worst[np.argsort(rescaled[worst], kind="stable")]
    multipliers = np.divide(rescaled[worst], pnl[worst], out=np.ones(reach), where=pnl[worst] != 0)
    return EulerWeights(worst, -multipliers[:, None] * _tail_weights(rescaled[worst], count, risk))


def _tail_weights(worst: Floats, count: float, risk: Risk) -> Floats:
    """For ES, the mean of the ``count`` worst. For VaR, a local linear regression on the total."""
    ranks, gaps = np.arange(worst.size) + 0.5, worst + risk.var
    near = np.minimum(ranks / count, (worst.size - ranks) / (worst.size - count))
    near /= near.sum()
    centred = gaps - near @ gaps
    if (spread := near @ centred**2) > 0:
        near = near * (1 - (near @ gaps) * centred / spread)
    tail = np.clip(count - np.arange(worst.size), 0, 1) / count
    return np.column_stack([near, tail if risk.es > risk.var else near])


def _normal_weights(pnl: Floats, method: str, level: float) -> EulerWeights:
    """z cov(part, total) / deviation, less the part's mean."""
    for_mean, for_variance = scenario_weights(pnl.size, method)
    centred = pnl - for_mean @ pnl
    deviation = math.sqrt(for_variance @ centred**2) or 1.0
    z = np.array([Normal(0.0, 1.0).var(level), Normal(0.0, 1.0).es(level)])
    weights = np.outer(for_variance * centred / deviation, z) - for_mean[:, None]
    return EulerWeights(np.arange(pnl.size), weights)
