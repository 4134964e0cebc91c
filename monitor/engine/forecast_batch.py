"""A stretch of one series' days, forecast without touching anything stored."""

import datetime
import itertools
import time
from dataclasses import dataclass, field

import numpy as np

from models.diagnostics.refit_review import review
from models.forecasting import checkpoint
from models.forecasting.forecaster import ClosedDay, Plan, run_days
from models.forecasting.state import State
from models.forecasting.timeline import Timeline
from models.records import Step
from monitor.clock.schedule import utc_now
from storage.series import KEPT_CHECKPOINTS, RefitRecord

CHECKPOINT_DAYS = 21
RECENT_STATES = 3
_MOST_STEPS = 2000
_BACKFILL_DAYS = 10


@dataclass(eq=False)
class ForecastJob:
    """The days ``after`` a close, of which those from index ``first_forecast`` are forecast."""

    plan: Plan
    timeline: Timeline
    after: ClosedDay | None
    first_forecast: int
    seconds: float = 1.0  # it stops after the day on which they run out, so that others get a turn
    until: datetime.date = datetime.date.max  # the last close that has the plan's recipe
    takes_over: bool = False  # from another recipe, whose checkpoints are of no use to it

    @property
    def days(self) -> range:
        end = int(np.searchsorted(self.timeline.dates, np.datetime64(self.until), "right"))
        return range(self.after.day.index + 1 if self.after else 0, end)

    @property
    def is_backfill(self) -> bool:
        return len(self.days) >= _BACKFILL_DAYS


@dataclass
class ForecastBatch:
    """What a job gave. ``error`` is what stopped it early; the steps before that stand."""

    steps: list[Step] = field(default_factory=list)
    refits: list[RefitRecord] = field(default_factory=list)
    checkpoints: list[tuple[datetime.date, str]] = field(default_factory=list)
    recent: list[State] = field(default_factory=list)
    last: ClosedDay | None = None  # with its scenarios, unless it was reached in another process
    error: Exception | None = None


def forecast_batch(job: ForecastJob) -> ForecastBatch:
    batch, timeline = ForecastBatch(last=job.after), job.timeline
    began = before = time.perf_counter()
    try:
        days = run_days(job.plan, timeline, job.after, job.first_forecast)
        for closed in itertools.islice(days, len(job.days)):
            if closed.day.index >= job.first_forecast:
                _record(batch, job, closed, seconds=time.perf_counter() - before)
            batch.last, batch.recent = closed, [*batch.recent, closed.state][-RECENT_STATES:]
            before = time.perf_counter()
            if before - began > job.seconds or len(batch.steps) >= _MOST_STEPS:
                break
    except Exception as error:  # one failing model must not stop the others
        batch.error = error
    return batch


def _record(batch: ForecastBatch, job: ForecastJob, closed: ClosedDay, seconds: float) -> None:
    day, state = closed.day, closed.state
    batch.steps.append(closed.step(job.plan.levels))
    if refit := closed.refit:
        fitted_on = (
            day.market if refit.as_of == day.date else job.timeline.day(day.index - 1).market
        )
        finished, parts = utc_now().replace(tzinfo=None), review(state, fitted_on)
        batch.refits.append(RefitRecord(refit.as_of, seconds, finished, refit.failures, parts))
    # Recent checkpoints serve restatements. Earlier ones only let a long backfill resume.
    recent = job.timeline.dates.size - day.index <= KEPT_CHECKPOINTS * CHECKPOINT_DAYS
    due = day.index % (CHECKPOINT_DAYS if recent else 12 * CHECKPOINT_DAYS) == 0
    if due or (job.takes_over and day.index == job.first_forecast):
        batch.checkpoints.append((day.date, checkpoint.encode(state)))
