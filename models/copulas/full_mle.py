"""Full maximum likelihood: margins and copula at once, from their separate estimates.

Each margin counts on the days it moved, and the copula on the days when all did. The margins' own
scores are analytic, the copula's are differences, and the steps are BHHH's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from models.copulas.families import Family
from models.copulas.gaps import FEWEST_DAYS
from models.copulas.parametric import estimate_family
from models.errors import FitError
from models.margins.estimation import backcast
from models.margins.innovations import parametric_probabilities
from models.margins.likelihood import log_likelihood
from models.margins.margin import Margin, moved
from models.margins.optimizer import constrained_step, inverse_outer_product
from models.margins.recursions import run_filter
from models.numerics.arrays import Floats

_STEP = 1e-6
_MAX_STEPS = 40
_GAIN_TOLERANCE = 0.01


@dataclass(frozen=True)
class JointFit:
    """Parameters of the margins and the copula. ``errors`` are the copula's, by BHHH."""

    margins: list[Floats]
    copula: Floats
    errors: Floats
    gain: float  # in log-likelihood, over the separate estimates


def fit_jointly(returns: Floats, margins: Sequence[Margin], family: Family) -> JointFit:
    """Fit margins and copula together to (days, factors) returns. Raises ``FitError``."""
    problem = _Problem(returns, margins, family)
    theta, (rows, limits) = problem.start, problem.constraints
    first = value = problem.value(theta)
    for _ in range(_MAX_STEPS):
        scores = problem.scores(theta)
        gradient, inverse = scores.sum(axis=1), inverse_outer_product(scores)
        step, _ = constrained_step(inverse, gradient, theta, rows, limits)
        trials = ((problem.value(theta + k * step), k) for k in 0.5 ** np.arange(10))
        reached, length = next((trial for trial in trials if trial[0] > value), (value, 0.0))
        theta, gain, value = theta + length * step, reached - value, reached
        if gain < _GAIN_TOLERANCE:
            break
    *own, copula = problem.split(theta)
    thetas = [m.form.rescaled(t, s) for m, t, s in zip(margins, own, problem.scales, strict=True)]
    errors = np.sqrt(np.abs(np.diag(inverse)))[-copula.size :]
    return JointFit(thetas, copula, errors, value - first)


class _Problem:
    """The joint log-likelihood and its scores, on returns scaled to unit variance."""

    def __init__(self, returns: Floats, margins: Sequence[Margin], family: Family) -> None:
        self._moved, self._family = moved(returns), family
        self._common, self._forms = np.asarray(self._moved.all(axis=1)), [m.form for m in margins]
        if self._common.sum() < FEWEST_DAYS or not all(m.fitted for m in margins):
            raise FitError(f"a joint fit needs every margin, and {FEWEST_DAYS} days when all moved")
        moves = [column[days] for column, days in zip(returns.T, self._moved.T, strict=True)]
        self.scales = [float(each.std()) for each in moves]
        self._y = [each / scale for each, scale in zip(moves, self.scales, strict=True)]
        self._starts = [backcast(y, form) for y, form in zip(self._y, self._forms, strict=True)]
        own = [
            m.form.feasible(m.form.rescaled(m.theta, 1 / scale))
            for m, scale in zip(margins, self.scales, strict=True)
        ]
        self._cuts = np.cumsum([theta.size for theta in own])
        self.start = np.concatenate([*own, estimate_family(family, self._normal(own), "ifm")])
        unit, (low, high) = np.eye(len(family.ranges)), family.ranges.T
        blocks = [*(f.constraints for f in self._forms), (np.vstack([unit, -unit]), [*low, *-high])]
        rows = np.ascontiguousarray(linalg.block_diag(*(rows for rows, _ in blocks)))
        self.constraints = rows, np.concatenate([limits for _, limits in blocks])

    def split(self, theta: Floats) -> list[Floats]:
        return np.split(theta, self._cuts)

    def value(self, theta: Floats) -> float:
        *own, copula = self.split(theta)
        total = sum(self._margin(i, each)[0] for i, each in enumerate(own))
        if not np.isfinite(total):
            return -np.inf
        return float(total + self._family.log_density(copula, self._normal(own)).sum())

    def scores(self, theta: Floats) -> Floats:
        """(parameters, days): the gradient of each day's log-likelihood."""
        *own, copula = self.split(theta)
        normal, density = self._normal(own), self._family.log_density
        base, blocks = density(copula, normal), []
        for i, each in enumerate(own):
            nudged = normal + _STEP * (np.arange(len(own)) == i)
            slope = (density(copula, nudged) - base) / _STEP
            block = np.zeros((each.size, len(self._moved)))
            days = np.flatnonzero(self._moved[:, i])[self._forms[i].lags :]
            block[:, days] = self._margin(i, each)[1]
            for row, step in zip(block, _STEP * np.eye(each.size), strict=True):
                row[self._common] += slope * (self._column(i, each + step) - normal[:, i]) / _STEP
            blocks.append(block)
        block = np.zeros((copula.size, len(self._moved)))
        inward = np.where(copula + _STEP > self._family.ranges[:, 1], -_STEP, _STEP)
        for row, step, size in zip(block, np.diag(inward), inward, strict=True):
            row[self._common] = (density(copula + step, normal) - base) / size
        return np.nan_to_num(np.vstack([*blocks, block]))

    def _margin(self, i: int, theta: Floats) -> tuple[float, Floats]:
        form, y = self._forms[i], self._y[i]
        scores = np.empty((theta.size, y.size - form.lags))
        return log_likelihood(theta, form.code, y, self._starts[i], scores), scores

    def _column(self, i: int, theta: Floats) -> Floats:
        z = run_filter(theta, self._forms[i].code, self._y[i], self._starts[i], 0.0)[0]
        shared = self._common[self._moved[:, i]]
        u = parametric_probabilities(z[shared], *self._forms[i].shape(theta))
        return np.asarray(special.ndtri(np.clip(u, 3e-7, 1 - 3e-7)))

    def _normal(self, own: list[Floats]) -> Floats:
        return np.column_stack([self._column(i, theta) for i, theta in enumerate(own)])
