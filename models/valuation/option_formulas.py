"""The value of one option on one unit, compiled.

``sign`` is 1 for a call and -1 for a put. ``r`` is the interest rate and ``q`` the underlying's
yield: its dividends (Black-Scholes-Merton), the foreign rate (Garman-Kohlhagen), or ``r`` itself
for a future (Black 1976). Times are in years, and rates and volatilities are fractions.
"""

import math

import numpy as np

from models.numerics.arrays import Flags, Floats, Matrix
from models.numerics.compiled import inner, kernel

# A tree converges slowly where interest over the option's life is large beside its volatility.
_STEPS, _STEPS_WITH_MUCH_CARRY, _MUCH_CARRY = 400, 1600, 0.5
LOWEST_VOLATILITY, HIGHEST_VOLATILITY = 1e-4, 10.0


@inner
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@inner
def european(
    sign: float, spot: float, strike: float, t: float, r: float, q: float, vol: float
) -> float:
    received, paid, width = spot * math.exp(-q * t), strike * math.exp(-r * t), vol * math.sqrt(t)
    if width <= 0:
        return max(sign * (received - paid), 0.0)
    d1 = math.log(received / paid) / width + width / 2
    return sign * (received * normal_cdf(sign * d1) - paid * normal_cdf(sign * (d1 - width)))


@inner
def may_be_exercised(sign: float, r: float, q: float) -> bool:
    """Whether early exercise can ever pay. If not, an American option is worth a European one."""
    return q > min(r, 0.0) if sign > 0 else r > min(q, 0.0)


@inner
def _tree(
    sign: float, spot: float, strike: float, t: float, r: float, q: float, vol: float, steps: int
) -> float:
    """A binomial tree that drifts with the forward, with the European formula for its last step."""
    dt = t / steps
    up, drift, discount = math.exp(vol * math.sqrt(dt)), math.exp((r - q) * dt), math.exp(-r * dt)
    p = discount * (1 - 1 / up) / (up - 1 / up)
    prices, values = np.empty(steps), np.empty(steps)
    price = spot * (drift / up) ** (steps - 1)
    for i in range(steps):
        prices[i], price = price, price * up * up
        values[i] = max(
            sign * (prices[i] * math.exp(-q * dt) - strike * discount),
            sign * (prices[i] - strike),
            0.0,
        )
        if abs(math.log(prices[i] / strike)) < 7 * vol * math.sqrt(dt):
            values[i] = max(values[i], european(sign, prices[i], strike, dt, r, q, vol))
    back = up / drift
    for step in range(steps - 1, 0, -1):
        for i in range(step):
            prices[i] *= back
            held = p * values[i + 1] + (discount - p) * values[i]
            values[i] = max(held, sign * (prices[i] - strike))
    return float(values[0])


@kernel
def value(
    american: bool,
    sign: float,
    spot: float,
    strike: float,
    t: float,
    r: float,
    q: float,
    vol: float,
) -> float:
    """American values are Broadie and Detemple's (1996): two trees, extrapolated."""
    plain = european(sign, spot, strike, t, r, q, vol)
    if not (american and t > 0 and may_be_exercised(sign, r, q)):
        return plain
    much_carry = max(abs(r), abs(q)) * math.sqrt(t) > _MUCH_CARRY * vol
    steps = _STEPS_WITH_MUCH_CARRY if much_carry else _STEPS
    fine = _tree(sign, spot, strike, t, r, q, vol, steps)
    coarse = _tree(sign, spot, strike, t, r, q, vol, steps // 2)
    return max(2 * fine - coarse, plain, sign * (spot - strike))


@kernel
def values(american: Flags, inputs: Matrix) -> Floats:
    """``value`` for each row of sign, spot, strike, t, r, q and vol."""
    out = np.empty(american.size)
    for i, x in enumerate(inputs):
        out[i] = value(american[i], x[0], x[1], x[2], x[3], x[4], x[5], x[6])
    return out


@inner
def _highest_without_time_value(american: bool, x: Floats, least: float) -> float:
    """The volatility, below that of these inputs, from which the value rises above ``least``."""
    low, high = LOWEST_VOLATILITY, float(x[6])
    for _ in range(12):
        vol = (low + high) / 2
        if value(american, x[0], x[1], x[2], x[3], x[4], x[5], vol) - least > 1e-9 * x[1]:
            high = vol
        else:
            low = vol
    return low


@kernel
def implied_volatilities(american: Flags, inputs: Floats, prices: Floats) -> Floats:
    """Those that give the prices, starting from the inputs' own. NaN where there is none.

    The secant method, kept inside a bracket that shrinks.
    """
    out = np.full(prices.size, np.nan)
    for i, x in enumerate(inputs):
        sign, spot, strike, t, r, q, vol = x[0], x[1], x[2], x[3], x[4], x[5], x[6]
        low, high = LOWEST_VOLATILITY, HIGHEST_VOLATILITY
        least = max(
            european(sign, spot, strike, t, r, q, low), sign * (spot - strike) * american[i]
        )
        if abs(prices[i] - least) <= 1e-9 * spot:  # no time value, which a range of them may give
            if value(american[i], sign, spot, strike, t, r, q, vol) - least <= 1e-9 * spot:
                out[i] = vol
            elif least > 0:
                out[i] = _highest_without_time_value(american[i], x, least)
            continue
        if not least < prices[i] < european(sign, spot, strike, t, r, q, high):
            continue
        last_vol = last_error = np.nan
        for _ in range(100):
            error = value(american[i], sign, spot, strike, t, r, q, vol) - prices[i]
            if error > 0:
                high = vol
            else:
                low = vol
            if abs(error) < (1e-8 if american[i] else 1e-12) * prices[i] or high - low < 1e-12:
                break
            slope = (error - last_error) / (vol - last_vol)
            if math.isnan(slope):
                slope = (
                    european(sign, spot, strike, t, r, q, vol + 1e-4)
                    - european(sign, spot, strike, t, r, q, vol)
                ) / 1e-4
            last_vol, last_error, vol = vol, error, vol - error / slope
            if not low < vol < high:
                vol = math.sqrt(low * high) if high < HIGHEST_VOLATILITY else min(2 * low, high)
        out[i] = vol
    return out


@inner
def exercise_premium(
    sign: float, t: float, r: float, q: float, vol: float
) -> tuple[float, float, float]:
    """Barone-Adesi and Whaley's (1987) premium for a strike of 1, as log a, power and log S*.

    It is exp(log a + power (log S - log S*)), until S reaches the critical price S*.
    """
    variance, width = vol * vol, vol * math.sqrt(t)
    m = 2 / (variance * t) if abs(r * t) < 1e-9 else -2 * r / (variance * math.expm1(-r * t))
    n = 2 * (r - q) / variance - 1
    power = (sign * math.sqrt(n * n + 4 * m) - n) / 2
    near, far, a = 0.0, sign * 12.0, 0.0
    for _ in range(36):  # bisection on log S*, where value and slope both meet the payoff's
        middle = (near + far) / 2
        critical = math.exp(middle)
        d1 = (middle + (r - q) * t) / width + width / 2
        a = sign * (1 - math.exp(-q * t) * normal_cdf(sign * d1)) * critical / power
        held = european(sign, critical, 1.0, t, r, q, vol) + a
        if held > sign * (critical - 1):
            near = middle
        else:
            far = middle
    return math.log(max(a, 1e-300)), power, near
