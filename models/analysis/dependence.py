"""The volatilities and correlations that a forecast's scenarios hold."""

from dataclasses import dataclass

import numpy as np

from models.forecasting.scenario_pnl import ScenarioPnl
from models.numerics.arrays import Floats
from models.risk.estimators import Unfitted
from models.scenarios.garch_copula import GarchCopula

_MOST_INSTRUMENTS = 12


@dataclass(frozen=True)
class Dependence:
    """Of the instruments with the most risk, the largest first. Volatilities are for one day."""

    symbols: list[str]
    among: int
    volatilities: Floats
    usual_volatilities: Floats  # over the model's window
    difference: list[bool]
    correlations: Floats


def dependence_of(outlook: ScenarioPnl) -> Dependence:
    method, market, moves = outlook.state.method, outlook.day.market, outlook.moves
    weights = np.full(moves.shape[1], 1 / moves.shape[1])
    if isinstance(method, Unfitted):
        weights = method.day_weights(weights.size)[1]
    simulated = isinstance(method, GarchCopula)
    volatilities = (
        method.moments[1] if isinstance(method, GarchCopula) else np.sqrt(moves**2 @ weights)
    )
    stakes = np.abs(outlook.day.holdings.exposures * volatilities)
    top = np.argsort(-stakes, kind="stable")[:_MOST_INSTRUMENTS]
    # A few far draws from a heavy tail would otherwise set the figure.
    limits = (4 if simulated else np.inf) * np.maximum(volatilities[top, None], 1e-300)
    x = np.clip(moves[top], -limits, limits)
    x = (x - x.mean(axis=1, keepdims=True)) * np.sqrt(weights)
    x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)
    return Dependence(
        [market.symbols[i] for i in top],
        len(market.symbols),
        volatilities[top],
        np.sqrt(market.guessed_variances(method.spec.window))[top],
        market.difference[top].tolist(),
        x @ x.T,
    )
