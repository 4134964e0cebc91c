"""Stress tests of today's book: a past period, a shock, and its worst days."""

import datetime
from collections.abc import Iterable, Mapping

from models.analysis import replay
from models.analysis.answers import Move, Stress
from models.analysis.notes import notes_on
from models.analysis.shock import shock
from models.analysis.snapshot import Prices, Snapshot
from models.errors import SpecError
from models.forecasting.timeline import Day


def stress(
    snapshot: Snapshot,
    prices: Prices,
    period: tuple[datetime.date | None, datetime.date | None],
    moves: Mapping[str, Move],
    worst: int,
) -> Stress:
    """``moves`` are by risk factor, by curve, or by any symbol that has prices."""
    day, (start, end) = snapshot.day, period
    if end and not start:
        raise SpecError("a period needs its first day")
    span, shocked = replay.span_of(day, start, end or start), None
    if moves:
        curves, known = snapshot.timeline.portfolio.curves, _factor_names(snapshot)
        _check_curves_used(snapshot, moves)
        wider = snapshot.widened([n for n in moves if n not in known and n not in curves], prices)
        shifts = {
            n: _in_points(m) for n, m in moves.items() if n in curves and not curves[n].tenors
        }
        given = {
            factor: _as_move(move, wider, factor)
            for name, move in sorted(moves.items(), key=lambda each: each[0] not in curves)
            if name not in shifts
            for factor in known.get(name) or _own_factor(name, snapshot, wider)
        }
        shocked = shock(snapshot.state_for(wider), wider, given, shifts)
    replayed = replay.replay(day, span) if start else None
    worst_days = replay.worst_days(day, span, worst)
    return Stress(
        day.date,
        day.holdings.value,
        replayed,
        shocked,
        day.market.date(span[0]),
        worst_days,
        notes_on(day.holdings, replay.lent_within(day, span)),
        approximations=day.holdings.approximations,
    )


def _factor_names(snapshot: Snapshot) -> dict[str, list[str]]:
    """The factors that each name stands for: its own, a curve's, or that of a tenor's series."""
    factors = snapshot.day.market.factors
    known = {factor.name: [factor.name] for factor in factors}
    for name, curve in snapshot.timeline.portfolio.curves.items():
        if curve.tenors and curve.factors[0] in factors:
            known[name] = [factor.name for factor in curve.factors]
            known |= {
                s: [factor.name] for s, factor in zip(curve.series, curve.factors, strict=True)
            }
    return known


def _check_curves_used(snapshot: Snapshot, names: Iterable[str]) -> None:
    portfolio, day = snapshot.timeline.portfolio, snapshot.day
    references = portfolio.references(portfolio.book_on(day.date))
    used = {curve.name for symbol in day.holdings.held for curve in references.curves_of(symbol)}
    if unused := [name for name in names if name in portfolio.curves and name not in used]:
        raise SpecError(f"nothing held is valued on the curve {unused[0]}")


def _own_factor(symbol: str, snapshot: Snapshot, day: Day) -> list[str]:
    portfolio = snapshot.timeline.portfolio
    references = portfolio.references(portfolio.book_on(day.date))
    if references.curves_of(symbol):
        raise SpecError(
            f"{symbol} has no move of its own; shock its underlying, volatility or curve"
        )
    return [references.price_factor(symbol, day.date).name]


def _in_points(move: Move) -> float:
    return move.size / 100 if move.unit == "bp" else move.size


def _as_move(move: Move, day: Day, name: str) -> float:
    """The move in the factor's own terms. A percentage is of the price, or points of a rate."""
    market, column = day.market, day.market.names.index(name)
    if market.factors[column].is_rate:
        return _in_points(move)
    share = move.size / {"": 1, "%": 100, "bp": 10_000}[move.unit]
    return (
        share * abs(float(market.levels[-1, column]))
        if move.unit and market.difference[column]
        else share
    )
