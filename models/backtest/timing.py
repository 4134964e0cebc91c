"""Duration and dynamic quantile tests: whether exceedances could have been foreseen."""

import functools
import math

import numpy as np
from scipy import special

from models.backtest.nulls import null_exceedances, simulated_p_value
from models.backtest.results import Finding, Untestable
from models.numerics.arrays import Flags, Floats, IntegerMatrix, Matrix
from models.numerics.compiled import early_kernel

LAGS = 4
_SIZE = LAGS + 2  # the hit, its lags and a constant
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
    scaled = np.zeros(var.size + LAGS + 1)  # and zero on the days that the regression leaves out
    scaled[LAGS : var.size] = (var[LAGS:] - var[LAGS:].mean()) / (np.abs(var).max() or 1.0)
    own, null = np.flatnonzero(hits)[None], null_exceedances(hits.size, p).days
    observed, ranks = _dq_statistics(own, _regressions(own, hits.size, p), scaled)
    simulated, _ = _dq_statistics(null, _null_regressions(hits.size, p), scaled)
    observed, simulated = observed / (p * (1 - p)), simulated / (p * (1 - p))
    statistic = float(observed[0])
    asymptotic = float(special.chdtrc(ranks[0], statistic))
    return Finding(statistic, asymptotic, simulated_p_value(statistic, simulated))


@functools.lru_cache(maxsize=32)
def _null_ratios(n: int, p: float) -> Floats:
    return _weibull_ratios(null_exceedances(n, p).days, n)


@functools.lru_cache(maxsize=32)
def _null_regressions(n: int, p: float) -> Floats:
    return _regressions(null_exceedances(n, p).days, n, p)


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
def _regressions(records: IntegerMatrix, n: int, p: float) -> Matrix:
    """For each run, its hits less p regressed on their lags and a constant, but not yet the VaR.

    A row is the upper triangle of the cross products of the hits at lags 0 to 4 and the constant,
    after Gaussian elimination from the last. Its diagonal has the sum of squares explained, and
    then each pivot's reciprocal: 0 for a regressor that adds nothing.
    """
    out, one = np.empty((len(records), _SIZE * _SIZE)), _SIZE - 1
    for row in range(len(records)):
        days, m = records[row], out[row]
        for i in range(m.size):
            m[i] = 0.0
        for i in range(days.size):
            if days[i] >= n:
                break
            for lag in range(max(LAGS - days[i], 0), min(LAGS + 1, n - days[i])):
                m[lag * _SIZE + one] += 1.0
                j = i
                while j >= 0 and lag + days[i] - days[j] <= LAGS:
                    m[lag * _SIZE + lag + days[i] - days[j]] += 1.0
                    j -= 1
        m[0], m[-1] = 0.0, n - LAGS
        for j in range(1, _SIZE):  # from the hit to the hit less p
            m[j] -= p * m[j * _SIZE + one]
        for k in range(one, 0, -1):
            pivot = m[k * _SIZE + k]
            inverse = m[k * _SIZE + k] = 1 / pivot if pivot > 1e-9 else 0.0
            m[0] += m[k] ** 2 * inverse
            for i in range(k):
                for j in range(max(i, 1), k):
                    m[i * _SIZE + j] -= m[i * _SIZE + k] * m[j * _SIZE + k] * inverse
    return out


@early_kernel
def _dq_statistics(records: IntegerMatrix, fits: Matrix, var: Floats) -> tuple[Floats, Floats]:
    """Each run's explained sum of squares and rank, once the centred VaR joins its regression."""
    out, ranks, products = np.empty(len(records)), np.empty(len(records)), np.empty(LAGS + 1)
    squares = 0.0
    for t in range(var.size):
        squares += var[t] * var[t]
    for row in range(out.size):
        m, left, ranks[row] = fits[row], squares, 1.0
        for lag in range(LAGS + 1):
            products[lag] = 0.0
        for day in records[row]:
            if day + LAGS + 1 >= var.size:
                break
            for lag in range(LAGS + 1):
                products[lag] += var[np.uint64(day + lag)]
        for k in range(LAGS, 0, -1):
            inverse = m[k * _SIZE + k]
            ranks[row] += inverse > 0
            left -= products[k] ** 2 * inverse
            for i in range(k):
                products[i] -= m[i * _SIZE + k] * products[k] * inverse
        ranks[row] += left > 1e-9
        out[row] = m[0] + (products[0] ** 2 / left if left > 1e-9 else 0.0)
    return out, ranks
