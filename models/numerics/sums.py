"""A fast sum of logarithms, where likelihoods spend their time."""

import math

from models.numerics.arrays import Floats
from models.numerics.compiled import inner


@inner
def sum_of_logs(x: Floats) -> float:
    """sum(log x), by one logarithm for each product of eight. ``x`` must be of order 1."""
    total = 0.0
    whole = x.size - x.size % 8
    for t in range(0, whole, 8):
        total += math.log(
            x[t] * x[t + 1] * x[t + 2] * x[t + 3] * x[t + 4] * x[t + 5] * x[t + 6] * x[t + 7]
        )
    for t in range(whole, x.size):
        total += math.log(x[t])
    return total
