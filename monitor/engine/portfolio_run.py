"""One running portfolio, and the steps of its round. ``pipeline.py`` puts them in order."""

import dataclasses
import datetime
import logging
from collections.abc import Mapping

from models.analysis.answers import LimitUse
from models.analysis.limits import check_limits
from models.analysis.snapshot import Snapshot
from models.errors import SpecError
from models.forecasting.timeline import Timeline
from monitor.alerts import breach_rules, event_rules, feed_rules, limit_rules
from monitor.alerts.event_rules import ScoredDays
from monitor.alerts.journal import Journal
from monitor.analysis.configured_limits import limits_of
from monitor.analysis.daily_analytics import daily_analytics
from monitor.analysis.limit_checks import limited
from monitor.backtest.inputs import plan_for
from monitor.clock.schedule import DAY
from monitor.config import trees
from monitor.config.schema import Config
from monitor.engine.activation import Activated
from monitor.engine.actual_run import ActualRun
from monitor.engine.breach_log import BreachLog
from monitor.engine.forecast_batch import ForecastJob
from monitor.engine.portfolio_inputs import PortfolioInputs
from monitor.engine.price_cache import PriceCache
from monitor.engine.relatives import add_relative, members_status
from monitor.engine.series_run import SeriesRun
from monitor.engine.summary import last_status, summarize
from monitor.engine.taking_back import TakenBack, supersede
from monitor.errors import InputError
from monitor.status.portfolio import DailyAnalytics, PortfolioStatus
from storage import portfolios, reports
from storage.database import Database

log = logging.getLogger(__name__)


class PortfolioRun:
    """``status`` is what was last committed, and ``snapshot`` what its figures came from.

    With a benchmark, ``relative`` is the run of the portfolio less that, and ``benchmark`` that of
    the benchmark in this one's currency. They and its members go before it in a round.
    """

    def __init__(
        self, database: Database, config: Config, activated: Activated, prices: PriceCache
    ) -> None:
        self.name = activated.progress.name
        self._database, self._config, self._progress = database, config, activated.progress
        self._section = section = config.runs[self.name]
        self.status = last_status(activated.progress, section)
        self.snapshot: Snapshot | None = None
        self.inputs = PortfolioInputs(database, config, activated.progress, prices)
        self.series = [
            SeriesRun(
                database, record, plan_for(config.spec(record.model), section.levels), section
            )
            for record in activated.series
        ]
        self.failed, self.has_members = False, bool(section.members)
        self._actual = ActualRun(database, self.name, prices)
        self._timeline: Timeline | None = None
        self._journal = Journal(database, self.name, config)
        self._limits, self._breaches = limits_of(self.name, section), BreachLog(database, self.name)
        self._limit_uses: list[LimitUse] = []
        self._limits_checked_on: tuple[Snapshot | str, ...] = ()
        self._analytics = DailyAnalytics()
        self._stored_analytics: tuple[datetime.date, str] | None = None
        self._exceeded: set[float] = set()
        self.relative: PortfolioRun | None = None
        self.benchmark: PortfolioRun | None = None
        self._members: list[tuple[str, PortfolioRun]] = []
        self._grouped = config.has_groups and self.name in config.portfolios
        self._member_of = [n for n, each in config.portfolios.items() if self.name in each.members]
        self._summarized_on: list[object] = []

    def link(self, runs: Mapping[str, "PortfolioRun"]) -> None:
        """Find the runs whose figures its status reads."""
        if self.name not in (sections := self._config.portfolios):
            return
        self._members = [(of, runs[name]) for of, name in trees.descendants(sections, self.name)]
        if self._section.benchmark:
            self.relative = runs[trees.relative_run(self.name)]
            self.benchmark = runs[trees.benchmark_run(sections, self.name)]

    @property
    def sources(self) -> list["PortfolioRun"]:
        """The runs whose figures its status reads."""
        return [*(run for _, run in self._members), *filter(None, [self.relative, self.benchmark])]

    @property
    def outdated(self) -> bool:
        """Whether one of its ``sources`` has moved on since its status was made."""
        return self._summarized_on != self._state_of_sources()

    @property
    def leader(self) -> SeriesRun:
        return self.series[0]

    @property
    def behind(self) -> bool:
        return any(run.behind for run in self.series)

    def sound_snapshot(self) -> Snapshot:
        """What its published figures came from. Raises ``InputError`` unless they are sound."""
        status, snapshot = self.status, self.snapshot
        if status.state != "ok" or snapshot is None or snapshot.day.date != status.as_of:
            reason = "; ".join(status.problems) or "it is catching up"
            raise InputError(f"{self.name} has no sound forecast: {reason}")
        return snapshot

    def close_days(self, now: datetime.datetime) -> bool:
        """Take in new closes and positions, and close what days they allow. True if any is new."""
        inputs, closed = self.inputs, self.inputs.closing.through
        arrived = inputs.take_in(now)
        if arrived or inputs.closing.open_day:
            inputs.close(now)
        since = arrived.since if arrived else datetime.date.max
        if inputs.closing.through != closed:
            since = min(since, closed + DAY if closed else datetime.date.min)
        if arrived and arrived.taken_back:
            self._take_back(arrived.taken_back, since)
        elif self._timeline is None or since <= (inputs.closing.through or datetime.date.min):
            self._timeline = inputs.timeline()
            for run in self.series:
                run.rewind(since)
        if arrived:
            event_rules.on_late_books(self._journal, arrived.late_books)
            assert self._timeline is not None
            feed_rules.on_basis_changes(self._journal, arrived.basis_changes, self._timeline)
        if arrived and arrived.history_through:
            for run in self.series:
                run.mark_history(arrived.history_through)
        return self._actual.take_in() or arrived is not None or inputs.closing.through != closed

    def jobs(self) -> dict[SeriesRun, ForecastJob]:
        """The forecasting that each model has to do, to catch up with the closed days."""
        assert self._timeline is not None
        for run in self.series:
            run.behind = run.behind and self._timeline.dates.size > 0
        return {run: run.job(self._timeline) for run in self.series if run.behind}

    def summarize(self, now: datetime.datetime) -> PortfolioStatus:
        """The status to be published, with the leading model's contributions and scenarios."""
        leader, timeline = self.leader, self._timeline
        assert timeline is not None
        status = summarize(self.status, self._section, self.inputs, timeline, self.series)
        self._summarized_on = self._state_of_sources()
        status.members = members_status(self._members, status.as_of, now)
        status.member_of = self._member_of
        if self._section.benchmark and self.relative and self.benchmark:
            add_relative(status, self._section.benchmark, self.relative, self.benchmark)
        if leader.closed and status.risks and not leader.behind:
            if not (self.snapshot and self.snapshot.latest is leader.closed):
                earlier = [s for s in leader.recent if s.as_of < leader.closed.day.date][-1:]
                eve = earlier[0] if earlier and earlier[0].can_forecast else None
                self.snapshot = Snapshot(leader.plan, timeline, leader.closed, eve)
                self._analytics = daily_analytics(
                    self.snapshot,
                    status.risks[-1],
                    self._section,
                    self.inputs.screened,
                    self._grouped,
                )
            found = self._analytics
            status.contributions, status.horizons = found.contributions, found.horizons
            status.scenarios, status.shut = found.scenarios, found.shut
            status.breakdowns = found.breakdowns
            return status.with_limits(self._check_limits(self.snapshot))
        return status.with_limits([each.unknown("there is no forecast") for each in self._limits])

    def raise_alerts(
        self, status: PortfolioStatus, scored: ScoredDays | None, now: datetime.datetime
    ) -> None:
        """Note the alerts that the new status and the leader's ``scored`` days call for."""
        journal, leader, flags = self._journal, self.leader, self.inputs.flags
        if scored:
            event_rules.on_scores(journal, status, scored, self.inputs.seen_batch)
            self._exceeded |= scored.newly_exceeded
        for run in self.series:
            if spans := run.recipes.take_hand_over():
                event_rules.on_hand_over(journal, run.record.model, *spans)
        if not leader.behind:
            event_rules.on_status(journal, status, leader.is_live)
            live = leader.is_live((status.as_of or now.date()) - DAY)
            limit_rules.on_figures(journal, status.at(now), self._exceeded)
            self._exceeded = set()
            # History opens no breach, but a current figure does, wherever it came from.
            self._follow_limits(status, counts=live or status.at(now).state == "ok")
        status.limits = self._breaches.marked(status.limits)
        event_rules.on_flags(journal, flags.new, flags.all, status, leader.is_live)
        feed_rules.on_holds(journal, flags.held)

    def commit(self, status: PortfolioStatus) -> None:
        """Store forecasts, flags, alerts and the status, all or none. Nothing is computed here."""
        self._progress = dataclasses.replace(
            self._progress,
            seen_batch=self.inputs.seen_batch,
            closed_through=self.inputs.closing.through,
            status=status.model_dump_json(),
        )
        analytics = self._new_analytics(status)
        with self._database.write() as session:
            for run in self.series:
                run.write(session)
            if analytics:
                reports.add_brief(session, self.name, *analytics)
            self.inputs.flags.write(session)
            self._breaches.write(session)
            self._journal.write(session)
            portfolios.save(session, self._progress)
        self.status = status
        self._journal.announce()

    def backtest_actual(self) -> None:
        """Test actual P&L against the forecasts just committed, and commit what that shows."""
        if not self._actual.in_use or self.leader.behind:
            return
        windows = self._section.backtest_windows
        actual = self._actual.backtest(self.status, self.leader, windows, self._journal)
        status = self.status.model_copy(update={"actual": actual})
        self._progress = dataclasses.replace(self._progress, status=status.model_dump_json())
        with self._database.write() as session:
            self._journal.write(session)
            portfolios.save(session, self._progress)
        self.status = status
        self._journal.announce()

    def check_freshness(self, now: datetime.datetime) -> None:
        """Alert if new figures are overdue, once the feed is quiet."""
        if not self.behind and self.inputs.seconds_until_quiet() == 0:
            # History that was already old when it was loaded gets one trading day's grace.
            grace = self.inputs.due_after(self._progress.created - DAY)
            event_rules.on_freshness(self._journal, self.status.at(now), excused=now <= grace)
            self._journal.flush()

    def fail(self, error: Exception) -> None:
        """Show and alert a failure. A new run will take up what was last committed."""
        expected = isinstance(error, SpecError)
        reason = str(error) if expected else repr(error)
        log.error("%s failed: %s", self.name, reason, exc_info=None if expected else error)
        self.failed = True
        self.status = self.status.model_copy(update={"state": "failed", "problems": [reason]})
        journal = Journal(self._database, self.name, self._config)
        event_rules.on_failure(journal, self.status)
        journal.flush()

    def _check_limits(self, snapshot: Snapshot) -> list[LimitUse]:
        """The use of each limit, worked out again only when a snapshot that it rests on is new."""
        others = {run.name: run for run in self.sources}
        now = limited(
            self._config,
            self.name,
            lambda name: snapshot if name == self.name else others[name].sound_snapshot(),
        )
        inputs = now.own, now.relative, now.benchmark
        if list(map(id, inputs)) != list(map(id, self._limits_checked_on)):
            self._limit_uses = check_limits(now, self.inputs.screened)
            self._limits_checked_on = inputs
        return self._limit_uses

    def _follow_limits(self, status: PortfolioStatus, counts: bool) -> None:
        breaches = self._breaches
        if status.as_of:
            breaches.follow(status.limits, status.as_of, counts)
        status.limits = breaches.marked(status.limits)
        breach_rules.on_limits(self._journal, status, breaches.latest, counts)
        overdue = breaches.escalate(self._section.escalate_after_days)
        breach_rules.on_overdue(self._journal, status, overdue)

    def _state_of_sources(self) -> list[object]:
        return [
            (run.status.state, run.status.as_of, run.status.due, run.status.risks)
            for run in self.sources
        ]

    def _take_back(self, taken: TakenBack, since: datetime.date) -> None:
        """Go back over the days from ``since``, and always over the last one that is left."""
        self._timeline = self.inputs.timeline()
        dates, received = self._timeline.dates.tolist(), self.inputs.screening.received.dates
        last = dates[-1] if dates else datetime.date.min
        taken = dataclasses.replace(taken, since=min(taken.since, last))
        with self._database.write() as session:
            supersede(session, self.name, taken, dates)
            for run in self.series:
                run.take_back(
                    session, min(since, last), received[-1].item() if received.size else None
                )
        self.snapshot = self.snapshot if dates else None
        self._stored_analytics = None
        standing = set(dates).difference(taken.book_days)
        self._breaches.take_back(lambda day: day >= taken.since and day not in standing)
        if not dates:
            scored, *_ = [run.void_all() for run in self.series]
            event_rules.on_scores(self._journal, self.status, scored, self.inputs.seen_batch)
            limit_rules.on_no_figures(self._journal)

    def _new_analytics(self, status: PortfolioStatus) -> tuple[datetime.date, str] | None:
        """What the day's report needs besides forecast rows, unless that is stored already."""
        if self.leader.behind or not (status.risks and status.as_of):
            return None
        shown = {
            "series": [run.record.id for run in self.series],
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
        new, old = (
            (status.as_of, self._analytics.model_copy(update=shown).model_dump_json()),
            self._stored_analytics,
        )
        if old is None:
            with self._database.read() as session:
                stored = reports.brief_of(session, self.name, status.as_of)
            old = (status.as_of, stored[1]) if stored else None
        self._stored_analytics = new
        return None if new == old else new
