"""The compiled likelihood of a margin, with analytic scores.

It runs in three stages. Each fills its values and their derivatives, and knows nothing of the
others' formulas:

    mean        y -> e      y[t] = mu + sum(phi[i] y[t-i]) + e[t]
    variance    e -> h      h[t] = omega + (alpha + gamma [e[t-1] < 0]) e[t-1]^2 + beta h[t-1]
    density     e, h -> l   normal, or Hansen's (1994) skewed t, which is Student's at lambda = 0

The chain rule in ``log_likelihood`` joins them, so another mean (ARMA) or variance (EGARCH) is
one more stage function, and one more branch in ``advance``.

``theta`` holds arch's parameters in arch's order, except that it has 1/nu for nu: the likelihood
is nearly quadratic in that, and flat in nu. ``form`` is a ``Form.code``.
"""

import math

import numpy as np

from models.arrays import Floats, Integers
from models.compiled import kernel
from models.sums import sum_of_logs

CONSTANT, LAGS, ASYMMETRIC, SHAPES = range(4)
MEAN, VARIANCE, FIRST_LAG = range(3)  # the entries of a margin's state


@kernel
def _mean_stage(theta: Floats, form: Integers, y: Floats, e: Floats, de: Floats) -> None:
    constant, lags = form[CONSTANT], form[LAGS]
    mu = theta[0] if constant else 0.0
    for t in range(e.size):
        e[t] = y[t + lags] - mu
    if constant:
        de[0, :] = -1.0
    for i in range(lags):
        phi, lagged, row = theta[constant + i], y[lags - 1 - i :], de[constant + i]
        for t in range(e.size):
            e[t] -= phi * lagged[t]
            row[t] = -lagged[t]


@kernel
def _variance_parameters(theta: Floats, form: Integers) -> tuple[float, float, float, float]:
    first, asymmetric = form[CONSTANT] + form[LAGS], form[ASYMMETRIC]
    gamma = theta[first + 2] if asymmetric else 0.0
    return theta[first], theta[first + 1], gamma, theta[first + 2 + asymmetric]


@kernel
def _variance_stage(
    theta: Floats, form: Integers, backcast: float, e: Floats, de: Floats, h: Floats, dh: Floats
) -> None:
    omega, alpha, gamma, beta = _variance_parameters(theta, form)
    means = de.shape[0]
    # As in arch, the day before the sample has e^2 = h = backcast, and is negative by half.
    square, down, last = backcast, 0.5 * backcast, backcast
    d_omega = d_alpha = d_gamma = d_beta = 0.0
    by_omega, by_alpha, by_gamma, by_beta = dh[means], dh[means + 1], dh[means + 2], dh[-1]
    for t in range(e.size):
        by_omega[t] = d_omega = 1.0 + beta * d_omega
        by_alpha[t] = d_alpha = square + beta * d_alpha
        # Without asymmetry this row is beta's, and the next line overwrites it.
        by_gamma[t] = d_gamma = down + beta * d_gamma
        by_beta[t] = d_beta = last + beta * d_beta
        h[t] = last = omega + alpha * square + gamma * down + beta * last
        square = e[t] * e[t]
        down = min(e[t], 0.0) ** 2
    for j in range(means):
        slope, row, source = 0.0, dh[j], de[j]
        for t in range(e.size):
            row[t] = slope
            slope = 2.0 * (alpha * e[t] + gamma * min(e[t], 0.0)) * source[t] + beta * slope


@kernel
def _digamma(x: float) -> float:
    total = 0.0
    while x < 10.0:
        total -= 1.0 / x
        x += 1.0
    r = 1.0 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))


@kernel
def _normal_density(z: Floats, dz: Floats) -> float:
    total = 0.0
    for t in range(z.size):
        total += z[t] * z[t]
        dz[t] = -z[t]
    return -0.5 * (total + z.size * math.log(2.0 * math.pi))


@kernel
def _skew_t_density(nu: float, skew: float, z: Floats, dz: Floats, dshape: Floats) -> float:
    """log f = log(b c) - (nu + 1) / 2 log(1 + u^2 / (nu - 2)), u = (b z + a) / (1 +- skew)."""
    log_c = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
    a_skew = 4.0 * math.exp(log_c) * (nu - 2) / (nu - 1)
    a = skew * a_skew
    b = math.sqrt(1.0 + 3.0 * skew * skew - a * a)
    log_c_nu = 0.5 * (_digamma((nu + 1) / 2) - _digamma(nu / 2) - 1.0 / (nu - 2))
    a_nu = a * (log_c_nu + 1.0 / (nu - 2) - 1.0 / (nu - 1))
    b_nu, b_skew = -a * a_nu / b, (3.0 * skew - a * a_skew) / b
    left, right, spread = 1.0 / (1.0 - skew), 1.0 / (1.0 + skew), 1.0 / (nu - 2)
    by_nu, by_skew = dshape[0], dshape[1]
    logs = np.empty(z.size)
    for t in range(z.size):
        centred = b * z[t] + a
        side = left if centred < 0.0 else right
        u = centred * side
        logs[t] = 1.0 + u * u * spread
        du = -(nu + 1) * u * spread / logs[t]
        dz[t] = du * b * side
        by_nu[t] = b_nu / b + log_c_nu - 0.5 * du * u * spread + du * side * (b_nu * z[t] + a_nu)
        by_skew[t] = b_skew / b + du * side * (b_skew * z[t] + a_skew - abs(u))
    total = 0.0
    for t in range(z.size):
        term = math.log(logs[t])
        total += term
        by_nu[t] = -nu * nu * (by_nu[t] - 0.5 * term)
    return z.size * (math.log(b) + log_c) - 0.5 * (nu + 1) * total


@kernel
def log_likelihood(
    theta: Floats, form: Integers, y: Floats, backcast: float, scores: Floats
) -> float:
    """The log-likelihood of ``y``; fills ``scores`` (parameters, observations after the lags)."""
    n, shapes = scores.shape[1], form[SHAPES]
    means, dynamic = form[CONSTANT] + form[LAGS], theta.size - shapes
    e, de, h, dh = np.empty(n), np.empty((means, n)), np.empty(n), scores[:dynamic]
    _mean_stage(theta, form, y, e, de)
    _variance_stage(theta, form, backcast, e, de, h, dh)

    z, dz, precision, dshape = np.empty(n), np.empty(n), np.empty(n), np.empty((2, n))
    for t in range(n):
        precision[t] = 1.0 / math.sqrt(h[t])
        z[t] = e[t] * precision[t]
    if shapes:
        skew = theta[dynamic + 1] if shapes == 2 else 0.0
        total = _skew_t_density(1.0 / theta[dynamic], skew, z, dz, dshape)
    else:
        total = _normal_density(z, dz)

    for j in range(dynamic):
        for t in range(n):
            scores[j, t] *= -0.5 * (1.0 + dz[t] * z[t]) * precision[t] * precision[t]
    for j in range(means):
        for t in range(n):
            scores[j, t] += dz[t] * precision[t] * de[j, t]
    for j in range(shapes):
        for t in range(n):
            scores[dynamic + j, t] = dshape[j, t]
    return total - 0.5 * sum_of_logs(h)


@kernel
def advance(theta: Floats, form: Integers, state: Floats, value: float) -> None:
    """Move ``state`` past one return, in place."""
    omega, alpha, gamma, beta = _variance_parameters(theta, form)
    constant, lags = form[CONSTANT], form[LAGS]
    e = value - state[MEAN]
    state[VARIANCE] = omega + alpha * e * e + gamma * min(e, 0.0) ** 2 + beta * state[VARIANCE]
    mean = theta[0] if constant else 0.0
    for i in range(lags - 1, -1, -1):
        state[FIRST_LAG + i] = state[FIRST_LAG + i - 1] if i else value
        mean += theta[constant + i] * state[FIRST_LAG + i]
    state[MEAN] = mean


@kernel
def run_filter(
    theta: Floats, form: Integers, y: Floats, backcast: float, floor: float
) -> tuple[Floats, Floats]:
    """Standardised residuals of ``y``, with volatility at least ``floor``, and the final state.

    The first returns, which lack their lags, count those as zero.
    """
    omega, alpha, gamma, beta = _variance_parameters(theta, form)
    state = np.zeros(FIRST_LAG + form[LAGS])
    state[MEAN] = theta[0] if form[CONSTANT] else 0.0
    state[VARIANCE] = omega + (alpha + 0.5 * gamma + beta) * backcast
    z = np.empty(y.size)
    for t in range(y.size):
        z[t] = (y[t] - state[MEAN]) / max(math.sqrt(state[VARIANCE]), floor)
        advance(theta, form, state, y[t])
    return z, state
