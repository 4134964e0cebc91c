"""What a backtest finds. Plain values, cheap to import."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Zone = Literal["green", "amber", "red"]
ZONES: tuple[Zone, ...] = ("green", "amber", "red")


@dataclass(frozen=True)
class Finding:
    """``p_value`` is asymptotic. ``exact_p_value`` is enumerated or simulated for so many days."""

    statistic: float
    p_value: float
    exact_p_value: float | None = None

    @property
    def best_p_value(self) -> float:
        return self.p_value if self.exact_p_value is None else self.exact_p_value


@dataclass(frozen=True)
class Backtest:
    """A test that can't be run is not among ``tests``; ``skipped`` says why."""

    level: float
    observations: int
    exceedances: int
    zone: Zone | None
    tests: Mapping[str, Finding]
    skipped: Mapping[str, str]
    losses: Mapping[str, float]


@dataclass(frozen=True)
class Verdict:
    """Whether risk is understated. ``p_value`` allows for the number of tests."""

    outcome: Literal["pass", "fail", "too_few_days"]
    p_value: float | None
    reason: str


class Untestable(Exception):
    """Says what a test lacks."""
