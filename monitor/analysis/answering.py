"""From a question to the analysis that answers it."""

import datetime
from collections.abc import Mapping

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
from monitor.parsing import amounts, levels_of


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
) -> answers.Stress:
    day, (start, end) = vantage.day, period
    if end and not start:
        raise SpecError("a period needs its first day")
    span, wider = replay.span_of(day, start, end or start), vantage.widened(moves, prices)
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
        return stress(vantage, prices, (q.start, q.end), amounts(q.shock, "shock"), q.worst)
    if isinstance(q, Scenarios):
        outlook = Outlook.of(vantage.state, vantage.day, vantage.plan.levels, q.horizon)
        symbols, returns = scenario_returns(vantage, outlook)
        return dict(zip(symbols, returns.tolist(), strict=True))
    assert isinstance(q, Explain | WhatIf | Optimize)
    levels = levels_of(q.levels, "levels") if q.levels else vantage.plan.levels
    if isinstance(q, Explain):
        return explain(Outlook.of(vantage.state, vantage.day, levels, q.horizon), vantage.before)
    if isinstance(q, WhatIf):
        trades = amounts(q.trade, "trade"), amounts(q.amount, "amount"), amounts(q.weight, "weight")
        return try_trades(vantage, prices, levels, q.horizon, *trades)
    if q.levels and len(levels) > 1:
        raise InputError("a frontier is at one level")
    own = amounts(q.at_least, "at-least"), amounts(q.at_most, "at-most")
    return frontier(
        vantage, levels[-1], q.horizon, Bounds(q.min_weight, q.max_weight, *own), q.points
    )
