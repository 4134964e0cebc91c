"""The volatilities and correlations that a forecast's scenarios hold."""

from dataclasses import dataclass

import numpy as np

from models.forecasting.scenario_pnl import ScenarioPnl
from models.numerics.arrays import Floats
from models.risk.estimators import scenario_weights
from models.scenarios.garch_copula import GarchCopula

_MOST_FACTORS = 12


@dataclass(frozen=True)
class Dependence:
    """Daily volatilities and correlations of the factors with the most risk, the largest first."""

    symbols: list[str]
    among: int
    volatilities: Floats
    usual_volatilities: Floats  # over the model's window
    difference: list[bool]
    is_rate: list[bool]  # if so, its volatilities are in percentage points
    correlations: Floats


def dependence_of(pnl: ScenarioPnl) -> Dependence:
    model, market, moves = pnl.state.model, pnl.day.market, pnl.scenarios.select().values
    weights = scenario_weights(moves.shape[1], model.spec.method)[1]
    simulated = isinstance(model, GarchCopula)
    volatilities = (
        model.volatilities if isinstance(model, GarchCopula) else np.sqrt(moves**2 @ weights)
    )
    risks = np.abs(pnl.day.holdings.exposures * volatilities)
    top = np.argsort(-risks, kind="stable")[:_MOST_FACTORS]
    per_unit = np.where(market.difference, market.slopes, 1.0)
    # A few far draws from a heavy tail would otherwise set the figure.
    limits = (4 if simulated else np.inf) * np.maximum(volatilities[top, None], 1e-300)
    x = np.clip(moves[top], -limits, limits)
    x = (x - x.mean(axis=1, keepdims=True)) * np.sqrt(weights)
    x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)
    return Dependence(
        [market.names[i] for i in top],
        len(market.names),
        (per_unit * volatilities)[top],
        (per_unit * np.sqrt(market.guessed_variances(model.spec.window)))[top],
        market.difference[top].tolist(),
        [market.factors[i].is_rate for i in top],
        x @ x.T,
    )
