"""Where a forecast's risk lies, and why it differs from the day before's."""

import dataclasses

import numpy as np

from models.analysis.answers import Change, CurrencyRisk, Explanation, Measures, PositionRisk
from models.analysis.grouping import Grouping, grouping
from models.analysis.notes import notes_on
from models.forecasting.forecaster import ClosedDay
from models.forecasting.scenario_pnl import ScenarioPnl
from models.forecasting.state import State
from models.numerics.arrays import Floats
from models.portfolio.book import Portfolio
from models.records import Risk
from models.risk.contributions import EulerWeights
from models.risk.distribution import Distribution
from models.scenarios.garch_copula import GarchCopula
from models.valuation.revalue import revalue


def explain(
    pnl: ScenarioPnl,
    levels: tuple[float, ...],
    previous: ClosedDay | None,
    portfolio: Portfolio,
    by: str = "position",
) -> list[Explanation]:
    """One for each level. The change needs the ``previous`` close, and a horizon of one day."""
    forecast, holdings = pnl.forecast(levels), pnl.day.holdings
    groups = grouping(by, portfolio, pnl.day)
    alone = stand_alone(pnl, groups, forecast.risks)
    changes = _changes(pnl, forecast.risks, previous) if previous and pnl.horizon == 1 else None
    found = []
    for i, risk in enumerate(forecast.risks):
        euler = pnl.euler_weights(risk)
        parts = groups.parts(pnl.scenarios.select(euler.scenarios)) @ euler.weights + 0.0
        own, (published, _) = alone[i], _both(risk)
        positions = {
            groups.names[j]: PositionRisk(float(parts[j, 0]), float(parts[j, 1]), _plain(own[j]))
            for j in np.argsort(-parts[:, 0], kind="stable").tolist()
        }
        found.append(
            Explanation(
                forecast.as_of,
                pnl.horizon,
                risk.level,
                forecast.value,
                risk.var,
                risk.es,
                positions,
                _by_currency(pnl, euler),
                _plain(own.sum(axis=0) - published),
                changes[i] if changes else None,
                by,
                notes_on(holdings),
                holdings.approximations,
            )
        )
    return found


def stand_alone(pnl: ScenarioPnl, groups: Grouping, risks: tuple[Risk, ...]) -> list[Floats]:
    """For each of the portfolio's risks, (groups, 2): the VaR and ES of each group by itself."""
    alone, found = [pnl.distribution_of(row) for row in groups.alone(pnl.scenarios)], []
    for risk in risks:
        # With the portfolio's calibration, so that the benefit is of diversification alone.
        published, raw = _both(risk)
        factors = np.divide(published, raw, out=np.ones(2), where=raw != 0)
        own = factors * np.reshape([_measures(each, risk.level) for each in alone], (-1, 2))
        found.append(np.minimum(own, groups.largest_losses[:, None]))
    return found


def _by_currency(pnl: ScenarioPnl, euler: EulerWeights) -> dict[str, CurrencyRisk]:
    """An exchange rate's part is what would go if all rates stood still."""
    holdings = pnl.day.holdings
    pegged = tuple(dataclasses.replace(bucket, route=()) for bucket in holdings.buckets)
    tail = pnl.scenarios.select(euler.scenarios)
    parts = revalue(holdings, tail, by_position=True) @ euler.weights
    local = revalue(dataclasses.replace(holdings, buckets=pegged), tail, by_position=True)
    of_rates, found = parts - local @ euler.weights, {}
    for bucket in holdings.buckets:
        whole, rate = (_plain(each[bucket.rows].sum(axis=0)) for each in (parts, of_rates))
        found[bucket.currency or "own"] = CurrencyRisk(whole.var, whole.es, rate)
    return found


def _changes(pnl: ScenarioPnl, risks: tuple[Risk, ...], previous: ClosedDay) -> list[Change]:
    """From yesterday's model and book to today's, one ingredient at a time."""
    today, old = pnl.day, previous.state
    new_book = dataclasses.replace(today, market=today.market.through(len(today.market) - 2))
    if previous.day.market.names != today.market.names:
        old = old.refitted(new_book)  # yesterday's model must first learn today's factors
    # A copula model's distribution is in its state, and a baseline's in the market's history.
    stages = [
        ScenarioPnl.of(old, new_book).distribution,
        ScenarioPnl.of(_with_dependence_of(pnl.state, old), today).distribution,
    ]
    earlier = previous.scenario_pnl.forecast(tuple(risk.level for risk in risks))
    changes = []
    for was, now in zip(earlier.risks, risks, strict=True):
        (published, raw), (final, last) = _both(was), _both(now)
        steps = np.diff([raw, *(_measures(stage, now.level) for stage in stages), last], axis=0)
        causes = (*steps, (final - last) - (published - raw))
        changes.append(Change(previous.day.date, _plain(published), *map(_plain, causes)))
    return changes


def _with_dependence_of(state: State, other: State) -> State:
    new, old = state.model, other.model
    if not (isinstance(new, GarchCopula) and isinstance(old, GarchCopula)):
        return state
    if new.margins and old.copula and new.components.groups == old.components.groups:
        margins = dataclasses.replace(new.margins, grid_scores=old.copula.grid_scores)
        new = dataclasses.replace(new, margins=margins, copula=old.copula)
    return dataclasses.replace(state, model=new)


def _both(risk: Risk) -> tuple[Floats, Floats]:
    """VaR and ES as published, and before calibration."""
    return np.array([risk.var, risk.es]), np.array([risk.uncalibrated_var, risk.uncalibrated_es])


def _measures(distribution: Distribution, level: float) -> Floats:
    return np.array([distribution.var(level), distribution.es(level)])


def _plain(pair: Floats) -> Measures:
    return Measures(*(pair + 0.0).tolist())
