"""Options in thousands of scenarios, compiled.

A European option has its exact formula. An American one adds Barone-Adesi and Whaley's premium for
early exercise, read from a small table by volatility. That is too rough for a value, so only its
change from today's is used.
"""

import math

import numpy as np

from models.numerics.arrays import Flags, Floats, Integers
from models.numerics.compiled import kernel
from models.valuation.option_formulas import (
    LOWEST_VOLATILITY,
    exercise_premium,
    may_be_exercised,
    normal_cdf,
)

# The columns of ``terms``. The first seven are the inputs of ``option_formulas.values``. In a
# scenario, with m the moves of the factors that ``factors`` names:
#   spot    = SPOT (1 + PER_MOVE m) ^ LIVED
#   r, q    = R, Q + the sums of two weights times m
#   vol     = GAP + sqrt(FIXED + two weights times (1 + m)^2 + REACTION log(spot / SPOT)^2)
SIGN, SPOT, STRIKE, YEARS, R, Q, VOL, PER_MOVE, LIVED, GAP, FIXED, REACTION = range(12)
R_WEIGHTS, Q_WEIGHTS, VOL_WEIGHTS, COLUMNS = 12, 14, 16, 18
# The columns of ``factors``.
UNDERLYING, R_FACTORS, Q_FACTORS, VOL_FACTORS = 0, 1, 3, 5

_STEP, _NODES = 0.25, 13  # of the table, in log volatility around the option's own


@kernel
def premium_tables(american: Flags, terms: Floats) -> Floats:
    """(options, nodes + 1, 3): ``exercise_premium`` by volatility; NaN where there is none.

    The last row has the premium's relative change per unit of r and of q.
    """
    tables = np.full((american.size, _NODES + 1, 3), np.nan)
    for i, x in enumerate(terms):
        sign, t, r, q = x[SIGN], x[YEARS], x[R], x[Q]
        if american[i] and t > 0 and may_be_exercised(sign, r, q):
            for k in range(_NODES):
                vol = x[VOL] * math.exp(_STEP * (k - _NODES // 2))
                tables[i, k, 0], tables[i, k, 1], tables[i, k, 2] = exercise_premium(
                    sign, t, r, q, vol
                )
            log_a, power, critical = tables[i, _NODES // 2]
            here = sign * min(sign * math.log(x[SPOT] / x[STRIKE]), sign * critical)
            for k in range(2):
                moved = exercise_premium(sign, t, r + 1e-4 * (1 - k), q + 1e-4 * k, x[VOL])
                change = moved[0] + moved[1] * (here - moved[2]) - log_a - power * (here - critical)
                tables[i, _NODES, k] = min(max(change, -1.0), 1.0) / 1e-4
    return tables


@kernel
def _exp(x: float) -> float:
    """Quicker than the library's for the small changes that a day brings to a discount factor."""
    return 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x / 24))) if abs(x) < 0.004 else math.exp(x)


@kernel
def scenario_values(terms: Floats, factors: Integers, tables: Floats, moves: Floats) -> Floats:
    """(options, scenarios): the value of each on one unit. ``moves`` is (factors, scenarios)."""
    count = moves.shape[1]
    out, growth, logs = np.empty((len(terms), count)), np.empty(count), np.empty(count)
    for i in range(len(terms)):
        x, f, table = terms[i], factors[i], tables[i]
        same = i and f[UNDERLYING] == factors[i - 1, UNDERLYING]
        if not (same and x[PER_MOVE] == terms[i - 1, PER_MOVE] and x[LIVED] == terms[i - 1, LIVED]):
            for j in range(count):
                logs[j] = x[LIVED] * math.log(max(1 + x[PER_MOVE] * moves[f[UNDERLYING], j], 1e-12))
                growth[j] = math.exp(logs[j])
        sign, t, root_t = x[SIGN], x[YEARS], math.sqrt(x[YEARS])
        received, paid = x[SPOT] * math.exp(-x[Q] * t), x[STRIKE] * math.exp(-x[R] * t)
        moneyness, forward = math.log(x[SPOT] / x[STRIKE]), math.log(received / paid)
        for j in range(count):
            payoff = sign * (x[SPOT] * growth[j] - x[STRIKE])
            if t <= 0:
                out[i, j] = max(payoff, 0.0)
                continue
            dr = dq = 0.0
            variance = x[FIXED] + x[REACTION] * logs[j] * logs[j]
            for k in range(2):
                dr += x[R_WEIGHTS + k] * moves[f[R_FACTORS + k], j]
                dq += x[Q_WEIGHTS + k] * moves[f[Q_FACTORS + k], j]
                variance += x[VOL_WEIGHTS + k] * (1 + moves[f[VOL_FACTORS + k], j]) ** 2
            vol = max(math.sqrt(variance) + x[GAP], LOWEST_VOLATILITY)
            width = vol * root_t
            d1 = (forward + logs[j] + (dr - dq) * t) / width + width / 2
            value = sign * (
                received * growth[j] * _exp(-dq * t) * normal_cdf(sign * d1)
                - paid * _exp(-dr * t) * normal_cdf(sign * (d1 - width))
            )
            if not math.isnan(table[0, 0]):
                place = min(
                    max(math.log(vol / x[VOL]) / _STEP + _NODES // 2, 0.0), _NODES - 1.000001
                )
                k, along = int(place), place - int(place)
                beyond = (
                    moneyness + logs[j] - (table[k, 2] + along * (table[k + 1, 2] - table[k, 2]))
                )
                if sign * beyond < 0:
                    log_a = table[k, 0] + along * (table[k + 1, 0] - table[k, 0])
                    power = table[k, 1] + along * (table[k + 1, 1] - table[k, 1])
                    by_rates = max(1 + table[_NODES, 0] * dr + table[_NODES, 1] * dq, 0.0)
                    value += x[STRIKE] * by_rates * math.exp(log_a + power * beyond)
                value = max(value, payoff)
            out[i, j] = value
    return out
