"""How each method turns the P&L in its scenarios into a distribution."""

import math

import numpy as np

from models.numerics.arrays import Floats
from models.numerics.sorting import ordered
from models.risk.distribution import (
    INTERPOLATED,
    PREDICTIVE,
    STRATIFIED,
    Distribution,
    Normal,
    Sample,
)

EWMA_DECAY = 0.94
NORMAL_METHODS = ("variance-covariance", "ewma")
_POSITIONS = {"copula": STRATIFIED, "historical": INTERPOLATED, "filtered-historical": PREDICTIVE}


def distribution_of(pnl: Floats, method: str) -> Distribution:
    """A normal distribution with the scenarios' moments, or else the scenarios themselves."""
    if method not in NORMAL_METHODS:
        return Sample(ordered(pnl), _POSITIONS[method])
    for_mean, for_variance = scenario_weights(pnl.size, method)
    mean = float(for_mean @ pnl)
    return Normal(mean, math.sqrt(for_variance @ (pnl - mean) ** 2))


def scenario_weights(count: int, method: str) -> tuple[Floats, Floats]:
    """Each scenario's weight in the mean, and in the variance. Past days come oldest first."""
    if method != "ewma":
        return np.full(count, 1 / count), np.full(count, 1 / (count - 1))
    weights = EWMA_DECAY ** np.arange(count - 1, -1, -1.0)
    return np.zeros(count), weights / weights.sum()
