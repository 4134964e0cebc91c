"""What the simulation needs from a copula."""

from collections.abc import Iterable
from typing import Protocol

from models.arrays import Floats


class Copula(Protocol):
    """A fitted copula, as of one close. Its data are normal scores, NaN where there is none."""

    def update(self, scores: Floats) -> "Copula":
        """The copula after one more day."""

    def sample(self, exposure: Floats) -> Iterable[Floats]:
        """Blocks of (instruments, scenarios) draws for the next day, on a scale of its choosing.

        ``exposure`` is the P&L per standard deviation of each instrument. It may steer where the
        draws are most even, but not their distribution.
        """

    @property
    def grid_scores(self) -> Floats:
        """The normal score of each point of ``lookup.GRID`` on that scale."""
