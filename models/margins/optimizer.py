"""Maximum likelihood for a margin, from a nearby start.

Quasi-Newton ascent under linear constraints. The first curvature is the outer product of the
scores (BHHH), which is close to the truth near an optimum; BFGS updates refine it.
"""

import math

import numpy as np

from models.margins.likelihood import likelihood_of
from models.margins.recursions import LAGS
from models.numerics.arrays import Floats, Integers, Matrix
from models.numerics.compiled import early_kernel, inner

_GAIN_TOLERANCE = 1e-4  # in log-likelihood: about a hundredth of a standard error
_GAIN_AT_A_KINK = 0.5  # EGARCH has kinks, where the slope promises a gain that isn't there
_MAX_STEPS = 200
_MAX_HALVINGS = 25


@inner
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@early_kernel
def _gradient(scores: Matrix) -> Floats:
    sums = np.empty(scores.shape[0])
    for i in range(sums.size):
        total = 0.0
        for t in range(scores.shape[1]):
            total += scores[i, t]
        sums[i] = total
    return sums


@early_kernel
def inverse_outer_product(scores: Matrix) -> Matrix:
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


@early_kernel
def constrained_step(
    inverse: Matrix, gradient: Floats, theta: Floats, rows: Matrix, limits: Floats
) -> tuple[Floats, float]:
    """The Newton step d with rows (theta + d) >= limits, and the gain that its slope promises.

    It is found by Hildreth's ascent on the multipliers.
    """
    k, count = theta.size, limits.size
    step, pushes = np.empty(k), np.empty((count, k))
    slack, multipliers, stiffness = np.empty(count), np.empty(count), np.empty(count)
    for j in range(k):
        step[j] = _dot(inverse[j], gradient)
    for i in range(count):
        slack[i], multipliers[i], stiffness[i] = _dot(rows[i], theta) - limits[i], 0.0, 0.0
    for _ in range(500):
        largest = 0.0
        for i in range(count):
            room = slack[i]
            for j in range(k):
                room += rows[i, j] * step[j]
            if room < 0.0 or multipliers[i] > 0.0:
                if stiffness[i] == 0.0:  # first work out how this multiplier moves the step
                    for j in range(k):
                        pushes[i, j] = _dot(inverse[j], rows[i])
                        stiffness[i] += rows[i, j] * pushes[i, j]
                change = max(-room / stiffness[i], -multipliers[i])
                multipliers[i] += change
                for j in range(k):
                    step[j] += change * pushes[i, j]
                largest = max(largest, abs(room))
        if largest < 1e-11:
            break
    return step, _dot(gradient, step)


@early_kernel
def _bfgs_update(
    inverse: Matrix, theta: Floats, gradient: Floats, new_theta: Floats, new_gradient: Floats
) -> None:
    shift, slope_drop, image = np.empty(theta.size), np.empty(theta.size), np.empty(theta.size)
    for i in range(shift.size):
        shift[i], slope_drop[i] = new_theta[i] - theta[i], gradient[i] - new_gradient[i]
    curvature = _dot(shift, slope_drop)
    if curvature > 1e-12:
        for i in range(shift.size):
            image[i] = _dot(inverse[i], slope_drop)
        weight = 1.0 + _dot(slope_drop, image) / curvature
        for i in range(shift.size):
            for j in range(shift.size):
                cross = image[i] * shift[j] + shift[i] * image[j]
                inverse[i, j] += (weight * shift[i] * shift[j] - cross) / curvature


def maximize(
    start: Floats, form: Integers, y: Floats, backcast: float, rows: Floats, limits: Floats
) -> tuple[Floats, float, bool]:
    """The best parameters with ``rows @ theta >= limits``, their log-likelihood, and success."""
    theta, scores = start.copy(), np.empty((start.size, y.size - form[LAGS]))
    log_likelihood = likelihood_of(form, y, backcast, scores)
    value = log_likelihood(theta)
    if not math.isfinite(value):
        return theta, value, False
    gradient, inverse, fresh = _gradient(scores), inverse_outer_product(scores), True

    for _ in range(_MAX_STEPS):
        step, gain = constrained_step(inverse, gradient, theta, rows, limits)
        if gain < _GAIN_TOLERANCE:
            return theta, value, True

        length, trial = 1.0, theta + step
        for halvings in range(_MAX_HALVINGS):
            if halvings:
                length *= 0.4
                trial = theta + length * step
            reached = log_likelihood(trial)
            if reached == math.inf:  # variances so small that their product underflowed
                reached = -math.inf
            if reached >= value + 1e-4 * length * gain:
                break
        if not reached > value:
            if fresh:
                return theta, value, gain < _GAIN_AT_A_KINK
            log_likelihood(theta)
            inverse, fresh = inverse_outer_product(scores), True
            continue

        new_gradient = _gradient(scores)
        _bfgs_update(inverse, theta, gradient, trial, new_gradient)
        theta, value, gradient, fresh = trial, reached, new_gradient, False
    return theta, value, False
