"""Options in thousands of scenarios, compiled.

A European option has its exact formula. An American one adds Barone-Adesi and Whaley's premium for
early exercise, read from a small table by volatility. That is too rough for a value, so only its
change from today's is used.
"""

import math

import numpy as np

from models.numerics.arrays import Cube, Flags, Floats, IntegerMatrix, Integers, Matrix
from models.numerics.compiled import inner, kernel
from models.numerics.vectorised import exp_in_place, normal_cdf_in_place
from models.valuation.option_formulas import (
    LOWEST_VOLATILITY,
    exercise_premium,
    may_be_exercised,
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

# The table's nodes are even in vol / (vol + VOL), which reaches any volatility without a logarithm.
_NODES = 15


@kernel
def premium_tables(american: Flags, terms: Matrix) -> Cube:
    """(options, nodes + 1, 3): ``exercise_premium`` by volatility; NaN where there is none.

    The last row has the premium's relative change per unit of r and of q.
    """
    tables = np.full((american.size, _NODES + 1, 3), np.nan)
    for i, x in enumerate(terms):
        sign, t, r, q = x[SIGN], x[YEARS], x[R], x[Q]
        if american[i] and t > 0 and may_be_exercised(sign, r, q):
            for k in range(_NODES):
                vol = x[VOL] * (k + 1) / (_NODES - k)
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
def scenario_values(terms: Matrix, factors: IntegerMatrix, tables: Cube, moves: Matrix) -> Matrix:
    """(options, scenarios): the value of each on one unit. ``moves`` is (factors, scenarios)."""
    out = np.empty((len(terms), moves.shape[1]))
    logs, growth = np.empty(moves.shape[1]), np.empty(moves.shape[1])
    for i in range(len(terms)):
        x, f = terms[i], factors[i]
        same = i and f[UNDERLYING] == factors[i - 1, UNDERLYING]
        if not (same and x[PER_MOVE] == terms[i - 1, PER_MOVE] and x[LIVED] == terms[i - 1, LIVED]):
            for j in range(logs.size):
                growth[j] = max(1 + x[PER_MOVE] * moves[f[UNDERLYING], j], 1e-12)
                logs[j] = x[LIVED] * math.log(growth[j])
            if x[LIVED] != 1:
                growth = np.exp(logs)
        if x[YEARS] <= 0:
            out[i] = 0.0
        else:
            dr = _rate_changes(x[R_WEIGHTS:], f[R_FACTORS:], moves)
            dq = _rate_changes(x[Q_WEIGHTS:], f[Q_FACTORS:], moves)
            vols = _volatilities(x, f, moves, logs)
            _set_european(out[i], x, logs, growth, dr, dq, vols)
            if math.isnan(tables[i, 0, 0]):
                continue
            _add_premium(out[i], x, tables[i], logs, dr, dq, vols)
        _raise_to_payoff(out[i], x[SIGN], x[SPOT], x[STRIKE], growth)
    return out


# Each step below is a loop of plain arithmetic over the scenarios, so that it vectorises.


@inner
def _rate_changes(weights: Floats, factors: Integers, moves: Floats) -> Floats:
    near, far, out = moves[factors[0]], moves[factors[1]], np.empty(moves.shape[1])
    near_weight, far_weight = weights[0], weights[1]
    for j in range(out.size):
        out[j] = near_weight * near[j] + far_weight * far[j]
    return out


@inner
def _volatilities(x: Floats, f: Integers, moves: Floats, logs: Floats) -> Floats:
    near, far, out = moves[f[VOL_FACTORS]], moves[f[VOL_FACTORS + 1]], np.empty(logs.size)
    near_weight, far_weight = x[VOL_WEIGHTS], x[VOL_WEIGHTS + 1]
    fixed, reaction, gap = x[FIXED], x[REACTION], x[GAP]
    for j in range(out.size):
        implied = near_weight * (1 + near[j]) ** 2 + far_weight * (1 + far[j]) ** 2
        variance = fixed + reaction * logs[j] ** 2 + implied
        out[j] = max(math.sqrt(variance) + gap, LOWEST_VOLATILITY)
    return out


@inner
def _set_european(
    out: Floats, x: Floats, logs: Floats, growth: Floats, dr: Floats, dq: Floats, vols: Floats
) -> None:
    sign, t, root_t = x[SIGN], x[YEARS], math.sqrt(x[YEARS])
    received, paid = x[SPOT] * math.exp(-x[Q] * t), x[STRIKE] * math.exp(-x[R] * t)
    moneyness = math.log(received / paid)
    n1, n2 = np.empty(out.size), np.empty(out.size)
    for j in range(out.size):
        width = vols[j] * root_t
        d1 = (moneyness + logs[j] + (dr[j] - dq[j]) * t) / width + width / 2
        n1[j], n2[j] = sign * d1, sign * (d1 - width)
    normal_cdf_in_place(n1)
    normal_cdf_in_place(n2)
    by_q, by_r = -t * dq, -t * dr
    exp_in_place(by_q)
    exp_in_place(by_r)
    for j in range(out.size):
        out[j] = sign * (received * growth[j] * by_q[j] * n1[j] - paid * by_r[j] * n2[j])


@inner
def _add_premium(
    out: Floats, x: Floats, table: Floats, logs: Floats, dr: Floats, dq: Floats, vols: Floats
) -> None:
    """Past the critical price there is none, since the option is worth its payoff."""
    sign, strike, vol, moneyness = x[SIGN], x[STRIKE], x[VOL], math.log(x[SPOT] / x[STRIKE])
    places, premiums = np.empty(out.size), np.empty(out.size)
    for j in range(out.size):
        places[j] = (_NODES + 1) * vols[j] / (vols[j] + vol) - 1
    for j in range(out.size):
        place = min(places[j], _NODES - 1.000001) if places[j] > 0 else 0.0
        k = np.uint32(place)
        above, along = k + np.uint32(1), place - k
        log_a = table[k, 0] + along * (table[above, 0] - table[k, 0])
        power = table[k, 1] + along * (table[above, 1] - table[k, 1])
        beyond = moneyness + logs[j] - table[k, 2] - along * (table[above, 2] - table[k, 2])
        premiums[j] = log_a + power * beyond if sign * beyond < 0 else -np.inf
    exp_in_place(premiums)
    per_r, per_q = table[_NODES, 0], table[_NODES, 1]
    for j in range(out.size):
        out[j] += strike * premiums[j] * max(1 + per_r * dr[j] + per_q * dq[j], 0.0)


@inner
def _raise_to_payoff(out: Floats, sign: float, spot: float, strike: float, growth: Floats) -> None:
    for j in range(out.size):
        out[j] = max(out[j], sign * (spot * growth[j] - strike))
