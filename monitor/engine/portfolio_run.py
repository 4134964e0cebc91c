"""One running portfolio, and the steps of its round. ``pipeline.py`` puts them in order."""

import dataclasses
import datetime
import logging
from collections.abc import Mapping, Sequence

from models.analysis.snapshot import Snapshot
from models.errors import SpecError
from models.forecasting.timeline import Timeline
from monitor.alerts import breach_rules, event_rules, feed_rules, limit_rules
from monitor.alerts.event_rules import ScoredDays
from monitor.alerts.journal import Journal, announce, store
from monitor.backtest.inputs import plan_for
from monitor.clock.schedule import DAY
from monitor.config import trees
from monitor.config.schema import Config
from monitor.engine.activation import Activated
from monitor.engine.actual_run import ActualRun
from monitor.engine.analytics_run import AnalyticsRun
from monitor.engine.breach_log import BreachLog
from monitor.engine.forecast_batch import ForecastJob
from monitor.engine.portfolio_inputs import PortfolioInputs
from monitor.engine.price_cache import PriceCache
from monitor.engine.relatives import add_relative, members_status
from monitor.engine.series_run import SeriesRun
from monitor.engine.summary import last_status, summarize
from monitor.engine.taking_back import TakenBack, supersede
from monitor.errors import InputError
from monitor.status.portfolio import PortfolioStatus
from storage import portfolios, reports
from storage.database import Database
from storage.session import Session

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
        self.seconds = 0.0  # that its last round took to work out
        self._actual = ActualRun(database, self.name, prices)
        self._timeline: Timeline | None = None
        self._journal = Journal(database, self.name, config)
        self._breaches = BreachLog(database, self.name)
        self._analytics = AnalyticsRun(database, config, self.name, self.inputs.screened)
        self._staged = self.status
        self._brief: tuple[datetime.date, str] | None = None
        self._exceeded: set[float] = set()
        self.relative: PortfolioRun | None = None
        self.benchmark: PortfolioRun | None = None
        self._members: list[tuple[str, PortfolioRun]] = []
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

    @property
    def has_new_breach(self) -> bool:
        return self._breaches.has_unwritten_ids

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
        others = {run.name: run.sound_snapshot for run in self.sources}
        return self._analytics.added_to(status, leader, timeline, lambda name: others[name]())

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

    def stage(self, status: PortfolioStatus) -> None:
        """Make the round ready for ``commit_all``, so that nothing is computed under the lock."""
        self._progress = dataclasses.replace(
            self._progress,
            seen_batch=self.inputs.seen_batch,
            closed_through=self.inputs.closing.through,
            status=status.model_dump_json(),
        )
        self._staged, series = status, [run.record.id for run in self.series]
        self._brief = None if self.leader.behind else self._analytics.to_store(status, series)

    @staticmethod
    def commit_all(runs: Sequence["PortfolioRun"]) -> None:
        """Store the staged forecasts, flags, alerts and statuses of these runs, all or none."""
        pending = [alert for run in runs for alert in run._journal.pending]
        with runs[0]._database.write() as session:
            with session.batched():
                for run in runs:
                    run._write(session)
            new = store(session, runs[0]._config, pending)
        for run in runs:
            run._mark_written()
        announce(new)

    def backtest_actual(self) -> None:
        """Test actual P&L against the forecasts just committed, and commit what that shows."""
        if not self._actual.in_use or self.leader.behind:
            return
        windows = self._section.backtest_windows
        actual = self._actual.backtest(self.status, self.leader, windows, self._journal)
        self.stage(self.status.model_copy(update={"actual": actual}))
        self.commit_all([self])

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

    def _write(self, session: Session) -> None:
        for run in self.series:
            run.write(session)
        if self._brief:
            reports.add_brief(session, self.name, *self._brief)
        self.inputs.flags.write(session)
        self._breaches.write(session)
        portfolios.save(session, self._progress)

    def _mark_written(self) -> None:
        for run in self.series:
            run.mark_written()
        self.inputs.flags.mark_written()
        self._breaches.mark_written()
        self._journal.mark_written()
        self.snapshot, self.status = self._analytics.snapshot, self._staged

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
        self._analytics.take_back(has_days=bool(dates))
        standing = set(dates).difference(taken.book_days)
        self._breaches.take_back(lambda day: day >= taken.since and day not in standing)
        if not dates:
            scored, *_ = [run.void_all() for run in self.series]
            event_rules.on_scores(self._journal, self.status, scored, self.inputs.seen_batch)
            limit_rules.on_no_figures(self._journal)
