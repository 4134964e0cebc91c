"""Simulated records of a correct model, for p-values that hold in short windows (Dufour 2006)."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, Integers

RECORDS = 999
_MOST_EXCEEDANCES = 2000  # expected in one record; by then the asymptotic p-value will do


@dataclass(frozen=True)
class Records:
    """(records, most): each exceedance's day, and how deep in the tail it fell, from 0 to 1.

    Rows are filled up with the number of days, at depth 0.
    """

    days: Integers
    depths: Floats


@functools.lru_cache(maxsize=32)
def correct_records(n: int, p: float) -> Records:
    rng = np.random.default_rng(0)
    most = math.ceil(n * p + 5 * math.sqrt(n * p) + 4)
    shape = (RECORDS, most) if n * p <= _MOST_EXCEEDANCES else (0, 1)
    days = np.minimum(rng.geometric(p, shape).cumsum(axis=1) - 1, n)
    return Records(days, rng.random(shape) * (days < n))


def share_beyond(observed: float, simulated: Floats) -> float | None:
    """The simulated p-value. Ties count against rejecting, and NaN is a record without a test."""
    if not (count := np.count_nonzero(~np.isnan(simulated))):
        return None
    return float(1 + np.count_nonzero(simulated >= observed - 1e-9)) / float(1 + count)
