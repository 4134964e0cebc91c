"""Scenarios: equally likely moves of the risk factors, from one close to a later one."""

import datetime
import functools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from models.market.history import MarketHistory
from models.market.next_close import Schedule
from models.numerics.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Horizon:
    """When scenarios end, and what holds in all of them. Without a schedule, no time passes."""

    schedule: Schedule | None = None
    days: int = 1  # of trading
    shifts: Mapping[str, float] = field(default_factory=dict)  # of flat curves, in percent
    observed: MarketHistory | None = None  # up to the close that really came, with its marks

    @functools.cached_property
    def date(self) -> datetime.date | None:
        return self.schedule.date(self.days) if self.schedule else None

    @property
    def key(self) -> Hashable:
        """Equal for two horizons from one close if, with no move, they give the same values."""
        return self.date, self.days, tuple(self.shifts.items())


AT_ONCE = Horizon()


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

    @property
    def horizon(self) -> Horizon: ...

    def blocks(self) -> Iterable[MoveBlock]:
        """All the scenarios in order, few enough at a time to stay in the processor's cache."""

    def select(self, numbers: Integers | None = None) -> "Moves":
        """The scenarios with these numbers, or all of them."""


@dataclass(frozen=True)
class Moves:
    """Scenarios written out as a (factors, scenarios) array: past days, a shock, or real ones."""

    values: Floats
    horizon: Horizon = AT_ONCE

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def blocks(self) -> Iterable[MoveBlock]:
        return (self,)

    def select(self, numbers: Integers | None = None) -> "Moves":
        return self if numbers is None else Moves(self.values[:, numbers], self.horizon)

    def of(self, factors: Integers) -> Floats:
        return self.values[factors]

    def weighted_sum(self, factors: Integers, weights: Floats) -> Floats:
        every = np.bincount(factors, weights, len(self.values))  # cheaper than copying their rows
        return np.asarray(every @ self.values)
