"""Clayton, Gumbel and Frank in any dimension: C(u) = psi(sum of psi^-1(u)).

Densities follow Hofert, Maechler and McNeil (2012), in logarithms and with positive terms only, so
that hundreds of dimensions neither overflow nor cancel. Draws follow Marshall and Olkin (1988):
u = psi(E / V), with E exponential and V a frailty made from two uniforms. ``u`` is (days,
factors), and draws are (factors, scenarios).
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.numerics.arrays import Floats


@dataclass(frozen=True)
class Archimedean:
    """One family's functions. Theta's ``range`` runs from independence to a tau of about 0.9."""

    range: tuple[float, float]
    log_density: Callable[[float, Floats], Floats]
    draw: Callable[[float, Floats, Floats], Floats]


def _clayton_density(theta: float, u: Floats) -> Floats:
    d, logs = u.shape[1], np.log(u)
    powers = -theta * logs
    top = powers.max(axis=1)
    log_sum = top + np.log(np.exp(powers - top[:, None]).sum(axis=1) - (d - 1) * np.exp(-top))
    constant = np.log1p(theta * np.arange(d)).sum()
    return np.asarray(constant - (1 + theta) * logs.sum(axis=1) - (d + 1 / theta) * log_sum)


def _clayton_draw(theta: float, uniform: Floats, e: Floats) -> Floats:
    frailty = np.maximum(special.gammaincinv(1 / theta, uniform[0]), 1e-300)
    return np.asarray(np.exp(-np.log1p(e / frailty) / theta))


def _gumbel_density(theta: float, u: Floats) -> Floats:
    d, x = u.shape[1], -np.log(u)
    log_t, alpha = special.logsumexp(theta * np.log(x), axis=1), 1 / theta
    # a[n+1, k] = alpha a[n, k-1] + (n - alpha k) a[n, k], from differentiating once more.
    a, k = np.full(d + 1, -np.inf), np.arange(d + 1)
    a[0] = 0.0
    for n in range(d):
        shifted = np.append(-np.inf, a[:-1]) + math.log(alpha)
        a = np.logaddexp(shifted, a + np.log(np.maximum(n - alpha * k, 1e-300)))
    polynomial = special.logsumexp(a[1:] + np.outer(alpha * log_t, k[1:]), axis=1)
    slopes = d * math.log(theta) + ((theta - 1) * np.log(x) + x).sum(axis=1)
    return np.asarray(-np.exp(alpha * log_t) - d * log_t + polynomial + slopes)


def _gumbel_draw(theta: float, uniform: Floats, e: Floats) -> Floats:
    """V is positive stable, by Kanter's formula."""
    alpha, angle, w = 1 / theta, np.pi * uniform[0], -np.log(uniform[1])
    power = np.sin(alpha * angle) ** alpha * (np.sin((1 - alpha) * angle) / w) ** (1 - alpha)
    return np.asarray(np.exp(-(e**alpha) * np.sin(angle) / power))


def _frank_density(theta: float, u: Floats) -> Floats:
    if theta < 0:  # possible for two factors: the same copula with one of them turned over
        theta, u = -theta, np.column_stack([u[:, 0], 1 - u[:, 1]])
    theta, d = max(theta, 1e-6), u.shape[1]
    logs = _log1mexp(theta * u)
    log_h = logs.sum(axis=1) - (d - 1) * _log1mexp(np.array(theta))
    series = special.logsumexp(_log_eulerian(d - 1) + np.outer(log_h, np.arange(1, d)), axis=1)
    slopes = (d - 1) * math.log(theta) - theta * u.sum(axis=1) - logs.sum(axis=1)
    return np.asarray(slopes + series - d * _log1mexp(-log_h))


def _frank_draw(theta: float, uniform: Floats, e: Floats) -> Floats:
    """V is logarithmic, by Kemp's method."""
    size = max(abs(theta), 1e-6)
    t = e / np.floor(1 + np.log(uniform[1]) / _log1mexp(size * uniform[0]))
    u = -np.log(np.exp(-size - t) - np.expm1(-t)) / size
    return np.asarray(u if theta > 0 else [u[0], 1 - u[1]])


def _log1mexp(x: Floats) -> Floats:
    """log(1 - exp(-x)), accurate for small and for large x."""
    x = np.maximum(x, 1e-300)
    return np.where(x < 0.7, np.log(-np.expm1(-x)), np.log1p(-np.exp(-np.maximum(x, 0.7))))


@functools.cache
def _log_eulerian(n: int) -> Floats:
    row = np.zeros(1)
    for m in range(2, n + 1):
        k = np.arange(m)
        same, lower = np.append(row, -np.inf), np.append(-np.inf, row)
        row = np.logaddexp(same + np.log(k + 1), lower + np.log(m - k))
    return row


FAMILIES = {
    "clayton": Archimedean((1e-4, 28.0), _clayton_density, _clayton_draw),
    "gumbel": Archimedean((1 + 1e-4, 17.0), _gumbel_density, _gumbel_draw),
    "frank": Archimedean((1e-4, 35.0), _frank_density, _frank_draw),
}
