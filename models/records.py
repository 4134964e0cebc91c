"""Forecasts, outcomes and refits, as they are stored and shown. Plain values, cheap to import."""

import datetime
from dataclasses import dataclass
from typing import Literal

FlagKind = Literal["held", "spliced", "suspect", "stale", "missing", "unmarked"]
Parameters = dict[str, float | list[float | None] | None]  # by name, with lags as lists
MATERIAL_SHARE = 0.05  # of gross exposure


@dataclass(frozen=True)
class Risk:
    """VaR and ES at one level, as positive losses."""

    level: float
    var: float
    es: float
    uncalibrated_var: float
    uncalibrated_es: float

    def exceeded_by(self, pnl: float) -> bool:
        return pnl < -self.var


@dataclass(frozen=True)
class Forecast:
    """The risk of the trading day after ``as_of``, and the portfolio's value at that close."""

    as_of: datetime.date
    value: float
    risks: tuple[Risk, ...]
    quantiles: tuple[float, ...]  # of the P&L, at ``distribution.PROBABILITIES``


@dataclass(frozen=True)
class RecipeSpan:
    """A series' forecasts as of ``first`` to ``last``, all made by one recipe of its model."""

    recipe: int
    first: datetime.date
    last: datetime.date


@dataclass(frozen=True)
class BookShare:
    """Some positions, largest first, and their share of the book's gross exposure."""

    share: float = 0.0
    symbols: tuple[str, ...] = ()


@dataclass(frozen=True)
class Approximations:
    """How much of a book has no full history of its own. Gross exposure counts what is left out."""

    proxied: BookShare = BookShare()
    standing_in: BookShare = BookShare()  # those of the proxied that have no close at all
    short_history: BookShare = BookShare()
    left_out: BookShare = BookShare()
    worth_unknown: tuple[str, ...] = ()  # those of the left out that are in no share
    mispriced: tuple[str, ...] = ()  # those whose closes are far from their stated prices

    @property
    def leaves_out_too_much(self) -> bool:
        return self.left_out.share > MATERIAL_SHARE

    def __str__(self) -> str:
        """The shares in words, or nothing if there are none."""
        said = {
            "is proxied": self.proxied,
            "has a short history": self.short_history,
            "is left out": self.left_out,
        }
        parts = [
            f"{'under 0.1%' if 0 < x.share < 0.001 else format(x.share, '.1%')} {words}"
            for words, x in said.items()
            if set(x.symbols).difference(self.worth_unknown)
        ]
        lines = [f"of the book's gross exposure, {', '.join(parts)}"] if parts else []
        if count := len(self.worth_unknown):
            some = (
                f"{count:,} positions of unknown worth are"
                if count > 1
                else "1 position of unknown worth is"
            )
            lines.append(f"{some} left out{' as well' if parts else ''}")
        return "; ".join(lines)


@dataclass(frozen=True)
class Outcome:
    """What the holdings of ``as_of`` had made by the close of ``date``, and its largest parts."""

    as_of: datetime.date
    date: datetime.date
    pnl: float
    drivers: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Flag:
    """A close to distrust, or one that never came."""

    symbol: str
    date: datetime.date
    kind: FlagKind
    detail: str


@dataclass(frozen=True)
class FitFailure:
    part: str  # a symbol, "copula" or "portfolio"
    reason: str


@dataclass(frozen=True)
class PartReview:
    """A margin or the copula, as fitted. ``misfit`` is empty, or says what its tests reject."""

    part: str
    form: str
    parameters: Parameters
    p_values: dict[str, float]
    misfit: str


@dataclass(frozen=True)
class Refit:
    as_of: datetime.date
    failures: tuple[FitFailure, ...]


@dataclass(frozen=True)
class Step:
    """What one close brought: the last forecast's outcome, perhaps a refit, and a new forecast."""

    outcome: Outcome | None
    refit: Refit | None
    forecast: Forecast
