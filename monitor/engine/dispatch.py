"""Which strides leave the engine's thread.

With a scheduler, backfills and refits go to the cluster. Without one, long backfills of several
series are shared with other processes. The numbers are the same wherever a stride is taken, so one
that fails to come back is taken again here.
"""

import contextlib
import logging
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from models.forecasting import checkpoint
from models.forecasting.forecaster import Forecaster, Plan, State
from models.portfolio.timeline import Timeline
from monitor.backtest.walk_forward import LONG, effort
from monitor.engine.forecast_batch import ForecastBatch, forecast_batch
from monitor.errors import InputError, ServiceError
from monitor.workers.pools import Workers, cluster_workers, cores, local_workers

log = logging.getLogger(__name__)

_STRIDE_SECONDS = 1.0
_SHARED_STRIDE_SECONDS = 4.0
_PATIENCE_SECONDS = 600
_RECONNECT_SECONDS = 300
_BACKFILL_DAYS = 10
_MOST_PROCESSES = 8  # each takes about 300 MB


@dataclass
class Job:
    forecaster: Forecaster
    timeline: Timeline
    report_from: int
    seconds: float = _STRIDE_SECONDS
    future: Future[tuple[ForecastBatch, State | None]] | None = None

    @property
    def days(self) -> range:
        state = self.forecaster.state
        first = self.timeline.index_of(state.as_of) + 1 if state else 0
        return range(first, self.timeline.dates.size)

    @property
    def is_backfill(self) -> bool:
        return len(self.days) >= _BACKFILL_DAYS

    @property
    def effort(self) -> int:
        days = range(max(self.days.start, self.report_from), self.days.stop)
        return effort(self.forecaster.plan.spec, self.timeline, len(days))


class Dispatcher:
    def __init__(self) -> None:
        self.sent = self.failures = 0
        self._stack = contextlib.ExitStack()
        self._workers: Workers | None = None
        self._address: str | None = None
        self._not_before = 0.0

    def start(self, jobs: Sequence[Job], address: str | None) -> None:
        if address != self._address:
            self.close()
            self._address, self._not_before = address, 0.0
        if address:
            away = [job for job in jobs if job.is_backfill or _refits(job)]
        else:
            away = self._share([job for job in jobs if job.is_backfill and job.effort])
        for job in away:
            if workers := self._connect():
                arguments = job.forecaster.plan, _bare(job.forecaster.state), job.timeline
                try:
                    job.future = workers.executor.submit(_take, *arguments, job.report_from)
                    self.sent += 1
                except Exception as error:
                    self._give_up(error)

    def finish(self, job: Job) -> ForecastBatch:
        """Leaves ``job.forecaster`` at the stride's end."""
        if job.future and self._workers:
            try:
                stride, state = job.future.result(_PATIENCE_SECONDS)
            except Exception as error:
                self._give_up(error)
            else:
                job.forecaster = Forecaster(job.forecaster.plan, state)
                return stride
        return forecast_batch(job.forecaster, job.timeline, job.report_from, job.seconds)

    def rest(self) -> None:
        """Processes would only hold memory until the next backfill."""
        if not self._address:
            self.close()

    def close(self) -> None:
        self._workers = None
        self._stack.close()

    def _share(self, jobs: list[Job]) -> list[Job]:
        jobs = sorted(jobs, key=lambda job: -job.effort)
        count = min(cores(), _MOST_PROCESSES)
        away = [job for i, job in enumerate(jobs) if i % count]
        if not (self._workers or sum(job.effort for job in away) > 2 * LONG):
            return []
        for job in jobs:
            job.seconds = _SHARED_STRIDE_SECONDS
        return away

    def _connect(self) -> Workers | None:
        if self._workers is None and time.monotonic() >= self._not_before:
            count = min(cores(), _MOST_PROCESSES)
            pool = cluster_workers(self._address) if self._address else local_workers(count)
            try:
                self._workers = self._stack.enter_context(pool)
            except (InputError, ServiceError, OSError) as error:
                self._give_up(error)
        return self._workers

    def _give_up(self, error: Exception) -> None:
        self.failures += 1
        self._not_before = time.monotonic() + _RECONNECT_SECONDS
        log.warning("computing here for the next %d s: %r", _RECONNECT_SECONDS, error)
        with contextlib.suppress(Exception):  # it is broken already
            self.close()


def _refits(job: Job) -> bool:
    return job.effort > 0 and job.forecaster.plan.refits_within(job.timeline, job.days)


def _bare(state: State | None) -> State | None:
    """Without its cached draws, which are most of its size."""
    return checkpoint.decode(checkpoint.encode(state)) if state else None


def _take(
    plan: Plan, state: State | None, timeline: Timeline, report_from: int
) -> tuple[ForecastBatch, State | None]:
    forecaster = Forecaster(plan, state)
    with threadpool_limits(1, "blas"):
        stride = forecast_batch(forecaster, timeline, report_from, _SHARED_STRIDE_SECONDS)
    for states in (stride.checkpoints, stride.recent):
        states[:] = filter(None, map(_bare, states))
    return stride, None if stride.error else _bare(forecaster.state)
