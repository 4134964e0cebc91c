"""Several days ahead: each instrument's mean and volatility are carried along every path.

Each day uses the one-day scenarios in another order. The orders follow a Sobol sequence over the
scenarios ranked by P&L, which keeps the days independent and spreads the paths evenly. The copula
stays as it is today, and so do the units held.
"""

import functools

import numpy as np

from models.arrays import Floats, Integers
from models.copulas.draws import sobol
from models.lookup import look_up
from models.margins.recursions import simulate
from models.portfolio.holdings import Holdings
from models.portfolio.market import Market
from models.risk.simulation import Simulation


def path_moves(model: Simulation, market: Market, holdings: Holdings, days: int) -> Floats:
    """(instruments, scenarios): the moves over that many days."""
    assert model.margins is not None
    assert model.states is not None
    z = np.hstack([look_up(model.margins.tables, draws) for draws in model.draws(holdings)])
    ranked = np.argsort((holdings.exposures * model.moments[1]) @ z, kind="stable")
    picks = ranked[_ranks(days, ranked.size, model.spec.seed)]
    returns = [
        simulate(margin.theta, margin.form.code, state, own[picks], margin.floor)
        for margin, state, own in zip(model.margins.each, model.states, z, strict=True)
    ]
    return market.moves_of(np.array(returns))


@functools.lru_cache(maxsize=4)
def _ranks(days: int, count: int, seed: int) -> Integers:
    return np.ascontiguousarray(sobol(days, count, seed + 1).argsort().argsort())
