"""Scenarios: equally likely moves of the risk factors, from one close to a later one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from models.numerics.arrays import Floats, Integers


class MoveBlock(Protocol):
    """The moves in some of the scenarios. Factors are given by their column in the market."""

    def __len__(self) -> int:
        """The number of scenarios."""

    def of(self, factors: Integers) -> Floats:
        """(factors, scenarios)."""

    def weighted_sum(self, factors: Integers, weights: Floats) -> Floats:
        """``weights @ of(factors)``, which a simulation can give without keeping the moves."""


class Scenarios(Protocol):
    """What a model gives, and what ``revalue`` takes."""

    def blocks(self) -> Iterable[MoveBlock]:
        """All the scenarios in order, few enough at a time to stay in the processor's cache."""

    def select(self, numbers: Integers | None = None) -> "Moves":
        """The scenarios with these numbers, or all of them."""


@dataclass(frozen=True)
class Moves:
    """Scenarios written out as a (factors, scenarios) array: past days, a shock, or real ones."""

    values: Floats

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def blocks(self) -> Iterable[MoveBlock]:
        return (self,)

    def select(self, numbers: Integers | None = None) -> "Moves":
        return self if numbers is None else Moves(self.values[:, numbers])

    def of(self, factors: Integers) -> Floats:
        return self.values[factors]

    def weighted_sum(self, factors: Integers, weights: Floats) -> Floats:
        every = np.bincount(factors, weights, len(self.values))  # cheaper than copying their rows
        return np.asarray(every @ self.values)
