"""The likelihood of a margin, with analytic scores.

It runs in three compiled stages: mean, variance and density. Each fills its values and their
derivatives, and knows nothing of the others' formulas. The chain rule joins them.

``theta`` holds arch's parameters in arch's order, except that it has 1/nu for nu: the likelihood
is nearly quadratic in that, and flat in nu. ``form`` is a ``Form.code``.
"""

import math
from collections.abc import Callable

import numpy as np

from models.margins.densities import normal_density, skew_t_density
from models.margins.recursions import SHAPES, mean_count, mean_stage, variance_stage_of
from models.numerics.arrays import Floats, Integers, Matrix
from models.numerics.compiled import early_kernel
from models.numerics.sums import sum_of_logs


def log_likelihood(
    theta: Floats, form: Integers, y: Floats, backcast: float, scores: Floats
) -> float:
    """The log-likelihood of ``y``; fills ``scores`` (parameters, observations after the lags)."""
    return likelihood_of(form, y, backcast, scores)(theta)


def likelihood_of(
    form: Integers, y: Floats, backcast: float, scores: Floats
) -> Callable[[Floats], float]:
    """``log_likelihood`` as a function of ``theta`` alone, which reuses its working arrays."""
    (size, n), shapes = scores.shape, form.item(SHAPES)
    dynamic, variance_stage = size - shapes, variance_stage_of(form)
    e, h, z, dz, precision = np.empty((5, n))
    de, dh, dshape = np.empty((mean_count(form), n)), scores[:dynamic], np.empty((2, n))
    own_dshape = dshape[:shapes]

    def at(theta: Floats) -> float:
        if shapes and not 0 < theta.item(dynamic) < 0.5:  # such a t has no variance
            scores.fill(math.nan)
            return math.nan
        mean_stage(theta, form, y, e, de)
        variance_stage(theta, form, backcast, e, de, h, dh)
        log_volatilities = _standardise(e, h, z, precision)
        if shapes:
            skew = theta.item(dynamic + 1) if shapes == 2 else 0.0
            total = skew_t_density(1.0 / theta.item(dynamic), skew, z, dz, dshape)
        else:
            total = normal_density(z, dz)
        _chain_rule(z, precision, de, dz, own_dshape, scores)
        return total - log_volatilities

    return at


@early_kernel
def _standardise(e: Floats, h: Floats, z: Floats, precision: Floats) -> float:
    """Fill ``z`` = e / sqrt(h) and ``precision`` = 1 / sqrt(h). Gives the sum of log sqrt(h)."""
    for t in range(e.size):
        precision[t] = 1.0 / math.sqrt(h[t])
        z[t] = e[t] * precision[t]
    return 0.5 * sum_of_logs(h)


@early_kernel
def _chain_rule(
    z: Floats, precision: Floats, de: Matrix, dz: Floats, dshape: Matrix, scores: Matrix
) -> None:
    """Turn ``scores``, whose first rows hold the variances' derivatives, into the likelihood's."""
    dynamic = scores.shape[0] - dshape.shape[0]
    for j in range(dynamic):
        for t in range(z.size):
            scores[j, t] *= -0.5 * (1.0 + dz[t] * z[t]) * precision[t] * precision[t]
    for j in range(de.shape[0]):
        for t in range(z.size):
            scores[j, t] += dz[t] * precision[t] * de[j, t]
    for j in range(dshape.shape[0]):
        for t in range(z.size):
            scores[dynamic + j, t] = dshape[j, t]
