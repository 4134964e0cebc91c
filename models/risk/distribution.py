"""Distributions of the next day's P&L. VaR and ES are positive losses."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.numerics.arrays import Floats, Matrix
from models.numerics.compiled import early_kernel

# Where the k-th smallest of n values sits: at probability (k - c) / (n + 1 - 2c), for these c.
INTERPOLATED = 1.0  # numpy's and spreadsheets' default
STRATIFIED = 0.5  # simulated scenarios, each the middle of its slice of probability
PREDICTIVE = 0.0  # observed values: a new one falls below the k-th with chance k / (n + 1)

# Each forecast is stored with these quantiles, so that it can be scored again as it was issued.
# They are part of the stored format.
SCORES = np.linspace(-3.75, 3.75, 61)
PROBABILITIES = special.ndtr(SCORES)


class Distribution(ABC):
    @abstractmethod
    def at(self, probabilities: Floats) -> Floats:
        """The quantiles of the P&L."""

    @abstractmethod
    def means_below(self, probabilities: Floats) -> Floats:
        """The mean P&L below each of those quantiles."""

    def var(self, level: float) -> float:
        return 0.0 - float(self.at(np.array([1 - level]))[0])

    def es(self, level: float) -> float:
        return max(0.0 - float(self.means_below(np.array([1 - level]))[0]), self.var(level))


@dataclass(frozen=True)
class Sample(Distribution):
    """Equally likely outcomes, worst first."""

    pnl: Floats
    position: float = STRATIFIED

    def at(self, probabilities: Floats) -> Floats:
        return _quantiles(self.pnl, self.position, probabilities)

    def means_below(self, probabilities: Floats) -> Floats:
        return tail_means(self.pnl.reshape(-1, 1), probabilities * self.pnl.size)[:, 0]


@dataclass(frozen=True)
class Normal(Distribution):
    mean: float
    deviation: float

    def at(self, probabilities: Floats) -> Floats:
        return np.asarray(self.mean + self.deviation * special.ndtri(probabilities))

    def means_below(self, probabilities: Floats) -> Floats:
        density = np.exp(-(special.ndtri(probabilities) ** 2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(self.mean - self.deviation * density / probabilities)


@early_kernel
def _quantiles(ordered: Floats, c: float, probabilities: Floats) -> Floats:
    n, out = ordered.size, np.empty(probabilities.size)
    for i in range(out.size):
        place = min(max(probabilities[i] * (n + 1 - 2 * c) + c - 1, 0.0), n - 1.0)
        below = min(int(place), n - 2)
        out[i] = ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])
    return out


@early_kernel
def tail_means(rows: Matrix, counts: Floats) -> Matrix:
    """(counts, columns): the mean of so many of the first rows, the last counted in part."""
    out = np.empty((counts.size, rows.shape[1]))
    for i in range(counts.size):
        count, whole = counts[i], int(counts[i])
        for j in range(rows.shape[1]):
            total = (count - whole) * rows[whole, j]
            for k in range(whole):
                total += rows[k, j]
            out[i, j] = total / count
    return out


def pit(quantiles: Floats, pnl: float) -> float:
    """The probability integral transform (PIT): the forecast's chance of ``pnl`` or less.

    It is linear in the normal score between the quantiles, and stops at the outermost two.
    """
    low = np.interp(pnl, quantiles, SCORES)
    high = -np.interp(-pnl, -quantiles[::-1], SCORES)  # differs where quantiles are equal
    return float(special.ndtr((low + high) / 2))
