"""The results of backtests, as plain values that are cheap to import."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Zone = Literal["green", "amber", "red"]
ZONES: tuple[Zone, ...] = ("green", "amber", "red")


@dataclass(frozen=True)
class Finding:
    """One test's result. ``p_value`` is asymptotic; the exact one is enumerated or simulated."""

    statistic: float
    p_value: float
    exact_p_value: float | None = None

    @property
    def best_p_value(self) -> float:
        return self.p_value if self.exact_p_value is None else self.exact_p_value


@dataclass(frozen=True)
class Backtest:
    """All tests at one level, and mean losses. ``skipped`` says why a test could not be run."""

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
    """Raised by a test that lacks the data to run. The message says what it needs."""
