"""What is worked out with every forecast that the daemon publishes."""

import logging

from models.analysis.snapshot import Prices, Snapshot
from models.errors import FitError, SpecError
from models.forecasting.scenario_pnl import ScenarioPnl
from models.risk.contributions import contributions, euler_weights
from monitor.analysis.answering import stress
from monitor.config.portfolios import PortfolioConfig, ScenarioConfig
from monitor.status.portfolio import Contribution, DailyAnalytics, HorizonStatus, ScenarioStatus

log = logging.getLogger(__name__)

_MOST_CONTRIBUTIONS = 12


def daily_analytics(snapshot: Snapshot, section: PortfolioConfig, prices: Prices) -> DailyAnalytics:
    state, day, levels = snapshot.state, snapshot.day, snapshot.plan.levels
    outlook = ScenarioPnl.of(state, day, levels[-1:])
    names, parts = contributions(outlook, euler_weights(outlook)[0])
    every = [Contribution(name=n, var=v, es=e) for n, (v, e) in zip(names, parts, strict=True)]
    brief = DailyAnalytics(
        contributions=sorted(every, key=lambda part: -abs(part.var))[:_MOST_CONTRIBUTIONS],
        scenarios=[_run(name, each, snapshot, prices) for name, each in section.scenarios.items()],
    )
    for days in sorted(set(section.horizons)):
        try:
            risks = ScenarioPnl.of(state, day, levels, days).forecast.risks
        except FitError as error:  # the one-day figures stand all the same
            log.warning("there is no forecast over %d days: %s", days, error)
            brief.scenarios.append(ScenarioStatus(name=f"{days} days", error=str(error)))
        else:
            brief.horizons += (
                HorizonStatus(days=days, level=r.level, var=r.var, es=r.es) for r in risks
            )
    return brief


def _run(name: str, scenario: ScenarioConfig, snapshot: Snapshot, prices: Prices) -> ScenarioStatus:
    try:
        found = stress(snapshot, prices, (scenario.start, scenario.end), scenario.shocks, worst=0)
    except (SpecError, FitError) as error:
        log.warning("scenario %s can't be run: %s", name, error)
        return ScenarioStatus(name=name, error=str(error))
    if found.shock:
        return ScenarioStatus(name=name, pnl=found.shock.pnl, notes=found.shock.notes)
    assert found.replay is not None
    return ScenarioStatus(name=name, pnl=found.replay.whole.pnl)
