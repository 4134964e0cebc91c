"""ES backtests, with p = 1 - level. All but ``du_escanciano_conditional`` are one-sided."""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from models.backtest.nulls import RECORDS, null_exceedances, simulated_p_value
from models.backtest.results import Finding, Untestable
from models.numerics.arrays import Floats, IntegerMatrix, Matrix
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
    excesses, weights = _null_losses(n, p)
    depth = excesses + weights @ ratios
    exact = simulated_p_value(-z, depth / (n * p) - 1)
    return Finding(z, float(special.ndtr(z / math.sqrt(variance))), exact)


def mcneil_frey(pnl: Floats, var: Floats, es: Floats) -> Finding:
    """McNeil and Frey (2000): the t statistic of loss / ES - 1 on exceedances, bootstrapped."""
    hits = (pnl < -var) & (es > 0)
    residuals = -pnl[hits] / es[hits] - 1
    if residuals.size < _MIN_EXCEEDANCES or not np.ptp(residuals) > 1e-12:
        raise Untestable(f"needs {_MIN_EXCEEDANCES} exceedances of different sizes")

    def t_statistics(sums: Floats, squares: Floats) -> Floats:
        mean, n = sums / residuals.size, residuals.size
        return np.asarray(mean * np.sqrt((n - 1) / np.maximum(squares / n - mean**2, 1e-30)))

    t, centred = t_statistics(residuals.sum(), residuals @ residuals), residuals - residuals.mean()
    resampled = t_statistics(*np.array([centred, centred**2]) @ _resamples(residuals.size))
    return Finding(float(t), float(special.ndtr(-t)), simulated_p_value(float(t), resampled))


def du_escanciano(pit: Floats, p: float) -> Finding:
    """Du and Escanciano (2017): the mean of H = max(1 - PIT / p, 0) against p / 2."""
    total, n = float(_depths(pit, p).sum()), pit.size
    z = (total - n * p / 2) / math.sqrt(n * p * (1 / 3 - p / 4))
    exact = simulated_p_value(total, _null_depths(n, p))
    return Finding(z, float(special.ndtr(-z)), exact)


def du_escanciano_conditional(pit: Floats, p: float) -> Finding:
    """Du and Escanciano's test of clustering: Box-Pierce on H - p / 2, over five lags."""
    days = np.flatnonzero(depths := _depths(pit, p))
    if pit.size < _MIN_DAYS or not days.size:
        raise Untestable(f"needs {_MIN_DAYS} days and an exceedance")
    statistic = float(_box_pierce(days[None], depths[days][None], pit.size, p)[0])
    exact = simulated_p_value(statistic, _null_box_pierce(pit.size, p))
    return Finding(statistic, float(special.chdtrc(LAGS, statistic)), exact)


@functools.lru_cache(maxsize=128)
def _resamples(count: int) -> NDArray[np.uint8]:
    """(exceedances, runs): how often the bootstrap draws each."""
    drawn = np.random.default_rng(0).integers(count, size=(RECORDS, count))
    cells = (drawn * RECORDS + np.arange(RECORDS)[:, None]).ravel()
    return np.bincount(cells, minlength=cells.size).astype(np.uint8).reshape(count, RECORDS)


def _depths(pit: Floats, p: float) -> Floats:
    return np.maximum(1 - pit / p, 0.0)


@functools.lru_cache(maxsize=32)
def _null_losses(n: int, p: float) -> tuple[Floats, sparse.csr_array]:
    """Each run's sum of loss / ES is the first, plus the second times each day's VaR / ES.

    A simulated loss is VaR + (ES - VaR) g, where the excess g has mean 1.
    """
    records = null_exceedances(n, p)
    excesses = (1 - TAIL_SHAPE) * special.boxcox(1 / (1 - records.depths), TAIL_SHAPE)
    real = records.days < n
    starts = np.append(0, np.cumsum(real.sum(axis=1)))
    weights = sparse.csr_array((1 - excesses[real], records.days[real], starts), (len(real), n))
    return excesses.sum(axis=1), weights


@functools.lru_cache(maxsize=32)
def _null_depths(n: int, p: float) -> Floats:
    return np.asarray(null_exceedances(n, p).depths.sum(axis=1))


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
