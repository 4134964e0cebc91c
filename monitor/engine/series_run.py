"""One series, which is one model's forecasts for one portfolio, kept in step with its timeline."""

import dataclasses
import datetime
import logging

from models.backtest.results import Backtest
from models.backtest.rolling import rolling_backtests
from models.errors import FitError, SpecError
from models.forecasting import checkpoint
from models.forecasting.forecaster import ClosedDay, Plan
from models.forecasting.state import State
from models.forecasting.timeline import Timeline
from monitor.alerts.event_rules import ScoredDays
from monitor.clock.schedule import DAY
from monitor.config.portfolios import PortfolioConfig
from monitor.engine.forecast_batch import RECENT_STATES, ForecastBatch, ForecastJob
from monitor.engine.recipe_history import RecipeHistory
from monitor.engine.reconcile import Writes, reconcile
from monitor.engine.record_cache import RecordCache
from storage import forecasts, outdated, series
from storage.database import Database
from storage.forecasts import Entry
from storage.series import Series
from storage.session import Session

log = logging.getLogger(__name__)

BACKFILL_DAYS = 1000


class SeriesRun:
    """In each round it gives a ``job``, works out its writes in ``take``, and does ``write``."""

    def __init__(
        self, database: Database, record: Series, plan: Plan, section: PortfolioConfig
    ) -> None:
        self.record = record
        self.plan = plan  # with the recipe of the days that it is at
        self.error: str | None = None
        self.behind = True
        self.closed: ClosedDay | None = None  # the last day that the model has been through
        self.recent: list[State] = []
        self.backtests: list[tuple[int, Backtest]] = []
        self._database, self._section = database, section
        self._cache: RecordCache | None = None
        # What is still to be written.
        self._saved, self._batch, self._writes = record, ForecastBatch(), Writes({})
        self._stale_from: datetime.date | None = None
        self._backtested: tuple[datetime.date, bool] | None = None  # and whether it was before
        self._remade: set[datetime.date] = set()  # of the outdated forecasts
        self._outdated: set[datetime.date] = set()
        self._unscored: list[Entry] = []  # made again, with an outcome to come in the next round
        with database.read() as session:
            self._first, _ = forecasts.first_and_last_before(session, record.id, datetime.date.min)
            self.recipes = RecipeHistory(session, record.id, plan.spec)
            self._read(session)

    def __str__(self) -> str:
        return f"{self.record.portfolio}/{self.record.model}"

    @property
    def last_two(self) -> tuple[Entry | None, Entry | None]:
        """The entry before the latest, and the latest."""
        entries = [None, None, *(self._cache.entries.values() if self._cache else ())]
        return entries[-2], entries[-1]

    def rewind(self, since: datetime.date) -> None:
        """Note that prices or positions have changed from this date on."""
        self.behind, self.error = True, None
        if self._cache and since <= (self._cache.last or since):
            self._cache = None
        if (through := self.record.through) and through >= since:
            earlier = since - DAY if self._first and since > self._first else None
            self.record = dataclasses.replace(self.record, through=earlier)
            self._stale_from = min(since, self._stale_from or since)
            self.closed = None
        self.recent = [state for state in self.recent if state.as_of < since and state.can_forecast]
        if self.closed and self.closed.day.date >= since:
            self.closed = None

    def take_back(
        self, session: Session, since: datetime.date, last_sent: datetime.date | None
    ) -> None:
        """Rewind for a withdrawal: refits go too, and history ends at the last date still sent."""
        self.rewind(since)
        outdated.supersede_refits(session, self.record.id, since)
        self._read(session)
        if history := self.record.history_through:
            history = last_sent and min(history, last_sent)
            self.record = dataclasses.replace(self.record, history_through=history)

    def void_all(self) -> ScoredDays:
        """Take every forecast out of the record, for a portfolio that has no days left."""
        with self._database.read() as session:
            stored = forecasts.entries(session, self.record.id, datetime.date.min)
        self._writes = reconcile(stored, (), stored, datetime.date.min, lambda as_of: True)
        self.recipes.follow(self._writes, self._database)
        self._first, self.backtests, self._backtested = None, [], (datetime.date.min, True)
        self._remade, self._outdated = self._outdated, set()
        return self._scored_days(datetime.date.min, datetime.date.min)

    def mark_history(self, date: datetime.date) -> None:
        """Note that the days up to this date came as history, and not as they happened."""
        latest = max(date, self.record.history_through or date)
        self.record = dataclasses.replace(self.record, history_through=latest)

    def is_live(self, date: datetime.date) -> bool:
        return date >= (self.record.history_through or date)

    def job(self, timeline: Timeline) -> ForecastJob:
        """The days still to do, as far as they have one recipe."""
        if self._first and self._first < timeline.dates[0].item() and self.record.through:
            self.rewind(datetime.date.min)  # the first day has moved, and refits count from it
        first, through = self._first_forecast(timeline), self.record.through
        ahead = min(timeline.index_of(through + DAY), timeline.dates.size - 1) if through else first
        next_day = timeline.dates[ahead].item()
        if (spec := self.recipes.spec_on(next_day)) != self.plan.spec:
            self.plan = dataclasses.replace(self.plan, spec=spec)
            self.closed, self.recent = None, []
        return ForecastJob(
            self.plan,
            timeline,
            self.closed or self._resume(timeline),
            first,
            until=self.recipes.last_day_like(next_day),
            takes_over=self.recipes.spec_on(timeline.dates[first].item()) != spec,
        )

    def take(self, job: ForecastJob, batch: ForecastBatch) -> ScoredDays:
        """Work out what the batch changes in the stored record, and the backtests after that."""
        timeline = job.timeline
        self._follow(batch, timeline)
        since = (
            timeline.dates[job.first_forecast].item() if self.record.through else datetime.date.min
        )
        if (cache := self._cache) is None:
            with self._database.read() as session:
                days = self._section.backtest_windows[-1]
                cache = RecordCache(session, self.record.id, since, self.plan.levels, days)
        first, last = cache.first or datetime.date.max, cache.last or datetime.date.min
        self._batch, self._writes = batch, self._reconcile(cache, job, batch, since)
        self.recipes.follow(self._writes, self._database)
        if batch.steps:
            self.record = dataclasses.replace(self.record, through=batch.steps[-1].forecast.as_of)
            end = batch.steps[-1].forecast.as_of if self.behind or self.error else datetime.date.max
            self._remade = {as_of for as_of in self._outdated if as_of <= end}
            self._outdated -= self._remade
        cache.replace(self._writes.entries, self.record.through or datetime.date.min)
        self._cache, self._first = cache, cache.first
        if cache.last and not self.behind:
            self.backtests = rolling_backtests(cache.scores(), self._section.backtest_windows)
            self._backtested = cache.last, cache.last <= last
        return self._scored_days(first, last)

    def write(self, session: Session) -> None:
        number, batch = self.record.id, self._batch
        if self._stale_from:
            series.drop_checkpoints(session, number, self._stale_from)
        for as_of, text in batch.checkpoints:
            series.add_checkpoint(session, number, as_of, text, self.plan.spec.recipe)
        series.add_refits(session, number, batch.refits)
        self._writes.apply(session, number)
        if self._remade:
            outdated.unmark_forecasts(session, number, self._remade)
        if self._backtested:
            as_of, again = self._backtested
            if again:
                forecasts.drop_backtests(session, number, as_of)
            forecasts.add_backtests(session, number, as_of, self.backtests)
        if self.record != self._saved:
            series.save_progress(session, self.record)

    def mark_written(self) -> None:
        self._saved, self._batch, self._writes = self.record, ForecastBatch(), Writes({})
        self._stale_from, self._backtested, self._remade = None, None, set()

    def _read(self, session: Session) -> None:
        self.refit = series.last_refit(session, self.record.id)
        self.refit_failures = series.refit_failures(session, self.record.id)
        self._outdated = outdated.forecasts_of(session, self.record.id)

    def _follow(self, batch: ForecastBatch, timeline: Timeline) -> None:
        """Move the model's state, its refits and any failure on to the end of the batch."""
        by_date = {state.as_of: state for state in (*self.recent, *batch.recent)}
        self.recent = [by_date[date] for date in sorted(by_date)[-RECENT_STATES:]]
        batch.refits = [r for r in batch.refits if not self.refit or r.as_of > self.refit.as_of]
        self.refit = batch.refits[-1] if batch.refits else self.refit
        self.refit_failures += sum(len(refit.failures) for refit in batch.refits)
        if error := batch.error:
            expected = isinstance(error, FitError | SpecError)
            self.error, self.closed, self.behind = (
                str(error) if expected else repr(error),
                None,
                False,
            )
            log.error("%s failed: %s", self, self.error, exc_info=None if expected else error)
        else:
            self.closed = batch.last or ClosedDay.resumed(batch.recent[-1], timeline)
            self.behind = self.closed.day.index < timeline.dates.size - 1

    def _resume(self, timeline: Timeline) -> ClosedDay | None:
        """The latest day to go on from, in memory or as a checkpoint."""
        if (through := self.record.through) is None:
            return None
        if known := [state for state in self.recent if state.as_of <= through]:
            return ClosedDay.resumed(known[-1], timeline)
        with self._database.read() as session:
            text = series.checkpoint_before(session, self.record.id, through, self.plan.spec.recipe)
        try:
            self.recent = [checkpoint.decode(text)] if text else []
        except ValueError as error:
            log.warning("%s: rebuilding its state from the prices: the checkpoint %s", self, error)
            return None
        return ClosedDay.resumed(self.recent[0], timeline) if self.recent else None

    def _first_forecast(self, timeline: Timeline) -> int:
        """The index of the last day that is up to date, or else of the first to be backfilled."""
        if self.record.through:
            return max(timeline.index_of(self.record.through + DAY) - 1, 0)
        if self._section.start or self.record.history_through is None:
            return 0
        history = min(timeline.index_of(self.record.history_through), timeline.dates.size - 1)
        kept = timeline.index_of(self._first) if self._first else history
        return max(min(history - BACKFILL_DAYS, kept), 0)

    def _reconcile(
        self, cache: RecordCache, job: ForecastJob, batch: ForecastBatch, since: datetime.date
    ) -> Writes:
        if not batch.steps and (self.behind or self.error):
            return Writes(cache.entries)
        last_close, last_stored = job.timeline.dates[-1].item(), cache.last or datetime.date.min
        reached = batch.steps[-1].forecast.as_of if batch.steps else last_close
        until = datetime.date.max if reached == last_close else reached
        days = {step.forecast.as_of for step in batch.steps}
        gone = [as_of for as_of in cache.entries if since < as_of <= until and as_of not in days]

        def is_backfill(as_of: datetime.date) -> bool:
            return as_of != last_close and (as_of < last_stored or not self.is_live(as_of))

        # A recipe that takes over sets out from the last day of the other, which stays as issued.
        steps = [s for s in batch.steps if not (job.takes_over and s.forecast.as_of == since)]
        recipe = job.plan.spec.recipe
        return reconcile(
            cache.entries, steps, gone, last_close, is_backfill, self._outdated, recipe
        )

    def _scored_days(self, first: datetime.date, last: datetime.date) -> ScoredDays:
        """``first`` and ``last`` bound the record as it was."""
        live, rescored, restated = [], [], [*self._unscored, *self._writes.restated]
        reached = self.record.through if self.behind else None
        entry = self._writes.entries.get(reached or datetime.date.min)
        waits = reached if entry and not entry.outcome else None
        self._unscored = [old for old in restated if old.forecast.as_of == waits]
        restated = [old for old in restated if old.forecast.as_of != waits]
        for entry in self._writes.scored:
            assert entry.outcome is not None
            if entry.outcome.date <= last:
                if restated and entry.forecast.as_of >= first:
                    rescored.append(entry)
            elif not entry.backfilled and self.is_live(entry.outcome.date):
                live.append(entry)
        return ScoredDays(self.record.model, self.plan.levels, live, restated, rescored)
