"""The margins of all risk factors side by side, so that a day's update is one compiled call.

``states`` is (factors, entries): each margin's filter state, then its unrest. Unrest is a moving
average of |standardised residual| less its usual size, which the calibration uses.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from models.margins.innovations import SCORES
from models.margins.margin import Margin
from models.margins.recursions import MEAN, VARIANCE, advance
from models.numerics.arrays import Floats, Integers
from models.numerics.compiled import kernel

UNREST = -1
_UNREST_DECAY = 0.85
_USUAL_RESIDUAL = 0.75  # the mean of |z| for a standardised t(6)
_LARGEST_RESIDUAL = 5.0


@dataclass(frozen=True)
class Margins:
    """The fitted margins of ``symbols``, fixed between refits."""

    symbols: tuple[str, ...]
    each: tuple[Margin, ...]
    grid_scores: Floats

    @functools.cached_property
    def tables(self) -> Floats:
        """(factors, grid): the residual for each value that the copula can draw."""
        return np.array([margin.residuals_at(self.grid_scores) for margin in self.each])

    def filter(self, returns: Floats) -> tuple[Floats, Floats]:
        """The normal scores of (days, factors) returns, and the states after the last day."""
        scores, states, unrest = np.empty(returns.shape), [], []
        for i, margin in enumerate(self.each):
            residuals, state = margin.filter(returns[:, i])
            scores[:, i] = margin.normal_scores(residuals)
            states.append(state)
            unrest.append(_unrest_after(0.0, residuals))
        return scores, np.column_stack([_padded(states), unrest])

    def update(self, states: Floats, returns: Floats) -> tuple[Floats, Floats]:
        """One day's normal scores and the new states: ``filter`` continued at constant cost."""
        states = states.copy()
        return _update(*self._stacked, states, np.array(returns)), states

    def moments(self, states: Floats) -> tuple[Floats, Floats]:
        """The mean and volatility of each next move."""
        return states[:, MEAN], np.maximum(np.sqrt(states[:, VARIANCE]), self._stacked[2])

    @functools.cached_property
    def _stacked(self) -> tuple[Floats, Integers, Floats, Floats]:
        return (
            _padded([margin.theta for margin in self.each]),
            np.array([margin.form.code for margin in self.each]),
            np.array([margin.floor for margin in self.each]),
            np.array([margin.quantiles for margin in self.each]),
        )


def _padded(rows: list[Floats]) -> Floats:
    table = np.zeros((len(rows), max(row.size for row in rows)))
    for i, row in enumerate(rows):
        table[i, : row.size] = row
    return table


@kernel
def _unrest_after(unrest: float, residuals: Floats) -> float:
    for z in residuals:
        news = 0.0 if math.isnan(z) else min(abs(z), _LARGEST_RESIDUAL) - _USUAL_RESIDUAL
        unrest = _UNREST_DECAY * unrest + (1 - _UNREST_DECAY) * news
    return unrest


@kernel
def _score(quantiles: Floats, z: float) -> float:
    """``Margin.normal_scores`` of one residual; numba's own interpolation is slow to compile."""
    low, high = 0, quantiles.size - 1
    if z < quantiles[low] or z >= quantiles[high]:
        return float(SCORES[low if z < quantiles[low] else high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if quantiles[middle] <= z else (low, middle)
    along = (z - quantiles[low]) / (quantiles[high] - quantiles[low])
    return float(SCORES[low] + along * (SCORES[high] - SCORES[low]))


@kernel
def _update(
    thetas: Floats, forms: Integers, floors: Floats, quantiles: Floats, states: Floats, y: Floats
) -> Floats:
    scores, z = np.empty(y.size), np.empty(y.size)
    for i in range(y.size):
        state, scores[i], z[i] = states[i], np.nan, np.nan
        if abs(y[i]) > 0:
            z[i] = advance(thetas[i], forms[i], state, y[i : i + 1], floors[i])[0]
            scores[i] = _score(quantiles[i], z[i])
        state[UNREST] = _unrest_after(state[UNREST], z[i : i + 1])
    return scores
