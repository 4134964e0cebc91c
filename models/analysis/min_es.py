"""Minimum ES as a linear programme (Rockafellar and Uryasev 2000), on HiGHS.

It is solved in its dual form, which has a row for each instrument and not for each scenario:

    maximise    c + k target + a low - b high
    subject to  R q + c + k means + a - b = 0,   sum(q) = 1,   0 <= q <= 1 / tail,   k, a, b >= 0

The weights are the rows' multipliers. Only scenarios that have been near the tail are put in, and
more are added until none outside it belongs there.
"""

import math

import numpy as np
from scipy import optimize

from models.errors import FitError
from models.numerics.arrays import Floats
from models.numerics.sorting import ordered
from models.risk.distribution import Sample


class MinimumEs:
    """Finds weights for (instruments, scenarios) returns. They add up to one, within bounds."""

    def __init__(self, returns: Floats, means: Floats, level: float, low: Floats, high: Floats):
        self._returns, self._level, self._low, self._high = returns, level, low, high
        self.means, self._tail = means, (1 - level) * returns.shape[1]
        # HiGHS's tolerances are absolute.
        self._scale, self._mean_scale = returns.std() or 1.0, np.abs(means).max() or 1.0
        self._last = np.full(means.size, 1 / means.size)

    def es(self, weights: Floats) -> float:
        return Sample(ordered(weights @ self._returns)).es(self._level)

    def highest_mean(self) -> float:
        weights, room = self._low.copy(), 1 - self._low.sum()
        for i in np.argsort(-self.means):
            weights[i] += (added := min(room, self._high[i] - self._low[i]))
            room -= added
        return float(self.means @ weights)

    def least(self, target: float | None = None, reward: float = 0.0) -> Floats:
        """The weights with the least ES - reward x mean, and a mean of at least ``target``."""
        chosen = np.zeros(self._returns.shape[1], bool)
        order = np.argsort(self._last @ self._returns)
        while True:
            chosen[order[: 2 * math.ceil(self._tail) + self.means.size]] = True
            self._last = self._solve(self._returns[:, chosen], target, reward)
            order = np.argsort(self._last @ self._returns)
            if chosen[order[: math.ceil(self._tail) + 1]].all():
                return self._last

    def best_ratio(self) -> Floats | None:
        """The highest mean over ES, by Dinkelbach's iteration."""
        if (highest := self.highest_mean()) <= 0:
            return None
        weights = self.least(highest)
        for _ in range(30):
            cost = self.es(weights) / float(self.means @ weights)
            better = self.least(reward=cost)
            if cost <= 0 or self.es(better) >= cost * float(self.means @ better) * (1 - 1e-7):
                break
            weights = better
        return weights

    def _solve(self, returns: Floats, target: float | None, reward: float) -> Floats:
        (size, count), means = returns.shape, self.means / self._mean_scale
        rows = np.zeros((size + 1, count + 2 + 2 * size))
        rows[:size] = np.column_stack(
            [returns / self._scale, np.ones(size), means, np.eye(size), -np.eye(size)]
        )
        rows[size, :count] = 1
        goal = 0.0 if target is None else target / self._mean_scale - 1e-9
        gains = np.concatenate([np.zeros(count), [1, goal], self._low, -self._high])
        bounds = np.tile([0.0, np.inf], (gains.size, 1))
        bounds[:count, 1], bounds[count, 0] = 1 / self._tail, -np.inf
        if target is None:
            bounds[count + 1] = reward * self._mean_scale / self._scale
        sums = np.append(np.zeros(size), 1)
        result = optimize.linprog(
            -gains, A_eq=rows, b_eq=sums, bounds=bounds.tolist(), options={"presolve": False}
        )
        if not result.success:
            raise FitError(f"HiGHS found no optimum: {result.message}")
        return np.asarray(np.clip(-result.eqlin.marginals[:size], self._low, self._high) + 0.0)
