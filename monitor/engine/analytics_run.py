"""A running portfolio's daily analytics and use of limits, each worked out once a forecast."""

import datetime
from collections.abc import Callable

from models.analysis.answers import LimitUse
from models.analysis.limits import check_limits
from models.analysis.snapshot import Prices, Snapshot
from models.forecasting.timeline import Timeline
from monitor.analysis.configured_limits import limits_of
from monitor.analysis.daily_analytics import daily_analytics
from monitor.analysis.limit_checks import limited
from monitor.config.schema import Config
from monitor.engine.series_run import SeriesRun
from monitor.status.portfolio import DailyAnalytics, PortfolioStatus
from storage import reports
from storage.database import Database


class AnalyticsRun:
    """``snapshot`` is what the latest of them came from, committed or not."""

    def __init__(self, database: Database, config: Config, name: str, prices: Prices) -> None:
        self.snapshot: Snapshot | None = None
        self._database, self._config, self._name, self._prices = database, config, name, prices
        self._section = config.runs[name]
        self._limits = limits_of(name, self._section)
        self._grouped = config.has_groups and name in config.portfolios
        self._found = DailyAnalytics()
        self._stored: tuple[datetime.date, str] | None = None
        self._limit_uses: list[LimitUse] = []
        self._limits_checked_on: tuple[Snapshot | str, ...] = ()

    def added_to(
        self,
        status: PortfolioStatus,
        leader: SeriesRun,
        timeline: Timeline,
        snapshot_of: Callable[[str], Snapshot],
    ) -> PortfolioStatus:
        """The status with the leading model's contributions, horizons, scenarios and limits."""
        if leader.behind or not (leader.closed and status.risks):
            return status.with_limits([x.unknown("there is no forecast") for x in self._limits])
        if not (self.snapshot and self.snapshot.latest is leader.closed):
            earlier = [s for s in leader.recent if s.as_of < leader.closed.day.date][-1:]
            eve = earlier[0] if earlier and earlier[0].can_forecast else None
            self.snapshot = Snapshot(leader.plan, timeline, leader.closed, eve)
            self._found = daily_analytics(
                self.snapshot, status.risks[-1], self._section, self._prices, self._grouped
            )
        found = self._found
        status.contributions, status.horizons = found.contributions, found.horizons
        status.scenarios, status.shut = found.scenarios, found.shut
        status.breakdowns = found.breakdowns
        return status.with_limits(self._check_limits(self.snapshot, snapshot_of))

    def take_back(self, has_days: bool) -> None:
        self.snapshot, self._stored = self.snapshot if has_days else None, None

    def to_store(
        self, status: PortfolioStatus, series: list[int]
    ) -> tuple[datetime.date, str] | None:
        """What the day's report needs besides forecast rows, unless that is stored already."""
        if not (status.risks and status.as_of):
            return None
        shown = {
            "series": series,
            "levels": list(self._section.levels),
            "windows": list(self._section.backtest_windows),
            "currency": status.currency,
            "problems": (status.problems if status.state == "failed" else [])
            + [str(member) for member in status.members if member.in_doubt],
            "relative": status.relative and status.relative.model_copy(update={"backtests": []}),
            "carried": status.feed.carried,
            "var_limit": status.var_limit,
            "limits": status.limits,
        }
        new = status.as_of, self._found.model_copy(update=shown).model_dump_json()
        if (old := self._stored) is None:
            with self._database.read() as session:
                stored = reports.brief_of(session, self._name, status.as_of)
            old = (status.as_of, stored[1]) if stored else None
        self._stored = new
        return None if new == old else new

    def _check_limits(
        self, own: Snapshot, snapshot_of: Callable[[str], Snapshot]
    ) -> list[LimitUse]:
        """The use of each limit, worked out again only when a snapshot that it rests on is new."""
        now = limited(
            self._config, self._name, lambda name: own if name == self._name else snapshot_of(name)
        )
        inputs = now.own, now.relative, now.benchmark
        if list(map(id, inputs)) != list(map(id, self._limits_checked_on)):
            self._limit_uses = check_limits(now, self._prices)
            self._limits_checked_on = inputs
        return self._limit_uses
