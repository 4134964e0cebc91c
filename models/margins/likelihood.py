"""The compiled likelihood of a margin, with analytic scores.

It runs in three stages: mean, variance and density. Each fills its values and their derivatives,
and knows nothing of the others' formulas. The chain rule joins them.

``theta`` holds arch's parameters in arch's order, except that it has 1/nu for nu: the likelihood
is nearly quadratic in that, and flat in nu. ``form`` is a ``Form.code``.
"""

import math

import numpy as np

from models.margins.densities import normal_density, skew_t_density
from models.margins.recursions import SHAPES, mean_count, mean_stage, variance_stage
from models.numerics.arrays import Floats, Integers
from models.numerics.compiled import kernel
from models.numerics.sums import sum_of_logs


@kernel
def log_likelihood(
    theta: Floats, form: Integers, y: Floats, backcast: float, scores: Floats
) -> float:
    """The log-likelihood of ``y``; fills ``scores`` (parameters, observations after the lags)."""
    n, shapes = scores.shape[1], form[SHAPES]
    means, dynamic = mean_count(form), theta.size - shapes
    e, de, h, dh = np.empty(n), np.empty((means, n)), np.empty(n), scores[:dynamic]
    mean_stage(theta, form, y, e, de)
    variance_stage(theta, form, backcast, e, de, h, dh)

    z, dz, precision, dshape = np.empty(n), np.empty(n), np.empty(n), np.empty((2, n))
    for t in range(n):
        precision[t] = 1.0 / math.sqrt(h[t])
        z[t] = e[t] * precision[t]
    if shapes:
        skew = theta[dynamic + 1] if shapes == 2 else 0.0
        total = skew_t_density(1.0 / theta[dynamic], skew, z, dz, dshape)
    else:
        total = normal_density(z, dz)

    for j in range(dynamic):
        for t in range(n):
            scores[j, t] *= -0.5 * (1.0 + dz[t] * z[t]) * precision[t] * precision[t]
    for j in range(means):
        for t in range(n):
            scores[j, t] += dz[t] * precision[t] * de[j, t]
    for j in range(shapes):
        for t in range(n):
            scores[dynamic + j, t] = dshape[j, t]
    return total - 0.5 * sum_of_logs(h)
