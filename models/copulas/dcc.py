"""Dynamic conditional correlation (Engle 2002).

    Q[t+1] = (1 - a - b) target + a x[t] x[t]' + b Q[t],    R[t] = Q[t] scaled to a unit diagonal

Where a factor has no score, its products are replaced by the target's. ``a`` and ``b``
maximise a composite likelihood over a chain of pairs (Pakel, Shephard, Sheppard and Engle 2021),
whose cost grows with the number of factors and not with its cube.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, IntegerMatrix, Integers, Matrix
from models.numerics.compiled import early_kernel
from models.numerics.sums import sum_of_logs

_MAX_PAIRS = 60
_A_GRID = (0.002, 0.004, 0.007, 0.01, 0.014, 0.02, 0.028, 0.04, 0.056, 0.08)  # a
_REVERSION_GRID = (0.002, 0.004, 0.008, 0.015, 0.03, 0.06, 0.12)  # 1 - a - b


@dataclass(frozen=True)
class Dynamics:
    """The DCC parameters. With a = 0 the correlation is static."""

    a: float = 0.0
    b: float = 0.0

    def step(self, q: Floats, target: Floats, x: Floats) -> Floats:
        news = x[:, None] * x - target
        news[np.isnan(news)] = 0.0
        return target + self.a * news + self.b * (q - target)

    def filter(self, target: Floats, x: Floats) -> Floats:
        """Q after all the days of ``x``: ``step`` repeated from the target, as one product."""
        weights = self.a * self.b ** np.arange(len(x) - 1, -1, -1.0)[:, None]
        present, filled = (~np.isnan(x)).astype(float), np.where(np.isnan(x), 0.0, x)
        news = (weights * filled).T @ filled - target * ((weights * present).T @ present)
        return np.asarray(target + news)


def chain_of_pairs(size: int) -> Integers:
    """(pairs, 2) columns for the composite likelihood: 1 apart, and also 2 if few factors."""
    pairs = [(i, i + gap) for gap in (1, 2) for i in range(size - gap) if gap == 1 or size <= 6]
    return np.array(pairs[:: -(-len(pairs) // _MAX_PAIRS)], dtype=np.int64)


@early_kernel
def pair_correlations(
    x: Matrix, target: Matrix, pairs: IntegerMatrix, a: float, b: float
) -> Matrix:
    """(pairs, days) correlations, each forecast the day before, from (factors, days) ``x``."""
    out, variances = np.empty((pairs.shape[0], x.shape[1])), np.empty(x.shape[1])
    for p in range(pairs.shape[0]):
        first, second, level = x[pairs[p, 0]], x[pairs[p, 1]], target[pairs[p, 0], pairs[p, 1]]
        d11 = d22 = d12 = 0.0  # Q - target
        row = out[p]
        for t in range(row.size):
            row[t], variances[t] = level + d12, (1.0 + d11) * (1.0 + d22)
            u, v = first[t], second[t]
            d11 = b * d11 + (0.0 if math.isnan(u) else a * (u * u - 1.0))
            d22 = b * d22 + (0.0 if math.isnan(v) else a * (v * v - 1.0))
            d12 = b * d12 + (0.0 if math.isnan(u * v) else a * (u * v - level))
        for t in range(row.size):  # apart from the recursion, so that it vectorises
            row[t] = min(max(row[t] / math.sqrt(variances[t]), -0.9999), 0.9999)
    return out


@early_kernel
def _deviance(x: Matrix, pairs: IntegerMatrix, correlations: Matrix) -> float:
    """-2 times the pairs' Gaussian log-likelihood, up to a constant."""
    total, spreads = 0.0, np.empty(x.shape[1])
    for p in range(pairs.shape[0]):
        u, v, rho = x[pairs[p, 0]], x[pairs[p, 1]], correlations[p]
        for t in range(u.size):
            spread = 1.0 - rho[t] * rho[t]
            term = (u[t] * u[t] + v[t] * v[t] - 2.0 * rho[t] * u[t] * v[t]) / spread
            total += 0.0 if math.isnan(term) else term
            spreads[t] = 1.0 if math.isnan(term) else spread
        total += sum_of_logs(spreads)
    return total


def fit_dynamics(scores: Floats, target: Floats, pairs: Integers) -> Dynamics:
    """Fit a and b by climbing a grid, whose steps are well inside their standard errors."""
    x = np.ascontiguousarray(scores.T)

    def dynamics(cell: tuple[int, int]) -> Dynamics:
        return Dynamics(_A_GRID[cell[0]], 1 - _A_GRID[cell[0]] - _REVERSION_GRID[cell[1]])

    def misfit(candidate: Dynamics) -> float:
        return _deviance(x, pairs, pair_correlations(x, target, pairs, candidate.a, candidate.b))

    seen: dict[tuple[int, int], float] = {}
    here, best = (-1, -1), (4, 3)
    while best != here:
        here = best
        for i in range(max(here[0] - 1, 0), min(here[0] + 2, len(_A_GRID))):
            for j in range(max(here[1] - 1, 0), min(here[1] + 2, len(_REVERSION_GRID))):
                if (i, j) not in seen:
                    seen[i, j] = misfit(dynamics((i, j)))
        best = min(seen, key=seen.__getitem__)
    return dynamics(best) if seen[best] < misfit(Dynamics()) else Dynamics()
