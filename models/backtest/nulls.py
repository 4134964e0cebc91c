"""Exceedances simulated under a correct model, for Monte Carlo p-values (Dufour 2006)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, Integers

RECORDS = 999
_MAX_EXCEEDANCES = 2000  # expected in one record; by then the asymptotic p-value will do


@dataclass(frozen=True)
class Records:
    """(runs, exceedances): each one's day and tail depth (0 to 1), padded with day n, depth 0."""

    days: Integers
    depths: Floats


@functools.lru_cache(maxsize=32)
def null_exceedances(n: int, p: float) -> Records:
    rng = np.random.default_rng(0)
    most = math.ceil(n * p + 5 * math.sqrt(n * p) + 4)
    shape = (RECORDS, most) if n * p <= _MAX_EXCEEDANCES else (0, 1)
    days = np.minimum(rng.geometric(p, shape).cumsum(axis=1) - 1, n)
    return Records(days, rng.random(shape) * (days < n))


def simulated_p_value(observed: float, simulated: Floats) -> float | None:
    """The Monte Carlo p-value. Ties count against rejecting; NaN marks an untestable run."""
    if not (count := np.count_nonzero(~np.isnan(simulated))):
        return None
    return float(1 + np.count_nonzero(simulated >= observed - 1e-9)) / float(1 + count)
