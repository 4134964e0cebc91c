"""One model of one portfolio, kept in step with the portfolio's timeline."""

import dataclasses
import datetime
import logging
from dataclasses import dataclass

from models.backtest.results import Backtest
from models.errors import FitError
from models.forecasting import checkpoint
from models.forecasting.forecaster import Forecaster, Plan, State
from models.portfolio.timeline import Timeline
from monitor.clock.schedule import DAY
from monitor.engine.dispatch import Job
from monitor.engine.forecast_batch import RECENT_STATES, ForecastBatch
from monitor.engine.reconcile import Exceedance, Writes, exceedances, reconcile
from monitor.engine.rolling import Rolling
from storage import forecasts, series
from storage.database import Database
from storage.forecasts import Entry
from storage.series import RefitRecord, Series
from storage.session import Session

log = logging.getLogger(__name__)

BACKFILL_DAYS = 1000


@dataclass(frozen=True)
class News:
    """What a commit did that someone may need to hear of."""

    model: str
    live: list[Entry]  # scored for the first time, and not history
    restated: list[Entry]  # as they were
    rescored: list[Entry]  # and as they are
    added: set[Exceedance]
    removed: set[Exceedance]


class SeriesRun:
    """A round is ``job`` and ``take``, outside any transaction, then ``commit`` and ``save``."""

    def __init__(
        self, database: Database, record: Series, plan: Plan, windows: tuple[int, ...], whole: bool
    ) -> None:
        """``whole`` keeps every day of the timeline, and not only the last of its history."""
        self.record = record
        self.error: str | None = None
        self.behind = True
        self.latest: Entry | None = None
        self.previous: Entry | None = None
        self.backtests: list[tuple[int, Backtest]] = []
        self.recent: list[State] = []
        self._database, self.plan, self._whole = database, plan, whole
        self._rolling = Rolling(plan.levels, windows)
        self._forecaster: Forecaster | None = None
        self._stale_from: datetime.date | None = None
        self._stride = ForecastBatch()
        self._saved = record
        self._in_step = False  # whether ``latest`` is the last entry stored
        with database.read() as session:
            self._first, self._last = forecasts.span(session, record.id)
            self.refit: RefitRecord | None = series.last_refit(session, record.id)
            self.refit_failures = series.refit_failures(session, record.id)

    def rewind(self, since: datetime.date) -> None:
        """Prices or positions have changed from this date on."""
        self.behind, self.error = True, None
        if (through := self.record.through) and through >= since:
            self._in_step = False
            earlier = since - DAY if self._first and since > self._first else None
            self.record = dataclasses.replace(self.record, through=earlier)
            self._stale_from = min(since, self._stale_from or since)
        self.recent = [state for state in self.recent if state.as_of < since]
        if self._forecaster and self._forecaster.state and self._forecaster.state.as_of >= since:
            self._forecaster = None

    def mark_history(self, date: datetime.date) -> None:
        latest = max(date, self.record.history_through or date)
        self.record = dataclasses.replace(self.record, history_through=latest)

    def is_live(self, date: datetime.date) -> bool:
        return date >= (self.record.history_through or date)

    def prepare_refit(self, timeline: Timeline) -> None:
        if self._forecaster and not self.behind:
            self._forecaster.prepare_refit(timeline)

    def job(self, timeline: Timeline) -> Job:
        if self._first and self._first < timeline.dates[0].item() and self.record.through:
            self.rewind(datetime.date.min)  # the first day has moved, and refits count from it
        forecaster = self._forecaster or Forecaster(self.plan, self._resume())
        return Job(forecaster, timeline, self._report_from(timeline))

    def take(self, job: Job, stride: ForecastBatch) -> None:
        self._forecaster, timeline, state = job.forecaster, job.timeline, job.forecaster.state
        self.behind = not (stride.error or (state and state.as_of == timeline.dates[-1].item()))
        by_date = {each.as_of: each for each in (*self.recent, *stride.recent)}
        self._stride, self.recent = stride, [by_date[d] for d in sorted(by_date)[-RECENT_STATES:]]
        if error := stride.error:
            expected = isinstance(error, FitError)
            self.error, self._forecaster = str(error) if expected else repr(error), None
            log.error("%s failed: %s", self, self.error, exc_info=None if expected else error)

    def commit(self, session: Session, timeline: Timeline) -> News:
        stride, self._stride = self._stride, ForecastBatch()
        self._drop_stale_checkpoints(session)
        for state in stride.checkpoints:
            series.add_checkpoint(session, self.record.id, state.as_of, checkpoint.encode(state))
        self._add_refits(session, stride.refits)
        plain = self._is_one_more_day(stride)
        writes = self._reconcile(session, stride, timeline, plain)
        writes.apply(session, self.record.id)
        news = self._news(writes)
        if stride.steps:
            self.record = dataclasses.replace(self.record, through=stride.steps[-1].forecast.as_of)
        if plain:
            self.previous, self.latest = writes.scored[0], Entry(*writes.risks[0])
            self._last = self.latest.forecast.as_of
            self._rolling.add(self.previous)
        else:
            self._first, self._last = forecasts.span(session, self.record.id)
        self._in_step = not self.behind and self._last is not None
        if self._in_step and self._last:
            if not plain:
                forecasts.drop_backtests(session, self.record.id, self._last)
                self._read_latest(session, timeline, self._last)
                self._rolling.read(session, self.record.id)
            self.backtests = self._rolling.backtests()
            forecasts.add_backtests(session, self.record.id, self._last, self.backtests)
        return news

    def save(self, session: Session) -> None:
        """How far it has got, or been wound back."""
        self._drop_stale_checkpoints(session)
        if self.record != self._saved:
            series.save_progress(session, self.record)
            self._saved = self.record

    def __str__(self) -> str:
        return f"{self.record.portfolio}/{self.record.model}"

    def _drop_stale_checkpoints(self, session: Session) -> None:
        if self._stale_from:
            series.drop_checkpoints(session, self.record.id, self._stale_from)
            self._stale_from = None

    def _resume(self) -> State | None:
        if self.record.through is None:
            return None
        if self.recent:
            return self.recent[-1]
        with self._database.read() as session:
            text = series.checkpoint_before(session, self.record.id, self.record.through)
        try:
            return checkpoint.decode(text) if text else None
        except ValueError as error:
            log.warning("%s: rebuilding its state from the prices: the checkpoint %s", self, error)
            return None

    def _report_from(self, timeline: Timeline) -> int:
        if self.record.through:
            return timeline.index_of(self.record.through + DAY) - 1
        if self._whole or self.record.history_through is None:
            return 0
        history = min(timeline.index_of(self.record.history_through), timeline.dates.size - 1)
        kept = timeline.index_of(self._first) if self._first else history
        return max(min(history - BACKFILL_DAYS, kept), 0)

    def _is_one_more_day(self, stride: ForecastBatch) -> bool:
        """Then nothing need be read back, which is a tenth of the way from a close to /metrics."""
        if not (self._in_step and self.latest and len(stride.steps) == 1) or self.behind:
            return False
        outcome, open_entry = stride.steps[0].outcome, self.latest.outcome is None
        return open_entry and outcome is not None and outcome.as_of == self.latest.forecast.as_of

    def _reconcile(
        self, session: Session, stride: ForecastBatch, timeline: Timeline, plain: bool
    ) -> Writes:
        if not stride.steps and (self.behind or self.error):
            return Writes()
        last_close = timeline.dates[-1].item()
        first = timeline.dates[self._report_from(timeline)].item() if self.record.through else None
        reached = stride.steps[-1].forecast.as_of if stride.steps else last_close
        until = datetime.date.max if reached == last_close else reached
        if plain and self.latest:
            stored = {self.latest.forecast.as_of: self.latest}
        else:
            stored = forecasts.entries(session, self.record.id, first or datetime.date.min, until)
        days = {first, *(step.forecast.as_of for step in stride.steps)}

        def is_backfill(as_of: datetime.date) -> bool:
            overtaken = self._last is not None and as_of < self._last
            return as_of != last_close and (overtaken or not self.is_live(as_of))

        return reconcile(stored, stride.steps, stored.keys() - days, last_close, is_backfill)

    def _news(self, writes: Writes) -> News:
        first, last = self._first or datetime.date.max, self._last or datetime.date.min
        live, rescored = [], []
        for entry in writes.scored:
            assert entry.outcome is not None
            if entry.outcome.date > last:
                live += [entry] * (not entry.backfilled and self.is_live(entry.outcome.date))
            elif writes.restated and entry.forecast.as_of >= first:
                rescored.append(entry)
        before, after = exceedances(writes.restated), exceedances(rescored)
        return News(
            self.record.model, live, writes.restated, rescored, after - before, before - after
        )

    def _add_refits(self, session: Session, refits: list[RefitRecord]) -> None:
        new = [refit for refit in refits if not self.refit or refit.as_of > self.refit.as_of]
        series.add_refits(session, self.record.id, new)
        self.refit_failures += sum(len(refit.failures) for refit in new)
        self.refit = new[-1] if new else self.refit

    def _read_latest(self, session: Session, timeline: Timeline, as_of: datetime.date) -> None:
        eve = timeline.dates[max(timeline.index_of(as_of) - 1, 0)].item()
        entries = forecasts.entries(session, self.record.id, min(eve, as_of))
        self.latest = entries.pop(as_of)
        self.previous = entries.get(eve)
