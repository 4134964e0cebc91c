"""Full revaluation, through which every forecast, scored P&L, stress test and what-if goes."""

from collections.abc import Sequence

import numpy as np

from models.numerics.arrays import Floats
from models.scenarios.moves import Horizon, MoveBlock, Scenarios
from models.valuation.holdings import Holdings, Route


def revalue(holdings: Holdings, scenarios: Scenarios, by_position: bool = False) -> Floats:
    """The P&L in each scenario, in the portfolio's currency. A gain is positive.

    It is (scenarios,), or with ``by_position`` (positions, scenarios), in the order of
    ``holdings.names``. A foreign position's P&L is

        local + (value + local) x the exchange rate's move

    where ``local`` is what it gains at today's rate.
    """
    one_block = _by_position if by_position else _total
    parts = [one_block(holdings, moves, scenarios.horizon) for moves in scenarios.blocks()]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def revalue_each(books: Sequence[Holdings], scenarios: Scenarios) -> Floats:
    """(books, scenarios): the P&L of several on one market, with each scenario made only once."""
    horizon = scenarios.horizon
    return np.hstack([[_total(x, moves, horizon) for x in books] for moves in scenarios.blocks()])


def _total(holdings: Holdings, moves: MoveBlock, horizon: Horizon) -> Floats:
    total = np.zeros(len(moves))
    for bucket in holdings.buckets:
        parts = [
            priced.total_pnl(bucket.rate * holdings.units[rows], moves, horizon)
            for rows, priced in bucket.kinds
        ]
        local = sum(parts[1:], parts[0]) if parts else 0.0
        total += local
        if bucket.route:
            total += (bucket.value + local) * _rate_move(bucket.route, moves)
    return total


def _by_position(holdings: Holdings, moves: MoveBlock, horizon: Horizon) -> Floats:
    pnl = np.zeros((len(holdings.names), len(moves)))
    for bucket in holdings.buckets:
        for rows, priced in bucket.kinds:
            pnl[rows] = priced.pnl(bucket.rate * holdings.units[rows], moves, horizon)
        if bucket.route:
            rows = bucket.rows
            pnl[rows] += (holdings.values[rows, None] + pnl[rows]) * _rate_move(bucket.route, moves)
    return pnl


def _rate_move(route: Route, moves: MoveBlock) -> Floats:
    columns, powers = np.array(route).T
    growth = 1 + moves.of(columns)
    return np.asarray(growth[powers > 0].prod(axis=0) / growth[powers < 0].prod(axis=0) - 1)
