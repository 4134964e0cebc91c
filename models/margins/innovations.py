"""The distribution of a margin's standardised residuals, as a table of quantiles.

Entry i is the quantile at probability Phi(SCORES[i]). Read one way the table turns a residual
into a normal score for the copula, and read the other way it turns a draw into a residual.
"""

import math

import numpy as np
from scipy import special

from models.margins.tails import fit_pareto
from models.numerics.arrays import Floats

SCORES = np.linspace(-5.0, 5.0, 201)
TAIL_SHARE = 0.1
_BELOW = special.ndtr(SCORES)
_ABOVE = special.ndtr(-SCORES)


def parametric_quantiles(nu: float, skew: float) -> Floats:
    """The table of Hansen's standardised skewed t, or of the normal if ``nu`` is infinite."""
    if math.isinf(nu):
        return SCORES.copy()
    a, b = _shift_and_scale(nu, skew)
    left = (1 - skew) / 2 > _BELOW
    side = np.where(left, 1 - skew, -1 - skew)
    t = special.stdtrit(nu, np.where(left, _BELOW, _ABOVE) / np.abs(side))
    return np.asarray((side * t * math.sqrt(1 - 2 / nu) - a) / b)


def parametric_probabilities(z: Floats, nu: float, skew: float) -> Floats:
    """The exact distribution function of that skewed t or normal, at ``z``."""
    if math.isinf(nu):
        return np.asarray(special.ndtr(z))
    a, b = _shift_and_scale(nu, skew)
    side = np.where(b * z + a < 0, 1 - skew, 1 + skew)
    t = (b * z + a) / side / math.sqrt(1 - 2 / nu)
    return np.asarray((1 - skew) / 2 + side * (special.stdtr(nu, t) - 0.5))


def _shift_and_scale(nu: float, skew: float) -> tuple[float, float]:
    c = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    return a, math.sqrt(1 + 3 * skew**2 - a**2)


def pareto_tailed_quantiles(residuals: Floats) -> Floats:
    """The table of the residuals' empirical centre, with a generalised Pareto in each tail."""
    ordered = np.sort(residuals)
    n, count = ordered.size, max(int(TAIL_SHARE * ordered.size), 10)
    share = (count + 0.5) / n
    table = np.interp(_BELOW, (np.arange(n) + 0.5) / n, ordered)
    for sign, beyond, worst_first in ((-1, _BELOW, -ordered), (1, _ABOVE, ordered[::-1])):
        threshold = worst_first[count]
        tail = fit_pareto(worst_first[:count] - threshold)
        outside = beyond < share
        table[outside] = sign * (threshold + tail.excess(beyond[outside] / share))
    return table
