"""Where a forecast's risk lies, and why it differs from the day before's."""

import dataclasses

import numpy as np

from models.analysis.answers import Change, CurrencyRisk, Explanation, Measures, PositionRisk
from models.forecasting.forecaster import State
from models.forecasting.scenario_pnl import ScenarioPnl
from models.numerics.arrays import Floats
from models.portfolio.timeline import Day
from models.records import Risk
from models.risk.contributions import Weights, contributions, euler_weights
from models.risk.distribution import Distribution
from models.risk.method import Method
from models.scenarios.garch_copula import GarchCopula


def explain(outlook: ScenarioPnl, before: tuple[State, Day] | None) -> list[Explanation]:
    """``before`` is the previous close. Without it, or over several days, there is no change."""
    risks, forecast = outlook.forecast.risks, outlook.forecast
    alone = [outlook.distribution_of(row) for row in outlook.day.holdings.parts(outlook.moves)[1]]
    changes = _changes(outlook, *before) if before and outlook.horizon == 1 else None
    found = []
    for i, (risk, weights) in enumerate(zip(risks, euler_weights(outlook), strict=True)):
        names, parts = contributions(outlook, weights)
        # With the portfolio's calibration, so that the benefit is of diversification alone.
        raw = np.array([risk.uncalibrated_var, risk.uncalibrated_es])
        factors = np.divide([risk.var, risk.es], raw, out=np.ones(2), where=raw != 0)
        own = factors * np.reshape([_measures(each, risk.level) for each in alone], (-1, 2))
        positions = {
            names[j]: PositionRisk(float(parts[j, 0]), float(parts[j, 1]), _plain(own[j]))
            for j in np.argsort(-parts[:, 0], kind="stable").tolist()
        }
        found.append(
            Explanation(
                forecast.as_of,
                outlook.horizon,
                risk.level,
                forecast.value,
                risk.var,
                risk.es,
                positions,
                _by_currency(outlook, weights),
                _plain(own.sum(axis=0) - [risk.var, risk.es]),
                changes[i] if changes else None,
            )
        )
    return found


def _by_currency(outlook: ScenarioPnl, weights: Weights) -> dict[str, CurrencyRisk]:
    holdings, moves, found = outlook.day.holdings, outlook.moves_in(weights.scenarios), {}
    for leg, cash in zip(holdings.legs, holdings.cash, strict=True):
        local, rate = holdings.leg_pnl(leg, cash, moves)
        whole = _plain((local + rate) @ weights.weights)
        found[leg.currency or "own"] = CurrencyRisk(
            whole.var, whole.es, _plain(rate @ weights.weights)
        )
    return found


def _changes(outlook: ScenarioPnl, state: State, day: Day) -> list[Change]:
    """From yesterday's model and book to today's, one ingredient at a time."""
    today, old, new = outlook.day, state.method, outlook.state.method
    eve = today.market.through(len(today.market) - 2)
    if day.market.symbols != eve.symbols:  # yesterday's model must first learn today's instruments
        old = old.refit(eve, today.holdings)
    # A simulation's distribution is in its state, and a baseline's in the market's history.
    stages = [
        old.distribution(eve, today.holdings),
        _with_dependence_of(new, old).distribution(today.market, today.holdings),
    ]
    earlier = state.draft(day, tuple(risk.level for risk in outlook.forecast.risks))
    changes = []
    for was, now in zip(
        earlier.publish(state.log_tracking).risks, outlook.forecast.risks, strict=True
    ):
        (published, raw), (final, last) = _both(was), _both(now)
        steps = np.diff([raw, *(_measures(stage, now.level) for stage in stages), last], axis=0)
        causes = (*steps, (final - last) - (published - raw))
        changes.append(Change(day.date, _plain(published), *map(_plain, causes)))
    return changes


def _with_dependence_of(new: Method, old: Method) -> Method:
    if isinstance(new, GarchCopula) and isinstance(old, GarchCopula) and new.margins and old.copula:
        margins = dataclasses.replace(new.margins, grid_scores=old.copula.grid_scores)
        return dataclasses.replace(new, margins=margins, copula=old.copula)
    return new


def _both(risk: Risk) -> tuple[Floats, Floats]:
    return np.array([risk.var, risk.es]), np.array([risk.uncalibrated_var, risk.uncalibrated_es])


def _measures(distribution: Distribution, level: float) -> Floats:
    return np.array([distribution.var(level), distribution.es(level)])


def _plain(pair: Floats) -> Measures:
    return Measures(*(pair + 0.0).tolist())
