"""A margin's estimates to full precision, with robust standard errors, as papers report them.

Here the recursion starts from the sample's mean squared residual, as in the benchmark of
Fiorentini, Calzolari and Panattoni (1996), and not from arch's backcast.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from models.margins.estimation import Estimate
from models.margins.form import Form
from models.margins.likelihood import log_likelihood
from models.margins.optimizer import maximize
from models.margins.recursions import mean_count, mean_stage
from models.numerics.arrays import Floats

_NEWTON_STEPS = 3


@dataclass(frozen=True)
class Inference:
    """A fit with standard errors. ``influence`` (days, parameters) is each day's pull on it."""

    estimate: Estimate
    errors: Floats  # of arch's parameters; NaN for one that is held at a limit
    influence: Floats


def infer(returns: Floats, first: Estimate) -> Inference:
    """The fit refined, with Bollerslev-Wooldridge (1992) robust errors where no bound binds."""
    form, scale = first.form, float(returns.std())
    y, theta = returns / scale, form.rescaled(first.theta, 1 / scale)
    rows, limits = form.constraints
    theta = maximize(theta, form.code, y, _mean_square(theta, form, y), rows, limits)[0]
    binding = rows[rows @ theta - limits < 1e-7]
    free = linalg.null_space(binding) if len(binding) else np.eye(theta.size)
    for _ in range(_NEWTON_STEPS):
        value, gradient, scores = _evaluate(theta, form, y)
        inverse = _inverse_curvature(theta, form, y, free)
        trial = theta + inverse @ gradient
        if (rows @ trial - limits).min() < -1e-9 or not _evaluate(trial, form, y)[0] > value:
            break
        theta = trial
    value, _, scores = _evaluate(theta, form, y)
    own = form.rescaled(theta, scale)
    jacobian = np.array([form.rescaled(theta + step, scale) - own for step in np.eye(theta.size)])
    influence = scores.T @ inverse @ jacobian
    errors = np.sqrt(np.sum(influence**2, axis=0))
    errors[form.places("1/nu")] /= own[form.places("1/nu")] ** 2
    errors[np.abs(free).max(axis=1, initial=0) < 1e-9] = np.nan
    days = scores.shape[1]
    return Inference(Estimate(form, own, value - days * math.log(scale), days), errors, influence)


def _mean_square(theta: Floats, form: Form, y: Floats) -> float:
    e = np.empty(y.size - form.lags)
    mean_stage(theta, form.code, y, e, np.empty((mean_count(form.code), e.size)))
    return float(np.mean(e**2))


def _evaluate(theta: Floats, form: Form, y: Floats) -> tuple[float, Floats, Floats]:
    """The value, the gradient and the scores. The gradient allows for the start's moving too."""
    scores, start = np.empty((theta.size, y.size - form.lags)), _mean_square(theta, form, y)
    up, down = (log_likelihood(theta, form.code, y, start + h, scores) for h in (1e-4, -1e-4))
    value = log_likelihood(theta, form.code, y, start, scores)
    moves = [
        _mean_square(theta + h, form, y) - _mean_square(theta - h, form, y)
        for h in 1e-5 * np.eye(theta.size)
    ]
    return value, scores.sum(axis=1) + (up - down) / 2e-4 * np.array(moves) / 2e-5, scores


def _inverse_curvature(theta: Floats, form: Form, y: Floats, free: Floats) -> Floats:
    # A wider step for EGARCH, so that it spans many kinks and doesn't measure one.
    h = 1e-3 if form.family == "egarch" else 1e-6
    slopes = [
        _evaluate(theta - h * way, form, y)[1] - _evaluate(theta + h * way, form, y)[1]
        for way in free.T
    ]
    curvature = np.nan_to_num(np.reshape(slopes, (-1, theta.size)) @ free / (2 * h))
    return np.asarray(free @ np.linalg.pinv((curvature + curvature.T) / 2) @ free.T)
