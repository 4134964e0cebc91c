"""The margins of all risk factors side by side, so that a day's update needs no loop in Python.

``states`` is (factors, entries): each margin's filter state, then its unrest. Unrest is a moving
average of |standardised residual| less its usual size, which the calibration uses.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.margins.innovations import SCORES
from models.margins.margin import Margin
from models.margins.recursions import MEAN, VARIANCE, advance
from models.numerics.arrays import Floats, Integers, Matrix
from models.numerics.compiled import early_kernel, inner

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
        residuals, states = zip(*map(Margin.filter, self.each, returns.T), strict=True)
        stacked = np.column_stack([_padded(states), np.zeros(len(states))])
        scores = _scores_and_unrest(self._stacked[3], np.array(residuals), stacked)
        return np.ascontiguousarray(scores.T), stacked

    def update(self, states: Floats, returns: Floats) -> tuple[Floats, Floats]:
        """One day's normal scores and the new states: ``filter`` continued at constant cost."""
        (thetas, forms, floors, quantiles), states = self._stacked, states.copy()
        moves = np.where(returns == 0, np.nan, returns)
        residuals = advance(thetas, forms, floors, states, moves.reshape(-1, 1))
        return _scores_and_unrest(quantiles, residuals, states)[:, 0], states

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


def _padded(rows: Sequence[Floats]) -> Floats:
    table = np.zeros((len(rows), max(row.size for row in rows)))
    for i, row in enumerate(rows):
        table[i, : row.size] = row
    return table


@early_kernel
def _scores_and_unrest(quantiles: Matrix, residuals: Matrix, states: Matrix) -> Matrix:
    """The normal scores of (factors, days) residuals. Moves each state's unrest past them."""
    scores = np.empty(residuals.shape)
    for i in range(residuals.shape[0]):
        table, unrest = quantiles[i], states[i, UNREST]
        for t in range(residuals.shape[1]):
            z = residuals[i, t]
            scores[i, t] = _score(table, z)
            news = 0.0 if math.isnan(z) else min(abs(z), _LARGEST_RESIDUAL) - _USUAL_RESIDUAL
            unrest = _UNREST_DECAY * unrest + (1 - _UNREST_DECAY) * news
        states[i, UNREST] = unrest
    return scores


@inner
def _score(quantiles: Floats, z: float) -> float:
    """``Margin.normal_scores`` of one residual; numba's own interpolation is slow to compile."""
    low, count = 0, quantiles.size - 1
    if z < quantiles[0] or z >= quantiles[count]:
        return float(SCORES[0 if z < quantiles[0] else count])
    while count > 1:  # a bisection without branches, which a processor couldn't predict
        half = count >> 1
        low += half * (quantiles[low + half] <= z)
        count -= half
    along = (z - quantiles[low]) / (quantiles[low + 1] - quantiles[low])
    return float(SCORES[low] + along * (SCORES[low + 1] - SCORES[low]))
