"""Duration and dynamic quantile tests: whether exceedances could have been foreseen."""

import functools
import math

import numpy as np
from scipy import special

from models.backtest.nulls import null_exceedances, simulated_p_value
from models.backtest.results import Finding, Untestable
from models.numerics.arrays import Flags, Floats, IntegerMatrix
from models.numerics.compiled import early_kernel

LAGS = 4
_MIN_EXCEEDANCES = 3
_MIN_DAYS = 30


def duration(hits: Flags, p: float) -> Finding:
    """Christoffersen and Pelletier (2004): Weibull against exponential waits, the ends censored."""
    if hits.sum() < _MIN_EXCEEDANCES:
        raise Untestable(f"needs {_MIN_EXCEEDANCES} exceedances")
    ratio = float(_weibull_ratios(np.flatnonzero(hits)[None], hits.size)[0])
    exact = simulated_p_value(ratio, _null_ratios(hits.size, p))
    return Finding(ratio, float(special.chdtrc(1, ratio)), exact)


def dynamic_quantile(hits: Flags, p: float, var: Floats) -> Finding:
    """Engle and Manganelli (2004): hits less p, on a constant, four lags of hits and the VaR.

    A regressor that adds nothing, such as a constant VaR, costs no degree of freedom.
    """
    if hits.size < _MIN_DAYS:
        raise Untestable(f"needs {_MIN_DAYS} days")
    scaled = (var - var[LAGS:].mean()) / (np.abs(var).max() or 1.0)
    observed, ranks = _dq_statistics(np.flatnonzero(hits)[None], scaled, p)
    simulated, _ = _dq_statistics(null_exceedances(hits.size, p).days, scaled, p)
    statistic = float(observed[0])
    asymptotic = float(special.chdtrc(ranks[0], statistic))
    return Finding(statistic, asymptotic, simulated_p_value(statistic, simulated))


@functools.lru_cache(maxsize=32)
def _null_ratios(n: int, p: float) -> Floats:
    return _weibull_ratios(null_exceedances(n, p).days, n)


@early_kernel
def _weibull_ratios(records: IntegerMatrix, n: int) -> Floats:
    """With the scale profiled out, l(b) = m log(b / sum(d^b)) + b sum(log d of m whole waits)."""
    out, logs = np.empty(records.shape[0]), np.empty(records.shape[1] + 1)
    for row in range(out.size):
        days, count, m, whole = records[row], 0, 0, 0.0
        while m + 1 < days.size and days[m + 1] < n:
            logs[m] = math.log(days[m + 1] - days[m])
            whole += logs[m]
            m += 1
        if m + 1 < _MIN_EXCEEDANCES:
            out[row] = np.nan
            continue
        count = m
        for censored in (days[0] + 1 if days[0] else 0, n - 1 - days[m]):
            if censored:
                logs[count] = math.log(censored)
                count += 1
        b, first, best = 1.0, 0.0, -np.inf
        for step in range(40):
            total = mean = square = 0.0
            for i in range(count):
                x = logs[i]
                power = math.exp(b * x)
                total, mean, square = total + power, mean + power * x, square + power * x * x
            value = m * math.log(b / total) + b * whole
            first, best = value if step == 0 else first, max(best, value)
            slope = m / b + whole - m * mean / total
            bend = m / b**2 + m * (square / total - (mean / total) ** 2)
            before, b = b, min(max(b + slope / bend, b / 2), 10.0)
            if abs(b - before) < 1e-5:
                break
        out[row] = 2 * (best - first)
    return out


@early_kernel
def _dq_statistics(records: IntegerMatrix, var: Floats, p: float) -> tuple[Floats, Floats]:
    """Each run's dynamic quantile statistic and rank, from its exceedance days alone.

    The cross products are of the hits at lags 0 to 4, the constant and the centred VaR.
    """
    n, one, size = var.size, LAGS + 1, LAGS + 3
    out, ranks, m = np.empty(len(records)), np.empty(len(records)), np.empty((size, size))
    squares = 0.0
    for t in range(LAGS, n):
        squares += var[t] * var[t]
    for row in range(out.size):
        days, ranks[row] = records[row], 0.0
        for i in range(size):
            for j in range(size):
                m[i, j] = 0.0
        for i in range(days.size):
            if days[i] >= n:
                break
            for lag in range(max(LAGS - days[i], 0), min(LAGS + 1, n - days[i])):
                m[lag, one] += 1.0
                m[lag, one + 1] += var[days[i] + lag]
                j = i
                while j >= 0 and lag + days[i] - days[j] <= LAGS:
                    m[lag, lag + days[i] - days[j]] += 1.0
                    j -= 1
        m[one, one], m[one + 1, one + 1] = n - LAGS, squares
        for j in range(1, size):  # from the hit to the hit less p
            m[0, j] -= p * m[min(j, one), max(j, one)]
        total = 0.0
        for pivot in range(size - 1, 0, -1):
            if m[pivot, pivot] > 1e-9:
                ranks[row] += 1
                total += m[0, pivot] ** 2 / m[pivot, pivot]
                for i in range(pivot):
                    for j in range(max(i, 1), pivot):
                        m[i, j] -= m[i, pivot] * m[j, pivot] / m[pivot, pivot]
        out[row] = total / (p * (1 - p))
    return out, ranks
