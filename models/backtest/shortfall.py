"""ES backtests, with p = 1 - level. All but ``du_escanciano_conditional`` are one-sided."""

import functools
import math

import numpy as np
from scipy import special

from models.backtest.nulls import RECORDS, null_exceedances, simulated_p_value
from models.backtest.results import Finding, Untestable
from models.numerics.arrays import Floats, IntegerMatrix, Integers, Matrix
from models.numerics.compiled import early_kernel

LAGS = 5
# VaR and ES don't fix the tail's shape, which Z2's spread depends on. This is a t(4)'s, at the
# heavy end for daily returns, so the p-value errs on the side of not rejecting.
TAIL_SHAPE = 0.25
_MIN_EXCEEDANCES = 3
_MIN_DAYS = 30


def acerbi_szekely(pnl: Floats, var: Floats, es: Floats, p: float) -> Finding:
    """Acerbi and Szekely's (2014) Z2 = 1 + sum(pnl hit / ES) / (n p). Below 0, ES is too low."""
    if not (risky := es > 0).any():
        raise Untestable("needs an ES above zero")
    n, ratios = int(risky.sum()), var[risky] / es[risky]
    z = 1 + float(np.sum((pnl < -var)[risky] * pnl[risky] / es[risky])) / (n * p)
    variance = (1 - p + np.mean((1 - ratios) ** 2) / (1 - 2 * TAIL_SHAPE)) / (n * p)
    # A simulated loss is VaR + (ES - VaR) g, where the excess g has mean 1.
    excesses, gaps = _excesses(n, p), np.append(ratios, 0.0)[null_exceedances(n, p).days]
    depth = excesses.sum(axis=1) + np.einsum("ij,ij->i", gaps, 1 - excesses)
    exact = simulated_p_value(-z, depth / (n * p) - 1)
    return Finding(z, float(special.ndtr(z / math.sqrt(variance))), exact)


def mcneil_frey(pnl: Floats, var: Floats, es: Floats) -> Finding:
    """McNeil and Frey (2000): the t statistic of loss / ES - 1 on exceedances, bootstrapped."""
    hits = (pnl < -var) & (es > 0)
    residuals = -pnl[hits] / es[hits] - 1
    if residuals.size < _MIN_EXCEEDANCES or not np.ptp(residuals) > 1e-12:
        raise Untestable(f"needs {_MIN_EXCEEDANCES} exceedances of different sizes")

    def t_statistics(x: Floats) -> Floats:
        mean, n = x.mean(axis=1), x.shape[1]
        variance = np.maximum(np.einsum("ij,ij->i", x, x) / n - mean**2, 1e-30)
        return np.asarray(mean * np.sqrt((n - 1) / variance))

    t = float(t_statistics(residuals[None])[0])
    resampled = t_statistics((residuals - residuals.mean())[_resamples(residuals.size)])
    return Finding(t, float(special.ndtr(-t)), simulated_p_value(t, resampled))


def du_escanciano(pit: Floats, p: float) -> Finding:
    """Du and Escanciano (2017): the mean of H = max(1 - PIT / p, 0) against p / 2."""
    total, n = float(_depths(pit, p).sum()), pit.size
    z = (total - n * p / 2) / math.sqrt(n * p * (1 / 3 - p / 4))
    exact = simulated_p_value(total, null_exceedances(n, p).depths.sum(axis=1))
    return Finding(z, float(special.ndtr(-z)), exact)


def du_escanciano_conditional(pit: Floats, p: float) -> Finding:
    """Du and Escanciano's test of clustering: Box-Pierce on H - p / 2, over five lags."""
    days = np.flatnonzero(depths := _depths(pit, p))
    if pit.size < _MIN_DAYS or not days.size:
        raise Untestable(f"needs {_MIN_DAYS} days and an exceedance")
    statistic = float(_box_pierce(days[None], depths[days][None], pit.size, p)[0])
    exact = simulated_p_value(statistic, _null_box_pierce(pit.size, p))
    return Finding(statistic, float(special.chdtrc(LAGS, statistic)), exact)


@functools.lru_cache(maxsize=16)
def _resamples(count: int) -> Integers:
    return np.random.default_rng(0).integers(count, size=(RECORDS, count))


def _depths(pit: Floats, p: float) -> Floats:
    return np.maximum(1 - pit / p, 0.0)


@functools.lru_cache(maxsize=32)
def _excesses(n: int, p: float) -> Floats:
    depths = null_exceedances(n, p).depths
    return np.asarray((1 - TAIL_SHAPE) * special.boxcox(1 / (1 - depths), TAIL_SHAPE))


@functools.lru_cache(maxsize=32)
def _null_box_pierce(n: int, p: float) -> Floats:
    records = null_exceedances(n, p)
    return _box_pierce(records.days, records.depths, n, p)


@early_kernel
def _box_pierce(records: IntegerMatrix, depths: Matrix, n: int, p: float) -> Floats:
    out, sums, mean = np.empty(len(records)), np.empty(LAGS + 1), p / 2
    for row in range(out.size):
        days, h, out[row] = records[row], depths[row], 0.0
        for lag in range(LAGS + 1):
            sums[lag] = 0.0
        for i in range(days.size):
            if days[i] >= n:
                break
            for lag in range(LAGS + 1):
                sums[lag] -= mean * h[i] * (2 - (days[i] < lag) - (days[i] >= n - lag))
            j = i
            while j >= 0 and days[i] - days[j] <= LAGS:
                sums[days[i] - days[j]] += h[i] * h[j]
                j -= 1
        for lag in range(1, LAGS + 1):
            out[row] += n * ((sums[lag] / (n - lag) + mean**2) / (sums[0] / n + mean**2)) ** 2
        if days[0] >= n:
            out[row] = np.nan
    return out
