"""Answering a question by running the analysis that it asks for."""

import datetime
from collections.abc import Collection, Mapping

from models.analysis import answers, replay
from models.analysis.explanation import explain
from models.analysis.frontier import Bounds, frontier, scenario_returns
from models.analysis.shock import shock
from models.analysis.snapshot import Prices, Snapshot
from models.analysis.what_if import try_trades
from models.errors import FitError, SpecError
from monitor.analysis.questions import Explain, Optimize, Question, Scenarios, Stress, WhatIf
from monitor.config.parsing import amounts, in_percent, levels_of
from monitor.errors import InputError


def answer(question: Question, snapshot: Snapshot, prices: Prices) -> object:
    """The answer, of the type ``question.answer``. Raises ``InputError``."""
    try:
        return _answer(question, snapshot, prices)
    except (SpecError, FitError) as error:
        raise InputError(str(error)) from None


def stress(
    snapshot: Snapshot,
    prices: Prices,
    period: tuple[datetime.date | None, datetime.date | None],
    moves: Mapping[str, float],
    worst: int,
    percentages: Collection[str] = (),
) -> answers.Stress:
    """Today's book through a past period and a shock, with its worst days.

    The moves of the symbols in ``percentages`` are shares of the price, even where returns are
    differences.
    """
    day, (start, end) = snapshot.day, period
    if end and not start:
        raise SpecError("a period needs its first day")
    span, wider = replay.span_of(day, start, end or start), snapshot.widened(moves, prices)
    market, moves = wider.market, dict(moves)
    for i in map(market.names.index, percentages):
        if market.difference[i]:
            moves[market.names[i]] *= abs(float(market.levels[-1, i]))
    return answers.Stress(
        day.date,
        day.holdings.value,
        replay.replay(day, span) if start else None,
        shock(snapshot.state_for(wider), wider, moves) if moves else None,
        day.market.date(span[0]),
        replay.worst_days(day, span, worst),
    )


def _answer(q: Question, snapshot: Snapshot, prices: Prices) -> object:
    if isinstance(q, Stress):
        moves, percentages = amounts(q.shock, "shock"), in_percent(q.shock, "shock")
        return stress(snapshot, prices, (q.start, q.end), moves, q.worst, percentages)
    if isinstance(q, Scenarios):
        symbols, returns = scenario_returns(snapshot, q.horizon)
        return dict(zip(symbols, returns.tolist(), strict=True))
    assert isinstance(q, Explain | WhatIf | Optimize)
    levels = levels_of(q.levels, "levels") if q.levels else snapshot.plan.levels
    if isinstance(q, Explain):
        return explain(snapshot.latest.scenario_pnl.over(q.horizon), levels, snapshot.previous)
    if isinstance(q, WhatIf):
        if in_percent(q.trade, "trade") or in_percent(q.amount, "amount"):
            raise InputError("a trade is in units and an amount in money; for a share, use weight")
        trades = amounts(q.trade, "trade"), amounts(q.amount, "amount"), amounts(q.weight, "weight")
        return try_trades(snapshot, prices, levels, q.horizon, *trades)
    if q.levels and len(levels) > 1:
        raise InputError("a frontier is at one level")
    own = amounts(q.at_least, "at-least"), amounts(q.at_most, "at-most")
    return frontier(
        snapshot, levels[-1], q.horizon, Bounds(q.min_weight, q.max_weight, *own), q.points
    )
