"""Risk limits, and the one evaluation of them: for the daemon, `limits` and `whatif` alike."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from models.analysis.answers import LimitMeasure, LimitState, LimitUse, Move
from models.analysis.snapshot import Prices, Snapshot
from models.analysis.stress import stress
from models.analysis.stressed import stressed_risk
from models.errors import FitError, SpecError
from models.forecasting.scenario_pnl import ScenarioPnl


@dataclass(frozen=True)
class Limit:
    """A ceiling on one measure. ``terms`` says it in words; a scenario has a period or shocks."""

    portfolio: str
    name: str
    terms: str
    measure: LimitMeasure
    level: float
    horizon: int
    maximum: float  # an amount or a multiple, or with ``of_value`` a share of value
    of_value: bool
    warn: float  # the share of the maximum at which the warning band begins
    period: tuple[datetime.date | None, datetime.date | None] = (None, None)
    shocks: Mapping[str, Move] = field(default_factory=dict)

    def unknown(self, reason: str, as_of: datetime.date | None = None) -> LimitUse:
        """Its use when there is no figure to hold against it."""
        maximum = None if self.of_value else self.maximum
        named = self.portfolio, self.name, self.measure, self.terms, self.warn
        return LimitUse(*named, as_of=as_of, max=maximum, reason=reason)


@dataclass(frozen=True)
class Limited:
    """A portfolio's limits, and the snapshots of one close that they are measured on.

    In place of a snapshot that is missing stands the reason.
    """

    limits: Sequence[Limit]
    own: Snapshot | str
    relative: Snapshot | str = "it has no benchmark"  # the portfolio less its benchmark
    benchmark: Snapshot | str = "it has no benchmark"


@dataclass(frozen=True)
class _Figure:
    """A measured figure. ``all_open`` is what it would be if no market were shut tomorrow."""

    amount: float
    all_open: float
    note: str = ""


def check_limits(limited: Limited, prices: Prices, value: float | None = None) -> list[LimitUse]:
    """Each limit's use. Shares are of ``value``, which is by default the portfolio's own."""
    if isinstance(limited.own, str):
        return [limit.unknown(limited.own) for limit in limited.limits]
    value = limited.own.day.holdings.value if value is None else value
    return [_check(limit, limited, prices, value) for limit in limited.limits]


def _check(limit: Limit, limited: Limited, prices: Prices, value: float) -> LimitUse:
    as_of = _known(limited.own).day.date
    if limit.of_value and value <= 0:
        return limit.unknown("it is a share of value, and the value isn't positive", as_of)
    try:
        figure = _measure(limit, limited, prices, value)
    except (SpecError, FitError) as error:
        return limit.unknown(str(error), as_of)
    maximum = limit.maximum * (value if limit.of_value else 1)
    shares = _known(limited.own).day.holdings.approximations
    use = figure.amount / maximum
    if not math.isfinite(use):
        return limit.unknown("the figure is not a finite number", as_of)
    state: LimitState = "breach" if use > 1 else "warning" if use > limit.warn else "ok"
    found = replace(
        limit.unknown("", as_of),
        figure=figure.amount,
        max=maximum,
        use=use,
        state=state,
        reason=None,
        note="; ".join(filter(None, [figure.note, str(shares)])) or None,
        all_open_use=figure.all_open / maximum if figure.all_open > figure.amount else None,
    )
    return (
        found.in_doubt("too much of the book is left out") if shares.leaves_out_too_much else found
    )


def _measure(limit: Limit, limited: Limited, prices: Prices, value: float) -> _Figure:
    snapshot = _known(limited.own)
    if limit.measure == "relative-var":
        return _forecast(limit, _known(limited.relative))
    if limit.measure == "var-ratio":
        return _ratio(limit, snapshot, _known(limited.benchmark), value)
    if limit.measure == "scenario":
        found = stress(snapshot, prices, limit.period, limit.shocks, worst=0)
        result = found.replay.whole if found.replay else found.shock
        assert result is not None
        return _Figure(0.0 - result.pnl, 0.0 - result.pnl)
    if limit.measure in ("stressed-var", "stressed-es"):
        risk = stressed_risk(snapshot.day, limit.level)
        amount = (risk.es if limit.measure == "stressed-es" else risk.var) * limit.horizon**0.5
        notes = [f"on {risk.start} to {risk.end}", *[_scaled(limit)] * (limit.horizon > 1)]
        return _Figure(amount, amount, "; ".join(notes))
    return _forecast(limit, snapshot)


def _forecast(limit: Limit, snapshot: Snapshot) -> _Figure:
    """The model's VaR or ES. A baseline has no paths, so an ordinary day's figure is scaled."""

    def read(pnl: ScenarioPnl) -> float:
        [risk] = pnl.forecast((limit.level,)).risks
        return risk.es if limit.measure == "es" else risk.var

    if limit.horizon > 1 and snapshot.plan.spec.method != "copula":
        amount = read(snapshot.all_open) * limit.horizon**0.5
        return _Figure(amount, amount, _scaled(limit))
    amount, next_close = read(snapshot.over(limit.horizon)), snapshot.day.next_close
    is_shut = next_close and (next_close.chance < 0.5).any()
    return _Figure(amount, read(snapshot.all_open) if is_shut else amount)


def _ratio(limit: Limit, snapshot: Snapshot, benchmark: Snapshot, value: float) -> _Figure:
    """VaR over that of the benchmark, scaled to the same value."""
    own, theirs = _forecast(limit, snapshot), _forecast(limit, benchmark)
    if min(value, benchmark.day.holdings.value, theirs.amount) <= 0:
        raise SpecError("a VaR ratio needs positive values, and a benchmark that has risk")
    scale = benchmark.day.holdings.value / value
    return _Figure(scale * own.amount / theirs.amount, scale * own.all_open / theirs.all_open)


def _known(snapshot: Snapshot | str) -> Snapshot:
    if isinstance(snapshot, str):
        raise SpecError(snapshot)
    return snapshot


def _scaled(limit: Limit) -> str:
    return f"one day's figure times the square root of {limit.horizon}"
