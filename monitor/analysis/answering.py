"""Answering a question by running the analysis that it asks for."""

import dataclasses
from collections.abc import Mapping
from typing import TypeVar

from models.analysis.explanation import explain
from models.analysis.frontier import Bounds, frontier, scenario_returns
from models.analysis.snapshot import Prices, Snapshot
from models.analysis.stress import stress
from models.analysis.stressed import stressed_risk
from models.analysis.what_if import try_trades
from models.errors import FitError, SpecError
from monitor.analysis.questions import (
    Explain,
    Optimize,
    Positions,
    Question,
    Scenarios,
    Stress,
    WhatIf,
)
from monitor.config.parsing import amounts, in_percent, levels_of, moves
from monitor.errors import InputError

T = TypeVar("T")


def answer(question: Question, snapshot: Snapshot, prices: Prices) -> object:
    """The answer, of the type ``question.answer``. Raises ``InputError``."""
    try:
        return _answer(question, snapshot, prices)
    except (SpecError, FitError) as error:
        raise InputError(str(error)) from None


def _answer(q: Question, snapshot: Snapshot, prices: Prices) -> object:
    if isinstance(q, Positions):
        return snapshot.positions
    aliases = snapshot.timeline.portfolio.aliases

    def own(given: Mapping[str, T]) -> dict[str, T]:
        if len(found := {aliases.get(name, name): x for name, x in given.items()}) < len(given):
            raise InputError("a symbol is given twice, under two of its names")
        return found

    if isinstance(q, Stress):
        found = stress(snapshot, prices, (q.start, q.end), own(moves(q.shock, "shock")), q.worst)
        if not q.stressed:
            return found
        level = (levels_of(q.levels, "levels") if q.levels else snapshot.plan.levels)[-1]
        return dataclasses.replace(found, stressed=stressed_risk(snapshot.day, level))
    if isinstance(q, Scenarios):
        symbols, returns = scenario_returns(snapshot, q.horizon)
        return dict(zip(symbols, returns.tolist(), strict=True))
    assert isinstance(q, Explain | WhatIf | Optimize)
    levels = levels_of(q.levels, "levels") if q.levels else snapshot.plan.levels
    if isinstance(q, Explain):
        pnl, portfolio = snapshot.latest.scenario_pnl.over(q.horizon), snapshot.timeline.portfolio
        return explain(pnl, levels, snapshot.previous, portfolio, q.by or "position")
    if isinstance(q, WhatIf):
        if in_percent(q.trade, "trade") or in_percent(q.amount, "amount"):
            raise InputError("a trade is in units and an amount in money; for a share, use weight")
        trades = amounts(q.trade, "trade"), amounts(q.amount, "amount"), amounts(q.weight, "weight")
        return try_trades(snapshot, prices, levels, q.horizon, *map(own, trades))
    if q.levels and len(levels) > 1:
        raise InputError("a frontier is at one level")
    bounds = own(amounts(q.at_least, "at-least")), own(amounts(q.at_most, "at-most"))
    return frontier(
        snapshot, levels[-1], q.horizon, Bounds(q.min_weight, q.max_weight, *bounds), q.points
    )
