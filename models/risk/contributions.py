"""Euler contributions: each part's size times the change in risk per unit of it.

A part's contribution to ES is its mean loss in the tail, and to VaR its expected loss given that
the whole loses exactly the VaR. Both are weighted sums over the scenarios, so they add up.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.forecasting.scenario_pnl import ScenarioPnl
from models.numerics.arrays import Floats, Integers
from models.records import Risk
from models.risk.distribution import Normal
from models.risk.estimators import Unfitted

_REACH = 4  # the regression takes in this many times the scenarios beyond VaR
_FEWEST_NEIGHBOURS = 8


@dataclass(frozen=True)
class Weights:
    """``parts[:, scenarios] @ weights`` is (parts, 2): the contributions to VaR and to ES."""

    scenarios: Integers
    weights: Floats


def euler_weights(outlook: ScenarioPnl) -> list[Weights]:
    """For each level."""
    method, risks = outlook.state.method, outlook.forecast.risks
    if isinstance(method, Unfitted) and method.spec.method != "historical":
        return [_normal_weights(outlook.pnl, method, risk.level) for risk in risks]
    final = outlook.multipliers * outlook.pnl
    reach = min(_reach((1 - min(risk.level for risk in risks)) * final.size), final.size)
    worst = np.argpartition(final, reach - 1)[:reach]
    worst = worst[np.argsort(final[worst], kind="stable")]
    return [_tail_weights(final, outlook.multipliers, worst, risk) for risk in risks]


def contributions(outlook: ScenarioPnl, weights: Weights) -> tuple[list[str], Floats]:
    """The positions and foreign cash balances, and (parts, 2) contributions to VaR and ES."""
    names, parts = outlook.day.holdings.parts(outlook.moves_in(weights.scenarios))
    return names, parts @ weights.weights + 0.0


def _reach(count: float) -> int:
    return math.ceil(max(_REACH * count, count + _FEWEST_NEIGHBOURS))


def _tail_weights(final: Floats, multipliers: Floats, worst: Integers, risk: Risk) -> Weights:
    """For VaR, a local linear regression on the total, which gives back the total exactly."""
    count = (1 - risk.level) * final.size
    scenarios = worst[: _reach(count)]
    ranks, gaps = np.arange(scenarios.size) + 0.5, final[scenarios] + risk.var
    near = np.minimum(ranks / count, (scenarios.size - ranks) / (scenarios.size - count))
    near /= near.sum()
    centred = gaps - near @ gaps
    if (spread := near @ centred**2) > 0:
        near = near * (1 - (near @ gaps) * centred / spread)
    tail = np.clip(count - np.arange(scenarios.size), 0, 1) / count
    both = np.column_stack([near, tail if risk.es > risk.var else near])
    return Weights(scenarios, -multipliers[scenarios, None] * both)


def _normal_weights(pnl: Floats, method: Unfitted, level: float) -> Weights:
    """z cov(part, total) / deviation, less the part's mean."""
    for_mean, for_variance = method.day_weights(pnl.size)
    centred = pnl - for_mean @ pnl
    deviation = math.sqrt(for_variance @ centred**2) or 1.0
    z = np.array([Normal(0.0, 1.0).var(level), Normal(0.0, 1.0).es(level)])
    weights = np.outer(for_variance * centred / deviation, z) - for_mean[:, None]
    return Weights(np.arange(pnl.size), weights)
