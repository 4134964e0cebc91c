"""Compiled maximum likelihood for a margin, from a nearby start.

Quasi-Newton ascent under linear constraints. The first curvature is the outer product of the
scores (BHHH), which is close to the truth near an optimum; BFGS updates refine it.
"""

import math

import numpy as np

from models.margins.likelihood import log_likelihood
from models.margins.recursions import LAGS
from models.numerics.arrays import Floats, Integers
from models.numerics.compiled import kernel

_GAIN_TOLERANCE = 1e-4  # in log-likelihood: about a hundredth of a standard error
_GAIN_AT_A_KINK = 0.5  # EGARCH has kinks, where the slope promises a gain that isn't there
_MAX_STEPS = 200
_MAX_HALVINGS = 25


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def _times(matrix: Floats, vector: Floats) -> Floats:
    out = np.empty(matrix.shape[0])
    for i in range(out.size):
        out[i] = _dot(matrix[i], vector)
    return out


@kernel
def inverse_outer_product(scores: Floats) -> Floats:
    """The BHHH covariance (S S')^-1 of (parameters, days) scores S, with a small ridge."""
    k = scores.shape[0]
    m = np.empty((k, k))
    for i in range(k):
        for j in range(i + 1):
            m[i, j] = m[j, i] = _dot(scores[i], scores[j])
        m[i, i] = m[i, i] * (1.0 + 1e-7) + 1e-6
    for p in range(k):
        pivot = 1.0 / m[p, p]
        m[p, p] = 1.0
        for j in range(k):
            m[p, j] *= pivot
        for i in range(k):
            if i != p:
                factor, m[i, p] = m[i, p], 0.0
                for j in range(k):
                    m[i, j] -= factor * m[p, j]
    return m


@kernel
def constrained_step(inverse: Floats, gradient: Floats, rows: Floats, slack: Floats) -> Floats:
    """The Newton step d with rows d + slack >= 0, by Hildreth's ascent on the multipliers."""
    step = _times(inverse, gradient)
    multipliers = np.zeros(slack.size)
    for _ in range(500):
        largest = 0.0
        for i in range(slack.size):
            room = _dot(rows[i], step) + slack[i]
            if room < 0.0 or multipliers[i] > 0.0:
                push = _times(inverse, rows[i])
                change = max(-room / _dot(rows[i], push), -multipliers[i])
                multipliers[i] += change
                for j in range(step.size):
                    step[j] += change * push[j]
                largest = max(largest, abs(room))
        if largest < 1e-11:
            break
    return step


@kernel
def _bfgs_update(inverse: Floats, shift: Floats, slope_drop: Floats) -> None:
    curvature = _dot(shift, slope_drop)
    if curvature > 1e-12:
        image = _times(inverse, slope_drop)
        weight = 1.0 + _dot(slope_drop, image) / curvature
        for i in range(shift.size):
            for j in range(shift.size):
                cross = image[i] * shift[j] + shift[i] * image[j]
                inverse[i, j] += (weight * shift[i] * shift[j] - cross) / curvature


@kernel
def maximize(
    start: Floats, form: Integers, y: Floats, backcast: float, rows: Floats, limits: Floats
) -> tuple[Floats, float, bool]:
    """The best parameters with ``rows @ theta >= limits``, their log-likelihood, and success."""
    k, n = start.size, y.size - form[LAGS]
    theta, trial, shift, slope_drop = start.copy(), np.empty(k), np.empty(k), np.empty(k)
    scores, ones = np.empty((k, n)), np.ones(n)
    value = log_likelihood(theta, form, y, backcast, scores)
    if not math.isfinite(value):
        return theta, value, False
    gradient, inverse, fresh = _times(scores, ones), inverse_outer_product(scores), True

    for _ in range(_MAX_STEPS):
        slack = _times(rows, theta)
        for i in range(slack.size):
            slack[i] -= limits[i]
        step = constrained_step(inverse, gradient, rows, slack)
        gain = _dot(gradient, step)
        if gain < _GAIN_TOLERANCE:
            return theta, value, True

        length, reached = 1.0, -np.inf
        for _ in range(_MAX_HALVINGS):
            for j in range(k):
                trial[j] = theta[j] + length * step[j]
            reached = log_likelihood(trial, form, y, backcast, scores)
            if reached == np.inf:  # variances so small that their product underflowed
                reached = -np.inf
            if reached >= value + 1e-4 * length * gain:
                break
            length *= 0.4
        if not reached > value:
            if fresh:
                return theta, value, gain < _GAIN_AT_A_KINK
            log_likelihood(theta, form, y, backcast, scores)
            inverse, fresh = inverse_outer_product(scores), True
            continue

        new_gradient = _times(scores, ones)
        for j in range(k):
            shift[j], slope_drop[j] = trial[j] - theta[j], gradient[j] - new_gradient[j]
            theta[j] = trial[j]
        _bfgs_update(inverse, shift, slope_drop)
        value, gradient, fresh = reached, new_gradient, False
    return theta, value, False
