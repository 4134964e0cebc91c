"""The exponential and the normal distribution function of whole arrays, for compiled loops.

The C library takes one number at a time. These are plain arithmetic, which the compiler spreads
over the processor's vector lanes. Both replace their argument.
"""

import math

import numpy as np

from models.numerics.arrays import Floats
from models.numerics.compiled import inner, kernel

_TAYLOR = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
# Hart's (1968) ratio of polynomials for the normal tail over exp(-x^2 / 2), highest power first.
_ABOVE = (
    0.0352624965998911,
    0.700383064443688,
    6.37396220353165,
    33.912866078383,
    112.079291497871,
    221.213596169931,
    220.206867912376,
)
_BELOW = (
    0.0883883476483184,
    1.75566716318264,
    16.064177579207,
    86.7807322029461,
    296.564248779674,
    637.333633378831,
    793.826512519948,
    440.413735824752,
)
_LARGEST_EXPONENT = 50.0


@inner
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for i in range(len(coefficients)):
        total = total * x + coefficients[i]
    return total


@kernel
def exp_in_place(x: Floats) -> None:
    """A series for exp(x / 128), squared seven times. Beyond -50 and 50 it is flat."""
    for j in range(x.size):
        y = _polynomial(_TAYLOR, min(max(x[j], -_LARGEST_EXPONENT), _LARGEST_EXPONENT) / 128)
        for _ in range(7):
            y *= y
        x[j] = y


@kernel
def normal_cdf_in_place(x: Floats) -> None:
    """To within 1e-13."""
    density = np.empty(x.size)
    for j in range(x.size):
        density[j] = -x[j] * x[j] / 2
    exp_in_place(density)
    for j in range(x.size):
        size = min(abs(x[j]), 10.0)
        tail = density[j] * _polynomial(_ABOVE, size) / _polynomial(_BELOW, size)
        x[j] = 1 - tail if x[j] > 0 else tail
