"""One tail by three methods of extreme value theory, each with its VaR and ES.

``x`` is standardised residuals, signed so that the tail in question is the upper one. Intervals
are 95%, from the estimates' asymptotic normal distribution. ES is None where it doesn't exist.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from models.margins.innovations import TAIL_SHARE
from models.numerics.arrays import Floats

BLOCK = 21
HILL_SHARE = 0.05
_MIN_POINTS = 10
_DRAWS = 2000

Measures = Callable[[Floats, float], tuple[Floats, Floats]]  # (parameters, draws), p -> VaR, ES


@dataclass(frozen=True)
class Interval:
    estimate: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class TailRisk:
    level: float
    var: Interval
    es: Interval


@dataclass(frozen=True)
class TailFit:
    """One method's fit to a tail. ``risks`` leaves out levels that lie inside the threshold."""

    points: int
    threshold: float | None
    parameters: dict[str, Interval]
    risks: list[TailRisk]


def tail_fits(x: Floats, levels: tuple[float, ...], in_full: bool = True) -> dict[str, TailFit]:
    """The upper tail's GPD fit and, ``in_full``, GEV and Hill fits, less any that lack points."""
    fits = {"gpd": gpd(x, levels)}
    if in_full:
        fits |= {"gev": gev(x, levels), "hill": hill(x, levels)}
    return {name: fit for name, fit in fits.items() if fit}


def gpd(x: Floats, levels: tuple[float, ...], share: float = TAIL_SHARE) -> TailFit | None:
    """The generalised Pareto fit to excesses over a threshold, by ML (McNeil and Frey 2000)."""
    worst, k = np.sort(x)[::-1], int(share * x.size)
    if k < _MIN_POINTS or not worst[k // 2] > worst[k]:
        return None
    threshold = float(worst[k])
    xi, _, beta = stats.genpareto.fit(worst[:k] - threshold, 0.1, floc=0)
    covariance = max(1 + xi, 0.5) / k * np.array([[max(1 + xi, 0.5), -beta], [-beta, 2 * beta**2]])

    def measures(theta: Floats, p: float) -> tuple[Floats, Floats]:
        shape, scale = theta
        var = threshold + scale * special.boxcox(k / (x.size * p), shape)
        return var, np.where(shape < 1, (var + scale - shape * threshold) / (1 - shape), np.inf)

    inside = tuple(level for level in levels if 1 - level <= share + 1e-9)
    return _fit(k, threshold, {"shape": xi, "scale": beta}, covariance, measures, inside)


def gev(x: Floats, levels: tuple[float, ...]) -> TailFit | None:
    """The generalised extreme value fit to block maxima, by ML. Daily level a is a^BLOCK there."""
    from statsmodels.tools.numdiff import approx_hess

    if (maxima := block_maxima(x)).size < _MIN_POINTS or not np.ptp(maxima) > 0:
        return None
    with warnings.catch_warnings(action="ignore"):  # the search steps outside the support
        c, mu, sigma = stats.genextreme.fit(maxima, -0.1, loc=maxima.mean(), scale=maxima.std())
        curvature = approx_hess(
            np.array([-c, mu, sigma]),
            lambda t: -stats.genextreme.logpdf(maxima, -t[0], t[1], t[2]).sum(),
        )
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).min() <= 0:
        return None

    def measures(theta: Floats, p: float) -> tuple[Floats, Floats]:
        shape, location, scale = theta
        y, a = -math.log1p(-p), np.maximum(1 - shape, 1e-9)
        mean = BLOCK**-shape * special.gammainc(a, y) * special.gamma(a) / p
        es = np.where(shape < 1, location + scale * (mean - 1) / shape, np.inf)
        return location + scale * special.boxcox(1 / (BLOCK * y), shape), es

    estimates = {"shape": -c, "location": mu, "scale": sigma}
    return _fit(maxima.size, None, estimates, np.linalg.inv(curvature), measures, levels)


def hill(x: Floats, levels: tuple[float, ...]) -> TailFit | None:
    """Hill's (1975) shape, with Weissman's quantile."""
    worst, k = np.sort(x)[::-1], math.ceil(HILL_SHARE * x.size)
    if k < _MIN_POINTS or not worst[k] > 0:
        return None
    xi = float(hill_shapes(x)[k - 1])

    def measures(theta: Floats, p: float) -> tuple[Floats, Floats]:
        var = worst[k] * (k / (x.size * p)) ** theta[0]
        return var, np.where(theta[0] < 1, var / (1 - theta[0]), np.inf)

    inside = tuple(level for level in levels if 1 - level <= HILL_SHARE + 1e-9)
    return _fit(k, float(worst[k]), {"shape": xi}, np.array([[xi**2 / k]]), measures, inside)


def hill_shapes(x: Floats) -> Floats:
    """Hill's estimates of the shape, from the largest 1, 2, ... values."""
    logs = np.log(np.sort(x[x > 0])[::-1])
    return np.asarray(np.cumsum(logs[:-1]) / np.arange(1, logs.size) - logs[1:])


def block_maxima(x: Floats) -> Floats:
    return np.asarray(x[x.size % BLOCK :].reshape(-1, BLOCK).max(axis=1))


def _fit(
    points: int,
    threshold: float | None,
    estimates: dict[str, float],
    covariance: Floats,
    measures: Measures,
    levels: tuple[float, ...],
) -> TailFit:
    theta = np.array(list(estimates.values()))
    rng = np.random.default_rng(0)
    draws = np.vstack([theta, rng.multivariate_normal(theta, covariance, _DRAWS)])
    risks = [TailRisk(a, *map(_interval, measures(draws.T, 1 - a))) for a in levels]
    parameters = dict(zip(estimates, map(_interval, draws.T), strict=True))
    return TailFit(points, threshold, parameters, risks)


def _interval(values: Floats) -> Interval:
    """The estimate ``values[0]``, and the 95% interval of the draws that follow it."""
    figures = values[0], *np.quantile(values[1:], [0.025, 0.975], method="nearest")
    return Interval(*(float(x) if math.isfinite(x) else None for x in figures))
