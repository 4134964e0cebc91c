"""From a question to the analysis that answers it."""

import datetime
from collections.abc import Collection, Mapping

from models.analysis import answers, replay
from models.analysis.explanation import explain
from models.analysis.frontier import Bounds, frontier, scenario_returns
from models.analysis.outlook import Outlook
from models.analysis.shock import shock
from models.analysis.trial import try_trades
from models.analysis.vantage import Prices, Vantage
from models.errors import FitError, SpecError
from monitor.analysis.questions import Explain, Optimize, Question, Scenarios, Stress, WhatIf
from monitor.errors import InputError
from monitor.parsing import amounts, in_percent, levels_of


def answer(question: Question, vantage: Vantage, prices: Prices) -> object:
    """Of the type ``question.answer``. Raises ``InputError``."""
    try:
        return _answer(question, vantage, prices)
    except (SpecError, FitError) as error:
        raise InputError(str(error)) from None


def stress(
    vantage: Vantage,
    prices: Prices,
    period: tuple[datetime.date | None, datetime.date | None],
    moves: Mapping[str, float],
    worst: int,
    percentages: Collection[str] = (),
) -> answers.Stress:
    """The ``percentages`` are shares of the price, even where returns are differences."""
    day, (start, end) = vantage.day, period
    if end and not start:
        raise SpecError("a period needs its first day")
    span, wider = replay.span_of(day, start, end or start), vantage.widened(moves, prices)
    market, moves = wider.market, dict(moves)
    for i in map(market.symbols.index, percentages):
        if market.difference[i]:
            moves[market.symbols[i]] *= abs(float(market.prices[-1, i]))
    return answers.Stress(
        day.date,
        day.holdings.value,
        replay.replay(day, span) if start else None,
        shock(vantage.state_for(wider), wider, moves) if moves else None,
        day.market.date(span[0]),
        replay.worst_days(day, span, worst),
    )


def _answer(q: Question, vantage: Vantage, prices: Prices) -> object:
    if isinstance(q, Stress):
        moves, percentages = amounts(q.shock, "shock"), in_percent(q.shock, "shock")
        return stress(vantage, prices, (q.start, q.end), moves, q.worst, percentages)
    if isinstance(q, Scenarios):
        symbols, returns = scenario_returns(vantage, q.horizon)
        return dict(zip(symbols, returns.tolist(), strict=True))
    assert isinstance(q, Explain | WhatIf | Optimize)
    levels = levels_of(q.levels, "levels") if q.levels else vantage.plan.levels
    if isinstance(q, Explain):
        return explain(Outlook.of(vantage.state, vantage.day, levels, q.horizon), vantage.before)
    if isinstance(q, WhatIf):
        if in_percent(q.trade, "trade") or in_percent(q.amount, "amount"):
            raise InputError("a trade is in units and an amount in money; for a share, use weight")
        trades = amounts(q.trade, "trade"), amounts(q.amount, "amount"), amounts(q.weight, "weight")
        return try_trades(vantage, prices, levels, q.horizon, *trades)
    if q.levels and len(levels) > 1:
        raise InputError("a frontier is at one level")
    own = amounts(q.at_least, "at-least"), amounts(q.at_most, "at-most")
    return frontier(
        vantage, levels[-1], q.horizon, Bounds(q.min_weight, q.max_weight, *own), q.points
    )
