"""Historical stress tests: past days' moves, replayed on today's book."""

import datetime

import numpy as np

from models.analysis.answers import Period, Replay
from models.errors import SpecError
from models.forecasting.timeline import Day
from models.numerics.arrays import Floats
from models.scenarios.moves import Moves
from models.valuation.revalue import revalue


def span_of(day: Day, start: datetime.date | None, end: datetime.date | None) -> range:
    """The market's rows between two dates, by default all on which every factor has a move."""
    market = day.market
    if not (whole := np.flatnonzero(~np.isnan(market.moves).any(axis=1))).size:
        raise SpecError("there is no day yet on which every instrument has moved")
    if start and start <= market.date(max(int(whole[0]) - 1, 0)):
        youngest = market.names[int(np.isnan(market.moves).sum(axis=0).argmax())]
        lack = f"{youngest} has no" if whole[0] > 1 else "the book has no"
        raise SpecError(f"{lack} moves before {market.date(int(whole[0]))}, so none from {start}")
    first = int(np.searchsorted(market.dates, np.datetime64(start)) if start else whole[0])
    last = int(np.searchsorted(market.dates, np.datetime64(end or day.date), "right"))
    if end and end > day.date:
        raise SpecError(f"the period ends on {end}, after the last close of {day.date}")
    if first >= last:
        raise SpecError(f"there is no trading day from {start or 'the start'} to {end or day.date}")
    return range(first, last)


def lent_within(day: Day, span: range) -> list[tuple[str, str]]:
    """Notes on the factors whose moves in those rows are a proxy's, where no holding's says so."""
    market = day.market
    return [
        (name, f"its moves up to {market.date(last)} are lent by {market.factors[column].proxy}")
        for column, last in market.lent.items()
        if span.start <= last and (name := market.names[column]) not in day.holdings.gaps
    ]


def replay(day: Day, span: range) -> Replay:
    moves = day.market.compounded(span)
    pnl = revalue(day.holdings, Moves(moves))
    trough = int(pnl.argmin())
    return Replay(
        _period(day, span, moves[:, -1:]), day.market.date(span[trough]), float(pnl[trough])
    )


def worst_days(day: Day, span: range, count: int) -> list[Period]:
    moves = day.market.moves[span.start : span.stop].T
    worst = np.argsort(revalue(day.holdings, Moves(moves)), kind="stable")[:count].tolist()
    return [_period(day, span[i : i + 1], moves[:, i : i + 1]) for i in worst]


def _period(day: Day, span: range, moves: Floats) -> Period:
    names, parts = day.holdings.names, revalue(day.holdings, Moves(moves), by_position=True)
    positions = dict(sorted(zip(names, parts[:, 0].tolist(), strict=True), key=lambda p: p[1]))
    return Period(
        day.market.date(span[0]), day.market.date(span[-1]), float(parts.sum()), positions
    )
