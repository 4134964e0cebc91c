"""The mean-ES frontier of the positions held, beside the one that normal dependence would give.

It uses the scenarios before calibration, since that factor is learnt for today's book alone.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.analysis.answers import Allocation, Frontier, NormalAllocation, Proposal, Trade
from models.analysis.min_es import MinimumEs
from models.analysis.notes import notes_on
from models.analysis.snapshot import Snapshot
from models.copulas.draws import sobol
from models.errors import SpecError
from models.forecasting.scenario_pnl import ScenarioPnl
from models.forecasting.state import State
from models.instruments.contracts import Future, FxForward
from models.numerics.arrays import Floats
from models.scenarios.garch_copula import GarchCopula
from models.valuation.holdings import Holdings
from models.valuation.revalue import revalue


@dataclass(frozen=True)
class Bounds:
    """The least and the most weight of every position, and of some by symbol."""

    low: float
    high: float
    lows: Mapping[str, float]
    highs: Mapping[str, float]

    def of(self, symbols: list[str]) -> tuple[Floats, Floats]:
        """Each one's bounds. Raises ``SpecError`` unless they let the weights add up to one."""
        if unknown := {*self.lows, *self.highs} - set(symbols):
            raise SpecError(f'there is a bound on "{min(unknown)}", which is not held')
        low = np.array([self.lows.get(symbol, self.low) for symbol in symbols])
        high = np.array([self.highs.get(symbol, self.high) for symbol in symbols])
        if (crossed := np.flatnonzero(low > high)).size:
            i = int(crossed[0])
            raise SpecError(
                f"{symbols[i]}'s least weight, {low[i]:g}, is above its most, {high[i]:g}"
            )
        for total, word, wrong in ((low.sum(), "least", 1), (high.sum(), "most", -1)):
            if wrong * (total - 1) > 1e-12:
                raise SpecError(
                    f"weights must add up to 1, and the bounds allow at {word} {total:g}"
                )
        return low, high


def scenario_returns(
    snapshot: Snapshot, horizon: int = 1, state: State | None = None
) -> tuple[list[str], Floats]:
    """The symbols held, and (symbols, scenarios) simple returns in the portfolio's currency."""
    pnl = ScenarioPnl.of(state, snapshot.day) if state else snapshot.latest.scenario_pnl
    one_each = _one_each(snapshot)
    symbols = list(one_each.held)
    parts = revalue(one_each, pnl.all_open().over(horizon, drift=True).scenarios, by_position=True)
    prices = np.abs(one_each.values[: len(symbols)])
    if not prices.all():
        raise SpecError(f"{symbols[int(prices.argmin())]} is priced at zero, so it has no return")
    return symbols, parts[: len(symbols)] / prices[:, None]


def frontier(
    snapshot: Snapshot, level: float, horizon: int, bounds: Bounds, points: int
) -> Frontier:
    holdings, units = snapshot.day.holdings, snapshot.day.holdings.units
    portfolio = snapshot.timeline.portfolio
    terms = portfolio.references(portfolio.book_on(snapshot.day.date)).instrument
    if unfunded := [s for s in holdings.held if isinstance(terms(s), Future | FxForward)]:
        raise SpecError(
            f"optimize shares out the book's value, and {unfunded[0]} is a future or a forward, "
            "which takes none"
        )
    if (budget := holdings.value - holdings.cash) <= 0 or not units.size:
        raise SpecError("the positions are worth nothing or less, so there is nothing to allocate")
    symbols, returns = scenario_returns(snapshot, horizon)
    means, limits = returns.mean(axis=1), bounds.of(symbols)
    prices = _one_each(snapshot).values[: units.size]
    model = MinimumEs(returns, means, level, *limits)
    normal = MinimumEs(_normal_returns(snapshot, horizon, returns), means, level, *limits)

    def figures(weights: Floats, by: MinimumEs = model) -> tuple[dict[str, float], float, float]:
        named = dict(zip(symbols, weights.tolist(), strict=True))
        return named, budget * float(means @ weights), budget * by.es(weights)

    def proposal(weights: Floats) -> Proposal:
        bought = weights * budget / np.abs(prices) - units
        trades = map(Trade, bought.tolist(), (bought * prices).tolist())
        return Proposal(*figures(weights), dict(zip(symbols, trades, strict=True)))

    curve, best = _curve(model, points), model.best_ratio()
    return Frontier(
        snapshot.day.date,
        horizon,
        level,
        budget,
        Allocation(*figures(units * np.abs(prices) / budget)),
        proposal(curve[0]),
        None if best is None else proposal(best),
        [Allocation(*figures(weights)) for weights in curve],
        [
            NormalAllocation(*figures(w, normal), budget * model.es(w))
            for w in _curve(normal, points)
        ],
        notes_on(holdings),
        holdings.approximations,
    )


def _curve(solver: MinimumEs, points: int) -> list[Floats]:
    safest = solver.least()
    targets = np.linspace(solver.means @ safest, solver.highest_mean(), points)[1:]
    return [safest, *(solver.least(float(target)) for target in targets)]


def _one_each(snapshot: Snapshot) -> Holdings:
    return snapshot.holding(dict.fromkeys(snapshot.day.holdings.held, 1.0), snapshot.day).holdings


def _normal_returns(snapshot: Snapshot, horizon: int, returns: Floats) -> Floats:
    """The same margins in a Gaussian copula; for a model without margins, a joint normal."""
    if isinstance(model := snapshot.state.model, GarchCopula):
        gaussian = model.with_copula("gaussian", snapshot.day.market)
        state = dataclasses.replace(snapshot.state, model=gaussian)
        return scenario_returns(snapshot, horizon, state)[1]
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(returns)))
    draws = special.ndtri(sobol(len(returns), 8192, 0))
    root = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return np.asarray(returns.mean(axis=1, keepdims=True) + root @ draws)
