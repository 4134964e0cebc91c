"""What a backtest finds. Plain values, cheap to import."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Zone = Literal["green", "amber", "red"]
ZONES: tuple[Zone, ...] = ("green", "amber", "red")


@dataclass(frozen=True)
class Finding:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Backtest:
    """A test that has too few days to run is left out of ``tests``."""

    level: float
    observations: int
    exceedances: int
    zone: Zone | None
    tests: Mapping[str, Finding]
