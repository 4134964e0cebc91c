"""What the analyses give. Plain values, cheap to import. Money is in the portfolio's currency."""

import datetime
from dataclasses import dataclass


@dataclass(frozen=True)
class Measures:
    var: float
    es: float


@dataclass(frozen=True)
class PositionRisk:
    """``var`` and ``es`` are contributions. ``alone`` is its risk if nothing else were held."""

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
    """The four causes, taken in this order, add up to the change from ``before``."""

    since: datetime.date
    before: Measures
    positions_and_prices: Measures
    volatility: Measures
    dependence: Measures
    calibration: Measures


@dataclass(frozen=True)
class Explanation:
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


@dataclass(frozen=True)
class Trade:
    units: float
    amount: float


@dataclass(frozen=True)
class TrialRisk:
    level: float
    before: Measures
    after: Measures
    uncalibrated_before: Measures
    uncalibrated_after: Measures


@dataclass(frozen=True)
class Trial:
    """``contributions`` are after the trades, at the highest level."""

    as_of: datetime.date
    horizon: int
    trades: dict[str, Trade]
    risks: list[TrialRisk]
    contributions: dict[str, Measures]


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
class Shock:
    """``pnl``, ``moves`` and ``positions`` are means. ``low`` and ``high`` hold 90% of outcomes."""

    pnl: float
    low: float
    high: float
    direct_pnl: float  # if nothing else moved
    moves: dict[str, float]
    positions: dict[str, float]
    differenced: list[str]  # their moves are changes in price, and the others' are returns
    notes: list[str]


@dataclass(frozen=True)
class Stress:
    """``worst_days`` are those of the replayed period, or else of all days ``searched_from``."""

    as_of: datetime.date
    value: float
    replay: Replay | None
    shock: Shock | None
    searched_from: datetime.date
    worst_days: list[Period]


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
    """``es`` is what normal dependence promises, and ``model_es`` what the model makes of it."""

    model_es: float


@dataclass(frozen=True)
class Frontier:
    """Weights are shares of ``budget``. ``best_ratio`` is None if no allowed mean is positive."""

    as_of: datetime.date
    horizon: int
    level: float
    budget: float
    today: Allocation
    minimum_es: Proposal
    best_ratio: Proposal | None
    frontier: list[Allocation]
    normal_frontier: list[NormalAllocation]
