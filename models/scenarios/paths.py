"""Scenarios over several days: each factor's mean and volatility are carried along every path.

Each day uses the one-day scenarios in another order. The orders follow a Sobol sequence over the
scenarios ranked by P&L, which keeps the days independent and spreads the paths evenly. The copula
stays as it is today, and so do the units held. A factor takes as many steps as it will have closes.

A mean is known far less well than a volatility, and its error grows with the days while risk grows
with their root. Over months, a rising sample would show a stock as unable to lose. So for risk, the
paths keep the first day's expected return and no more.
"""

import functools

import numpy as np

from models.copulas.draws import sobol
from models.margins.recursions import simulate
from models.market.next_close import Schedule
from models.numerics.arrays import Floats, Integers
from models.numerics.lookup import look_up
from models.scenarios.garch_copula import GarchCopula
from models.scenarios.moves import Horizon, Moves


def path_scenarios(
    model: GarchCopula, schedule: Schedule, exposures: Floats, days: int, drift: bool
) -> Moves:
    """The moves over that many days. ``drift`` keeps every day's mean, and not only the first."""
    assert model.margins is not None
    assert model.states is not None
    one_day = model.scenarios(schedule, None, exposures)
    blocks = one_day.copula.sample(one_day.direction)
    z = np.hstack([look_up(model.margins.tables, draws) for draws in blocks])
    ranked = np.argsort(one_day.direction @ z, kind="stable")
    picks = ranked[_ranks(days, ranked.size, model.spec.seed)]
    closes, returns = schedule.closes_within(days), np.zeros(z.shape)
    for i, margin in enumerate(model.margins.each):
        path = z[i, picks[: closes[i]]]
        returns[i] = simulate(margin.theta, margin.form.code, model.states[i], path, margin.floor)
    if not drift:
        returns += (model.moments[0] * (closes > 0) - returns.mean(axis=1))[:, None]
    return Moves(model.components.moves(returns, schedule.market), Horizon(schedule, days))


@functools.lru_cache(maxsize=4)
def _ranks(days: int, count: int, seed: int) -> Integers:
    return np.ascontiguousarray(sobol(days, count, seed + 1).argsort().argsort())
