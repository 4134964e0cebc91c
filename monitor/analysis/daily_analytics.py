"""The contributions, horizons and named scenarios that go with each published forecast."""

import itertools
import logging

from models.analysis.notes import notes_on
from models.analysis.snapshot import Prices, Snapshot
from models.analysis.stress import stress
from models.errors import FitError, SpecError
from models.records import Risk
from monitor.analysis.breakdowns import breakdowns
from monitor.config.parsing import moves
from monitor.config.portfolios import PortfolioConfig, ScenarioConfig
from monitor.status.portfolio import (
    Contribution,
    DailyAnalytics,
    HorizonStatus,
    RiskStatus,
    ScenarioStatus,
    ShutStatus,
)

log = logging.getLogger(__name__)

_MOST_CONTRIBUTIONS = 12


def daily_analytics(
    snapshot: Snapshot, top: RiskStatus, section: PortfolioConfig, prices: Prices, grouped: bool
) -> DailyAnalytics:
    """``top`` is the leading model's published risk at the highest level.

    With ``grouped``, it is split by member, tag, type and kind of factor too.
    """
    pnl, risk = (
        snapshot.latest.scenario_pnl,
        Risk(top.level, top.var, top.es, top.uncalibrated_var, top.uncalibrated_es),
    )
    parts = zip(snapshot.day.holdings.names, pnl.contributions(risk).tolist(), strict=True)
    largest = sorted(parts, key=lambda part: -abs(part[1][0]))[:_MOST_CONTRIBUTIONS]
    found = DailyAnalytics(
        contributions=[Contribution(name=name, var=var, es=es) for name, (var, es) in largest],
        breakdowns=breakdowns(snapshot, risk) if grouped else [],
        scenarios=[_run(name, each, snapshot, prices) for name, each in section.scenarios.items()],
        notes=notes_on(snapshot.day.holdings),
        approximations=snapshot.day.holdings.approximations,
    )
    if (next_close := snapshot.day.next_close) and (shut := next_close.chance < 0.5).any():
        symbols = list(itertools.compress(snapshot.day.market.names, shut))
        var = snapshot.all_open.forecast((top.level,)).risks[0].var
        found.shut = ShutStatus(symbols=symbols, all_open_var=var)
    for days in sorted(set(section.horizons)):
        try:
            risks = snapshot.over(days).forecast(snapshot.plan.levels).risks
        except FitError as error:  # the one-day figures stand all the same
            log.warning("there is no forecast over %d days: %s", days, error)
            found.scenarios.append(ScenarioStatus(name=f"{days} days", error=str(error)))
        else:
            found.horizons += (
                HorizonStatus(days=days, level=r.level, var=r.var, es=r.es) for r in risks
            )
    return found


def _run(name: str, scenario: ScenarioConfig, snapshot: Snapshot, prices: Prices) -> ScenarioStatus:
    try:
        found = stress(
            snapshot, prices, (scenario.start, scenario.end), moves(scenario.shocks, name), worst=0
        )
    except (SpecError, FitError) as error:
        log.warning("scenario %s can't be run: %s", name, error)
        return ScenarioStatus(name=name, error=str(error))
    if found.shock:
        return ScenarioStatus(name=name, pnl=found.shock.pnl, notes=found.shock.notes)
    assert found.replay is not None
    return ScenarioStatus(name=name, pnl=found.replay.whole.pnl)
