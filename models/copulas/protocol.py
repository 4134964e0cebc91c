"""What the simulation needs from a copula."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Protocol, Self

from models.copulas.draws import picked
from models.numerics.arrays import Floats, Integers
from models.numerics.lookup import GRID


class Copula(Protocol):
    """A fitted copula, as of one close. Its data are normal scores, NaN where there is none."""

    def update(self, scores: Floats) -> "Copula":
        """The copula after one more day."""

    def sample(self, exposure: Floats, only: Integers | None = None) -> Iterable[Floats]:
        """Blocks of (factors, scenarios) draws for the next day, on the copula's own scale.

        ``exposure`` is the P&L per standard deviation of each factor. It may steer where the
        draws are most even, but not their distribution. ``only`` picks scenarios by number.
        """

    @property
    def grid_scores(self) -> Floats:
        """The normal score of each point of ``lookup.GRID`` on that scale."""


class Static(ABC):
    """A copula that doesn't change between refits, and so is sampled once per refit."""

    @property
    @abstractmethod
    def draws(self) -> tuple[Floats, ...]:
        """Blocks of (factors, scenarios) normal scores."""

    def update(self, scores: Floats) -> Self:
        return self

    def sample(self, exposure: Floats, only: Integers | None = None) -> tuple[Floats, ...]:
        return picked(self.draws, only)

    @property
    def grid_scores(self) -> Floats:
        return GRID
