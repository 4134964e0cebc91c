"""Bonds in thousands of scenarios, as two matrix products.

A scenario changes the discount factor at time t by exp(-t dz(t)), which is smooth between tenors.
So it is worked out at a few times between each pair and interpolated, however many cash flows the
bonds have.
"""

from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, Integers
from models.scenarios.moves import MoveBlock

_POINTS = (1 - np.cos(np.linspace(0, np.pi, 6))) / 2  # Chebyshev's, from 0 to 1
_LAGRANGE = np.linalg.inv(np.vander(_POINTS))
_EDGES = np.array([0.0, 5, 10, 20, 30, 45, 60, 80, 100, 150, 300])  # where no tenor is near


@dataclass(frozen=True)
class Ladder:
    """Bonds on one curve and spread, as amounts at a few times.

    The logarithm of each time's discount factor changes by ``loadings`` @ moves + ``shifts``.
    """

    amounts: Floats  # (bonds, times): present values
    factors: Integers
    loadings: Floats  # (times, factors)
    shifts: Floats

    def relative_changes(self, moves: MoveBlock) -> Floats:
        """(times, scenarios): those of the discount factors."""
        logs = self.loadings @ moves.of(self.factors)
        if self.shifts.any():
            logs += self.shifts[:, None]
        return np.asarray(np.expm1(logs, out=logs))


def gathered(
    years: Floats, values: Floats, owners: Integers, bonds: int, tenors: Floats
) -> tuple[Floats, Floats]:
    """A few times, and the (bonds, times) amounts at them that stand for these cash flows."""
    edges = np.union1d(tenors, _EDGES[np.abs(_EDGES[:, None] - tenors).min(axis=1) > _EDGES / 10])
    spans = np.clip(np.searchsorted(edges, years) - 1, 0, edges.size - 2)
    (used, places), widths = np.unique(spans, return_inverse=True), np.diff(edges)
    times = (edges[used, None] + widths[used, None] * _POINTS).ravel()
    if (own_times := np.unique(years)).size <= times.size:
        times, cells, parts = own_times, np.searchsorted(own_times, years)[:, None], values[:, None]
    else:
        basis = np.vander((years - edges[spans]) / widths[spans], _POINTS.size) @ _LAGRANGE
        cells = places[:, None] * _POINTS.size + np.arange(_POINTS.size)
        parts = values[:, None] * basis
    cells = cells + owners[:, None] * times.size
    amounts = np.bincount(cells.ravel(), parts.ravel(), bonds * times.size)
    return times, np.asarray(amounts, float).reshape(bonds, times.size)
