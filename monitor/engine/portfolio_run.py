"""One portfolio's round: absorb, close days, forecast, then commit it all with its alerts."""

import dataclasses
import datetime
import functools
import logging

from models.analysis.snapshot import Snapshot
from models.errors import SpecError
from models.portfolio.timeline import Timeline
from monitor.alerts import event_rules, limit_rules
from monitor.alerts.journal import Journal
from monitor.analysis.daily_analytics import daily_analytics
from monitor.backtest.inputs import plan_for
from monitor.clock.schedule import DAY
from monitor.config.schema import Config
from monitor.engine.activation import Activated
from monitor.engine.dispatch import Dispatcher, Job
from monitor.engine.portfolio_inputs import PortfolioInputs
from monitor.engine.price_cache import PriceCache
from monitor.engine.reconcile import exceedances
from monitor.engine.series_run import SeriesRun
from monitor.engine.summary import last_status, summarize
from monitor.feed.stored_prices import accepted_prices
from monitor.status.portfolio import DailyAnalytics, PortfolioStatus
from storage import portfolios, reports
from storage.database import Database
from storage.session import Session

log = logging.getLogger(__name__)


class PortfolioRun:
    def __init__(
        self, database: Database, config: Config, activated: Activated, prices: PriceCache
    ) -> None:
        self.name = activated.progress.name
        self._database, self._config, self._progress = database, config, activated.progress
        self._section = section = config.portfolios[self.name]
        self.status = last_status(activated.progress, section)
        self.ledger = PortfolioInputs(database, config, activated.progress, prices)
        self.timeline: Timeline | None = None
        self.journal = Journal(database, self.name, config)
        self.snapshot: Snapshot | None = None
        self._insight = DailyAnalytics()
        self._issued: tuple[datetime.date, str] | None = None
        self._exceeded: set[float] = set()
        self._changed = False
        self._jobs: dict[SeriesRun, Job] = {}
        self.series = []
        for record in activated.series:
            plan = plan_for(config.spec(record.model), section.levels)
            whole = section.start is not None
            self.series.append(SeriesRun(database, record, plan, section.backtest_windows, whole))

    @property
    def behind(self) -> bool:
        return any(run.behind for run in self.series)

    def begin(self, now: datetime.datetime) -> list[Job]:
        """Take in what has come, and say what must be computed."""
        self._changed = self._update_timeline(now) or self.behind
        assert self.timeline is not None
        working = [run for run in self.series if run.behind and self.timeline.dates.size]
        self._jobs = {run: run.job(self.timeline) for run in working}
        return list(self._jobs.values())

    def finish(self, now: datetime.datetime, dispatcher: Dispatcher) -> None:
        assert self.timeline is not None
        jobs, self._jobs = self._jobs, {}
        if self._changed:
            for run in self.series:
                run.behind = False
            for run, job in sorted(jobs.items(), key=lambda item: item[1].future is not None):
                run.take(job, dispatcher.finish(job))
            self._commit(list(jobs), self.timeline, now)
        if not self.behind and self.ledger.seconds_until_quiet() == 0:
            # History that was already old when it was loaded gets one trading day's grace.
            grace = self.ledger.due_after(self._progress.created - DAY)
            event_rules.on_freshness(self.journal, self.status.at(now), excused=now <= grace)
            self.journal.flush()

    def fail(self, error: Exception) -> None:
        """After this the run is of no more use; a new one takes up what was last committed."""
        expected = isinstance(error, SpecError)
        reason = str(error) if expected else repr(error)
        log.error("%s failed: %s", self.name, reason, exc_info=None if expected else error)
        self.status = self.status.model_copy(update={"state": "failed", "problems": [reason]})
        journal = Journal(self._database, self.name, self._config)
        event_rules.on_failure(journal, self.status)
        journal.flush()

    def prepare_refit(self, model: str) -> None:
        for run in self.series:
            if run.record.model == model and self.timeline:
                run.prepare_refit(self.timeline)

    def _update_timeline(self, now: datetime.datetime) -> bool:
        ledger, closed = self.ledger, self.ledger.closing.through
        arrived = ledger.absorb()
        if arrived or ledger.closing.open_day:
            ledger.close(now)
        since = arrived.since if arrived else datetime.date.max
        if ledger.closing.through != closed:
            since = min(since, closed + DAY if closed else datetime.date.min)
        if self.timeline is None or since <= (ledger.closing.through or datetime.date.min):
            self.timeline = ledger.timeline()
            for run in self.series:
                run.rewind(since)
        if arrived:
            event_rules.on_late_books(self.journal, arrived.late_books)
        if arrived and arrived.history_through:
            for run in self.series:
                run.mark_history(arrived.history_through)
        return arrived is not None or ledger.closing.through != closed

    def _commit(self, working: list[SeriesRun], timeline: Timeline, now: datetime.datetime) -> None:
        ledger, leader = self.ledger, self.series[0]
        with self._database.write() as session:
            news = {run: run.commit(session, timeline) for run in working}
            for run in self.series:
                run.save(session)
            status = summarize(self.status, self._section, ledger, timeline, self.series)
            self._add_insight(session, status, timeline)
            if leader in news:
                event_rules.on_scores(self.journal, status, news[leader], ledger.seen_batch)
                self._exceeded |= {level for _, level in exceedances(news[leader].live)}
                self._exceeded |= {level for _, level in news[leader].added}
            if not leader.behind:
                event_rules.on_status(self.journal, status, leader.is_live)
                live = leader.is_live((status.as_of or now.date()) - DAY)
                limit_rules.on_figures(self.journal, status.at(now), live, self._exceeded)
                self._exceeded = set()
            event_rules.on_flags(self.journal, ledger.flags, status, leader.is_live)
            ledger.flags.commit(session)
            self.journal.commit(session)
            self._progress = dataclasses.replace(
                self._progress,
                seen_batch=ledger.seen_batch,
                closed_through=ledger.closing.through,
                status=status.model_dump_json(),
            )
            portfolios.save(session, self._progress)
        self.status = status
        self.journal.announce()

    def _add_insight(self, session: Session, status: PortfolioStatus, timeline: Timeline) -> None:
        leader = self.series[0]
        if leader.behind or not status.risks or not leader.recent:
            return
        known = self.snapshot
        if not (known and known.state is leader.recent[-1] and known.timeline is timeline):
            self.snapshot = Snapshot(leader.plan, timeline, tuple(leader.recent[-2:]))
            prices = functools.partial(accepted_prices, session, self._config)
            self._insight = daily_analytics(self.snapshot, self._section, prices)
        brief = self._insight.model_copy(
            update={
                "series": [run.record.id for run in self.series],
                "levels": list(self._section.levels),
                "windows": list(self._section.backtest_windows),
                "currency": status.currency,
                "problems": status.problems if status.state == "failed" else [],
                "carried": status.feed.carried,
                "var_limit": status.var_limit,
            }
        )
        status.contributions, status.horizons = brief.contributions, brief.horizons
        status.scenarios = brief.scenarios
        assert status.as_of is not None
        issue = status.as_of, brief.model_dump_json()
        if self._issued is None and (stored := reports.brief_of(session, self.name, status.as_of)):
            self._issued = status.as_of, stored[1]
        if issue != self._issued:
            reports.add_brief(session, self.name, *issue)
            self._issued = issue
