"""The mean and the variance: over a sample with their derivatives, and one day at a time.

    ARMA     y[t] = mu + sum(phi[i] y[t-i]) + sum(psi[i] e[t-i]) + e[t]
    GJR      h[t] = omega + sum((alpha[i] + gamma[i] [e < 0]) e[t-i]^2) + sum(beta[i] h[t-i])
    EGARCH   log h[t] = omega + sum(alpha[i] (|z[t-i]| - sqrt(2/pi)) + gamma[i] z[t-i])
                              + sum(beta[i] log h[t-i])

GARCH is GJR without gamma. As in arch, days before the sample have e^2 = h = backcast and are
negative by half; in EGARCH they bring no news.
"""

import math
from collections.abc import Callable

import numpy as np

from models.numerics.arrays import Floats, IntegerMatrix, Integers, Matrix
from models.numerics.compiled import early_kernel, inner, kernel

CONSTANT, LAGS, MA, SHOCKS, ASYMMETRIES, MEMORIES, LOGARITHMIC, SHAPES = range(8)
# A margin's state. CARRY is what the last day adds to the variance of the day after the next,
# and USUAL is the mean square of the returns that it was filtered on.
MEAN, VARIANCE, CARRY, USUAL, FIRST_LAG = range(5)
_MEAN_ABS_NORMAL = math.sqrt(2 / math.pi)
_LARGEST_NEWS = 20.0  # in EGARCH, where one broken peg would otherwise overflow the variance
_LOG_RANGE = (1 / 50, 1000.0)  # times the usual: EGARCH can spiral away where GARCH can't


@inner
def mean_count(form: Integers) -> int:
    count: int = form[CONSTANT] + form[LAGS] + form[MA]
    return count


def mean_stage(theta: Floats, form: Integers, y: Floats, e: Floats, de: Floats) -> None:
    """Fill the ARMA residuals ``e`` (days) and their derivatives ``de`` (parameters, days)."""
    _autoregression(theta, form, y, e, de)
    if form[MA]:
        _moving_average(theta, form, e, de)


@early_kernel
def _autoregression(theta: Floats, form: Integers, y: Floats, e: Floats, de: Matrix) -> None:
    constant, lags = form[CONSTANT], form[LAGS]
    mu = theta[0] if constant else 0.0
    for t in range(e.size):
        e[t] = y[t + lags] - mu
    if constant:
        for t in range(e.size):
            de[0, t] = -1.0
    for i in range(lags):
        phi, lagged, row = theta[constant + i], y[lags - 1 - i :], de[constant + i]
        for t in range(e.size):
            e[t] -= phi * lagged[t]
            row[t] = -lagged[t]


@kernel
def _moving_average(theta: Floats, form: Integers, e: Floats, de: Matrix) -> None:
    first = form[CONSTANT] + form[LAGS]
    for t in range(e.size):
        for i in range(form[MA]):
            de[first + i, t] = -e[t - 1 - i] if t > i else 0.0
        for i in range(min(form[MA], t)):
            e[t] -= theta[first + i] * e[t - 1 - i]
            for j in range(de.shape[0]):
                de[j, t] -= theta[first + i] * de[j, t - 1 - i]


@inner
def _weights(theta: Floats, form: Integers, lag: int) -> tuple[float, float, float]:
    """alpha, gamma and beta at one lag, counted from zero."""
    first = mean_count(form) + 1 + lag
    return (
        theta[first] if lag < form[SHOCKS] else 0.0,
        theta[first + form[SHOCKS]] if lag < form[ASYMMETRIES] else 0.0,
        theta[first + form[SHOCKS] + form[ASYMMETRIES]] if lag < form[MEMORIES] else 0.0,
    )


@inner
def _terms(form: Integers, e: float, h: float) -> tuple[float, float, float]:
    """What alpha, gamma and beta multiply. NaN for ``e`` is a day before the sample."""
    if not form[LOGARITHMIC]:
        return (h, 0.5 * h, h) if math.isnan(e) else (e * e, min(e, 0.0) ** 2, h)
    if math.isnan(e):
        return 0.0, 0.0, math.log(h)
    z = min(max(e / math.sqrt(h), -_LARGEST_NEWS), _LARGEST_NEWS)
    return abs(z) - _MEAN_ABS_NORMAL, z, math.log(h)


@early_kernel
def _first_order_stage(
    theta: Floats, form: Integers, backcast: float, e: Floats, de: Matrix, h: Floats, dh: Matrix
) -> None:
    """GARCH(1,1) and GJR(1,1), several times faster than the general stage."""
    omega, (alpha, gamma, beta) = theta[mean_count(form)], _weights(theta, form, 0)
    means = de.shape[0]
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
    for j in range(0, means, 2):  # two at a time take no longer, as each waits on its last step
        k = min(j + 1, means - 1)
        one, other, of_one, of_other, slope, other_slope = dh[j], dh[k], de[j], de[k], 0.0, 0.0
        for t in range(e.size):
            one[t], other[t] = slope, other_slope
            by_e = 2.0 * (alpha * e[t] + gamma * min(e[t], 0.0))
            slope = by_e * of_one[t] + beta * slope
            other_slope = by_e * of_other[t] + beta * other_slope


def variance_stage_of(form: Integers) -> Callable[..., None]:
    """The stage that fills the variances ``h`` (days) and derivatives ``dh`` (parameters, days)."""
    is_first_order = form[SHOCKS] == form[MEMORIES] == 1 and not form[LOGARITHMIC]
    return _first_order_stage if is_first_order else _general_stage


@kernel
def _general_stage(
    theta: Floats, form: Integers, backcast: float, e: Floats, de: Matrix, h: Floats, dh: Matrix
) -> None:
    orders, logs, means = max(form[SHOCKS], form[MEMORIES]), form[LOGARITHMIC], de.shape[0]
    d = np.zeros((e.size, dh.shape[0]))  # of h, or of log h
    for t in range(e.size):
        total, d[t, means] = theta[means], 1.0
        for lag in range(orders):
            s, (alpha, gamma, beta) = t - 1 - lag, _weights(theta, form, lag)
            size, sign, last = _terms(
                form, e[s] if s >= 0 else np.nan, h[s] if s >= 0 else backcast
            )
            total += alpha * size + gamma * sign + beta * last
            place = means + 1 + lag
            if lag < form[SHOCKS]:
                d[t, place] += size
            if lag < form[ASYMMETRIES]:
                d[t, place + form[SHOCKS]] += sign
            if lag < form[MEMORIES]:
                d[t, place + form[SHOCKS] + form[ASYMMETRIES]] += last
            if s < 0:
                continue
            by_e = 2.0 * (alpha * e[s] + gamma * min(e[s], 0.0))
            if logs:
                by_z = (alpha * np.sign(sign) + gamma) * (abs(sign) < _LARGEST_NEWS)
                by_e, beta = by_z / math.sqrt(h[s]), beta - 0.5 * by_z * sign
            for j in range(d.shape[1]):
                d[t, j] += beta * d[s, j] + (by_e * de[j, s] if j < means else 0.0)
        h[t] = math.exp(total) if logs else total
        for j in range(d.shape[1]):
            dh[j, t] = d[t, j] * h[t] if logs else d[t, j]


@inner
def _next_variance(
    omega: float,
    first: tuple[float, float, float],
    second: tuple[float, float, float],
    terms: tuple[float, float, float],
    carry: float,
    logs: int,
) -> tuple[float, float]:
    total = omega + first[0] * terms[0] + first[1] * terms[1] + first[2] * terms[2] + carry
    carry = second[0] * terms[0] + second[1] * terms[1] + second[2] * terms[2]
    return math.exp(total) if logs else total, carry


@inner
def _bounded(h: float, usual: float) -> float:
    return min(max(h, _LOG_RANGE[0] * usual), _LOG_RANGE[1] * usual)


@inner
def _next_mean(theta: Floats, constant: int, lags: int, past: Floats, y: float, e: float) -> float:
    """The next mean. Also shifts ``past``: returns, then residuals, each with the latest first."""
    mean: float = theta[0] if constant else 0.0
    for i in range(past.size - 1, -1, -1):
        past[i] = e if i == lags else past[i - 1] if i else y
        mean += theta[constant + i] * past[i]
    return mean


@early_kernel
def advance(
    thetas: Matrix, forms: IntegerMatrix, floors: Floats, states: Matrix, returns: Matrix
) -> Matrix:
    """The standardised residuals of (margins, days) returns. Moves ``states`` on, in place.

    The other arguments have a row for each margin. A return of NaN is passed over, and stays NaN.
    """
    z = np.empty(returns.shape)
    for i in range(returns.shape[0]):
        theta, form, floor, state = thetas[i], forms[i], floors[i], states[i]
        constant, lags, logs = form[CONSTANT], form[LAGS], form[LOGARITHMIC]
        count, first, second = mean_count(form), _weights(theta, form, 0), _weights(theta, form, 1)
        mean, h, carry = state[MEAN], state[VARIANCE], state[CARRY]
        past = state[FIRST_LAG : FIRST_LAG + count - constant]
        for t in range(returns.shape[1]):
            y = returns[i, t]
            e = y - mean
            z[i, t] = e / max(math.sqrt(h), floor)
            if not math.isnan(y):
                terms = _terms(form, e, h)
                h, carry = _next_variance(theta[count], first, second, terms, carry, logs)
                # A fit on the edge alpha + gamma = 0 may lie a rounding error beyond it.
                h = _bounded(h, state[USUAL]) if logs else max(h, 0.0)
                mean = _next_mean(theta, constant, lags, past, y, e)
        state[MEAN], state[VARIANCE], state[CARRY] = mean, h, carry
    return z


def run_filter(
    theta: Floats, form: Integers, y: Floats, backcast: float, floor: float
) -> tuple[Floats, Floats]:
    """Standardised residuals of ``y``, with volatility at least ``floor``, and the final state.

    The first returns, which lack their lags, count those as zero.
    """
    state = np.zeros(FIRST_LAG + form[LAGS] + form[MA])
    _open(theta, form, y, backcast, state)
    return advance(theta[None], form[None], np.array([floor]), state[None], y[None])[0], state


@early_kernel
def _open(theta: Floats, form: Integers, y: Floats, backcast: float, state: Floats) -> None:
    """Fill in the state before the first of the returns ``y``."""
    state[MEAN] = theta[0] if form[CONSTANT] else 0.0
    usual = 0.0
    for t in range(y.size):
        usual += y[t] * y[t]
    state[USUAL] = usual / y.size if y.size else 0.0
    first, second = _weights(theta, form, 0), _weights(theta, form, 1)
    for _ in range(2):
        before = _terms(form, np.nan, backcast)
        state[VARIANCE], state[CARRY] = _next_variance(
            theta[mean_count(form)], first, second, before, state[CARRY], form[LOGARITHMIC]
        )


@kernel
def simulate(theta: Floats, form: Integers, state: Floats, z: Matrix, floor: float) -> Floats:
    """The sum of the returns along each path of (days, paths) residuals, from ``state``."""
    constant, lags, count, logs = form[CONSTANT], form[LAGS], mean_count(form), form[LOGARITHMIC]
    first, second = _weights(theta, form, 0), _weights(theta, form, 1)
    totals, past = np.zeros(z.shape[1]), np.empty(count - constant)
    for path in range(totals.size):
        mean, h, carry = state[MEAN], state[VARIANCE], state[CARRY]
        for i in range(past.size):
            past[i] = state[FIRST_LAG + i]
        for t in range(z.shape[0]):
            e = z[t, path] * max(math.sqrt(h), floor)
            totals[path] += mean + e
            if e:  # a day without a move is no observation
                h, carry = _next_variance(
                    theta[count], first, second, _terms(form, e, h), carry, logs
                )
                h = _bounded(h, state[USUAL]) if logs else h
                mean = _next_mean(theta, constant, lags, past, mean + e, e)
    return totals
