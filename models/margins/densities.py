"""Compiled log densities of standardised residuals ``z``: each gives the sum, and fills ``dz``."""

import math

import numpy as np

from models.numerics.arrays import Floats, Matrix
from models.numerics.compiled import early_kernel, inner, kernel


@inner
def _digamma(x: float) -> float:
    total = 0.0
    while x < 10.0:
        total -= 1.0 / x
        x += 1.0
    r = 1.0 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))


@kernel
def normal_density(z: Floats, dz: Floats) -> float:
    total = 0.0
    for t in range(z.size):
        total += z[t] * z[t]
        dz[t] = -z[t]
    return -0.5 * (total + z.size * math.log(2.0 * math.pi))


def skew_t_density(nu: float, skew: float, z: Floats, dz: Floats, dshape: Matrix) -> float:
    """Hansen's (1994) skewed t. Also fills ``dshape`` with the derivatives by 1/nu and by skew.

    log f = log(b c) - (nu + 1) / 2 log(1 + u^2 / (nu - 2)), u = (b z + a) / (1 +- skew).
    """
    logs = np.empty(z.size)
    log_bc = _without_logarithms(nu, skew, z, dz, dshape, logs)
    np.log(logs, out=logs)  # NumPy takes several at a time, where a kernel would take one
    return z.size * log_bc - 0.5 * (nu + 1) * _add_logarithms(nu, logs, dshape)


@early_kernel
def _without_logarithms(
    nu: float, skew: float, z: Floats, dz: Floats, dshape: Matrix, inside: Floats
) -> float:
    """Gives log(b c), and fills ``inside`` with 1 + u^2 / (nu - 2)."""
    log_c = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
    a_skew = 4.0 * math.exp(log_c) * (nu - 2) / (nu - 1)
    a = skew * a_skew
    b = math.sqrt(1.0 + 3.0 * skew * skew - a * a)
    log_c_nu = 0.5 * (_digamma((nu + 1) / 2) - _digamma(nu / 2) - 1.0 / (nu - 2))
    a_nu = a * (log_c_nu + 1.0 / (nu - 2) - 1.0 / (nu - 1))
    b_nu, b_skew = -a * a_nu / b, (3.0 * skew - a * a_skew) / b
    left, right, spread = 1.0 / (1.0 - skew), 1.0 / (1.0 + skew), 1.0 / (nu - 2)
    by_nu, by_skew = dshape[0], dshape[1]
    for t in range(z.size):
        centred = b * z[t] + a
        side = left if centred < 0.0 else right
        u = centred * side
        inside[t] = 1.0 + u * u * spread
        du = -(nu + 1) * u * spread / inside[t]
        dz[t] = du * b * side
        by_nu[t] = b_nu / b + log_c_nu - 0.5 * du * u * spread + du * side * (b_nu * z[t] + a_nu)
        by_skew[t] = b_skew / b + du * side * (b_skew * z[t] + a_skew - abs(u))
    return math.log(b) + log_c


@early_kernel
def _add_logarithms(nu: float, logs: Floats, dshape: Matrix) -> float:
    """Completes the derivatives by nu, turns them into those by 1/nu, and gives the logs' sum."""
    total = 0.0
    for t in range(logs.size):
        total += logs[t]
        dshape[0, t] = -nu * nu * (dshape[0, t] - 0.5 * logs[t])
    return total
