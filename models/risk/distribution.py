"""Distributions of the next day's P&L. VaR and ES are positive losses."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

import numpy as np

from models.arrays import Floats

# Where the k-th smallest of n values sits: at probability (k - c) / (n + 1 - 2c), for these c.
INTERPOLATED = 1.0  # numpy's and spreadsheets' default
STRATIFIED = 0.5  # simulated scenarios, each the middle of its slice of probability
PREDICTIVE = 0.0  # observed values: a new one falls below the k-th with chance k / (n + 1)

# Each forecast is stored with these quantiles, so that it can be scored again as it was issued.
# They are part of the stored format.
SCORES = np.linspace(-3.75, 3.75, 61)
PROBABILITIES = np.array([NormalDist().cdf(score) for score in SCORES])


class Distribution(Protocol):
    def var(self, level: float) -> float: ...

    def es(self, level: float) -> float: ...

    def quantiles(self) -> Floats:
        """The P&L at each of ``PROBABILITIES``."""


@dataclass(frozen=True)
class Sample:
    """Equally likely outcomes, worst first."""

    pnl: Floats
    position: float = STRATIFIED

    def var(self, level: float) -> float:
        n, c = self.pnl.size, self.position
        place = min(max((1 - level) * (n + 1 - 2 * c) + c - 1, 0.0), n - 1.0)
        below = min(int(place), n - 2)
        low, high = self.pnl[below : below + 2].tolist()
        return 0.0 - float(low + (place - below) * (high - low))

    def es(self, level: float) -> float:
        """The mean of the worst ``1 - level`` of outcomes, the last of them counted in part."""
        count = (1 - level) * self.pnl.size
        whole = int(count)
        total = float(self.pnl[:whole].sum() + (count - whole) * self.pnl[whole])
        return max(0.0 - total / count, self.var(level))

    def quantiles(self) -> Floats:
        n, c = self.pnl.size, self.position
        places = np.clip(PROBABILITIES * (n + 1 - 2 * c) + c - 1, 0.0, n - 1.0)
        below = np.minimum(places.astype(int), n - 2)
        return np.asarray(
            self.pnl[below] + (places - below) * (self.pnl[below + 1] - self.pnl[below])
        )


@dataclass(frozen=True)
class Normal:
    mean: float
    deviation: float

    def var(self, level: float) -> float:
        return self.deviation * NormalDist().inv_cdf(level) - self.mean

    def es(self, level: float) -> float:
        z = NormalDist().inv_cdf(level)
        density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return self.deviation * density / (1 - level) - self.mean

    def quantiles(self) -> Floats:
        return self.mean + self.deviation * SCORES


def transform(quantiles: Floats, pnl: float) -> float:
    """The probability integral transform (PIT): the forecast's chance of ``pnl`` or less.

    It is linear in the normal score between the quantiles, and stops at the outermost two.
    """
    low = np.interp(pnl, quantiles, SCORES)
    high = -np.interp(-pnl, -quantiles[::-1], SCORES)  # differs where quantiles are equal
    return NormalDist().cdf(float(low + high) / 2)
