"""What the analyses give. Plain values, cheap to import. Money is in the portfolio's currency.

An answer's ``notes`` say what its figures rest on or leave out, and its ``approximations`` how
much of the book that is.
"""

import datetime
from dataclasses import dataclass, field, replace
from typing import Literal

from models.records import Approximations

LimitMeasure = Literal[
    "var", "es", "stressed-var", "stressed-es", "relative-var", "var-ratio", "scenario"
]
LimitState = Literal["ok", "warning", "breach", "unknown"]


@dataclass(frozen=True)
class Measures:
    var: float
    es: float


@dataclass(frozen=True)
class Position:
    """A position's price as quoted, and the value and sensitivities of all its units."""

    units: float
    price: float
    value: float
    delta: float
    gamma: float
    vega: float
    theta: float
    dv01: float


@dataclass(frozen=True)
class Positions:
    """A book at one close. ``value`` includes ``cash``, and nothing that has ``expired``."""

    as_of: datetime.date
    currency: str | None
    value: float
    cash: float
    positions: dict[str, Position]
    expired: dict[str, datetime.date]
    notes: list[str]
    notes_by_symbol: dict[str, str]
    approximations: Approximations = field(default_factory=Approximations)


@dataclass(frozen=True)
class PositionRisk:
    """A position's or a group's contributions to VaR and ES, and its risk alone."""

    var: float
    es: float
    alone: Measures


@dataclass(frozen=True)
class CurrencyRisk:
    """The contributions of all that is held in it, and the part that is the exchange rate's."""

    var: float
    es: float
    exchange_rate: Measures


@dataclass(frozen=True)
class Change:
    """The change in risk since the close before, split into four causes taken in this order."""

    since: datetime.date
    before: Measures
    positions_and_prices: Measures
    volatility: Measures
    dependence: Measures
    calibration: Measures


@dataclass(frozen=True)
class Explanation:
    """Where the risk at one level lies, and why it has changed."""

    as_of: datetime.date
    horizon: int
    level: float
    value: float
    var: float
    es: float
    contributions: dict[str, PositionRisk]
    currencies: dict[str, CurrencyRisk]
    diversification: Measures  # the positions' risks alone, less the portfolio's
    change: Change | None
    by: str = "position"  # what the contributions are of
    notes: list[str] = field(default_factory=list)
    approximations: Approximations = field(default_factory=Approximations)


@dataclass(frozen=True)
class LimitUse:
    """A figure against its limit. ``max`` is an amount or a multiple, and ``use`` their ratio.

    An unknown one has a ``reason``; any figure that it has is the last that was known.
    """

    portfolio: str
    limit: str
    measure: LimitMeasure
    terms: str
    warn: float
    as_of: datetime.date | None = None
    figure: float | None = None
    max: float | None = None
    use: float | None = None
    state: LimitState = "unknown"
    reason: str | None = None
    note: str | None = None  # how the figure was scaled, or on which days it was measured
    all_open_use: float | None = None  # if that is higher: the use with no market shut tomorrow
    breach: int | None = None  # the id of its open breach
    days_open: int | None = None
    overdue: bool = False  # whether that has alerted again for staying open

    def is_below(self, use: float) -> bool:
        """Whether it is known to use no more than that, and not only because markets are shut."""
        known = self.state != "unknown" and self.use is not None
        return known and max(self.use or 0.0, self.all_open_use or 0.0) <= use

    def in_doubt(self, reason: str) -> "LimitUse":
        """The same, shown as unknown."""
        return self if self.state == "unknown" else replace(self, state="unknown", reason=reason)


@dataclass(frozen=True)
class Trade:
    units: float
    amount: float  # of a future or a forward, the notional amount


@dataclass(frozen=True)
class TrialRisk:
    level: float
    before: Measures
    after: Measures
    uncalibrated_before: Measures
    uncalibrated_after: Measures


@dataclass(frozen=True)
class TrialLimit(LimitUse):
    """A limit's use after trial trades, with what it was before them."""

    use_before: float | None = None
    state_before: LimitState = "unknown"


@dataclass(frozen=True)
class Fit:
    """The multiples of the trades that meet every known limit, and ``trades`` at the largest.

    Without a ``smallest`` none does. With that and no ``largest``, no limit bounds them.
    """

    smallest: float | None
    largest: float | None
    bound_by: str | None
    trades: dict[str, Trade]


@dataclass(frozen=True)
class Trial:
    """Risk before and after trial trades. Contributions are after them, at the highest level."""

    as_of: datetime.date
    horizon: int
    trades: dict[str, Trade]
    risks: list[TrialRisk]
    contributions: dict[str, Measures]
    notes: list[str] = field(default_factory=list)
    limits: list[TrialLimit] = field(default_factory=list)
    fit: Fit | None = None
    approximations: Approximations = field(default_factory=Approximations)


@dataclass(frozen=True)
class Period:
    """Today's units through the moves of the days from ``start`` to ``end``."""

    start: datetime.date
    end: datetime.date
    pnl: float
    positions: dict[str, float]


@dataclass(frozen=True)
class Replay:
    whole: Period
    trough_date: datetime.date
    trough_pnl: float


@dataclass(frozen=True)
class Move:
    """A move as it was written. Without a unit it is a return, or else a change in level."""

    size: float
    unit: Literal["", "%", "bp"] = ""


@dataclass(frozen=True)
class Shock:
    """The mean P&L and moves under a shock. 90% of outcomes lie from ``low`` to ``high``."""

    pnl: float
    low: float
    high: float
    direct_pnl: float  # if nothing else moved
    moves: dict[str, float]
    positions: dict[str, float]
    differenced: list[str]  # their moves are changes in price, and the others' are returns
    notes: list[str]
    rates: list[str] = field(default_factory=list)  # those of them that move in percentage points


@dataclass(frozen=True)
class StressedRisk:
    """One-day VaR and ES of today's book on its worst consecutive days, ``start`` to ``end``."""

    start: datetime.date
    end: datetime.date
    level: float
    var: float
    es: float
    searched_from: datetime.date
    proxied: list[str]  # factors that had no prices yet, and were moved with a proxy or the others


@dataclass(frozen=True)
class Stress:
    """Stress tests of today's book, and its worst days from ``searched_from`` on."""

    as_of: datetime.date
    value: float
    replay: Replay | None
    shock: Shock | None
    searched_from: datetime.date
    worst_days: list[Period]
    notes: list[str] = field(default_factory=list)
    stressed: StressedRisk | None = None
    approximations: Approximations = field(default_factory=Approximations)


@dataclass(frozen=True)
class Allocation:
    weights: dict[str, float]
    mean: float
    es: float


@dataclass(frozen=True)
class Proposal(Allocation):
    trades: dict[str, Trade]


@dataclass(frozen=True)
class NormalAllocation(Allocation):
    """An allocation under normal dependence, with the ES that the model gives it."""

    model_es: float


@dataclass(frozen=True)
class Frontier:
    """The mean-ES frontier, in shares of ``budget``. ``best_ratio`` needs a positive mean."""

    as_of: datetime.date
    horizon: int
    level: float
    budget: float
    today: Allocation
    minimum_es: Proposal
    best_ratio: Proposal | None
    frontier: list[Allocation]
    normal_frontier: list[NormalAllocation]
    notes: list[str] = field(default_factory=list)
    approximations: Approximations = field(default_factory=Approximations)
