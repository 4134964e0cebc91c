"""A stretch of a series' days, worked through without touching anything stored."""

import time
from dataclasses import dataclass, field

from models.diagnostics.refit_review import review
from models.forecasting.forecaster import Forecaster, State
from models.portfolio.timeline import Timeline
from models.records import Step
from monitor.clock.schedule import utc_now
from storage.series import KEPT_CHECKPOINTS, RefitRecord

CHECKPOINT_DAYS = 21
RECENT_STATES = 3
_MOST_STEPS = 2000


@dataclass
class ForecastBatch:
    """``error`` is what stopped it early. The steps before that stand."""

    steps: list[Step] = field(default_factory=list)
    refits: list[RefitRecord] = field(default_factory=list)
    checkpoints: list[State] = field(default_factory=list)
    recent: list[State] = field(default_factory=list)
    error: Exception | None = None


def forecast_batch(
    forecaster: Forecaster, timeline: Timeline, report_from: int, seconds: float
) -> ForecastBatch:
    """Stops after the day on which ``seconds`` run out, so that others get their turn."""
    stride, last = ForecastBatch(), timeline.dates.size - 1
    eve = forecaster.state
    began = before = time.perf_counter()
    try:
        for step in forecaster.run(timeline, report_from):
            now = time.perf_counter()
            if step is not None:
                assert forecaster.state is not None
                if not stride.steps and eve and eve.can_forecast:  # for the change on the day
                    stride.recent.append(eve)
                _note(stride, step, forecaster.state, now - before, timeline)
                index = timeline.index_of(step.forecast.as_of)
                if index % CHECKPOINT_DAYS == 0 and _worth_keeping(index, last):
                    stride.checkpoints.append(forecaster.state)
            if now - began > seconds or len(stride.steps) >= _MOST_STEPS:
                break
            before, eve = time.perf_counter(), forecaster.state
    except Exception as error:  # one failing model must not stop the others
        stride.error = error
    return stride


def _note(
    stride: ForecastBatch, step: Step, state: State, seconds: float, timeline: Timeline
) -> None:
    stride.steps.append(step)
    stride.recent = [*stride.recent, state][-RECENT_STATES:]
    if step.refit:
        finished = utc_now().replace(tzinfo=None)
        as_of, day = step.refit.as_of, next(timeline.days(timeline.index_of(step.refit.as_of)))
        parts = review(state, day.market)
        stride.refits.append(RefitRecord(as_of, seconds, finished, step.refit.failures, parts))


def _worth_keeping(index: int, last: int) -> bool:
    """Recent ones serve restatements. Earlier ones only let a long backfill resume."""
    return last - index < KEPT_CHECKPOINTS * CHECKPOINT_DAYS or index % (12 * CHECKPOINT_DAYS) == 0
