"""Sending backfills to other processes, or to a Dask cluster.

The numbers are the same wherever a job runs, so one that fails to come back is run again here.
"""

import contextlib
import dataclasses
import logging
import time
from collections.abc import Sequence
from concurrent.futures import Future

from threadpoolctl import threadpool_limits

from models.forecasting import checkpoint
from models.forecasting.forecaster import ClosedDay
from monitor.engine.forecast_batch import ForecastBatch, ForecastJob, forecast_batch
from monitor.errors import InputError, ServiceError
from monitor.workers.effort import WORTH_A_PROCESS, effort
from monitor.workers.pools import Workers, cluster_workers, cores, local_workers

log = logging.getLogger(__name__)

_SHARED_JOB_SECONDS = 4.0
_KEPT_JOBS = 4
_PATIENCE_SECONDS = 600
_RECONNECT_SECONDS = 300
_MOST_PROCESSES = 8  # each takes about 300 MB


class Dispatcher:
    """Runs forecast jobs: ``start`` sends some away, and ``finish`` gives each one's result."""

    def __init__(self) -> None:
        self.sent = self.failures = 0
        self.away: dict[ForecastJob, Future[ForecastBatch]] = {}
        self._stack = contextlib.ExitStack()
        self._workers: Workers | None = None
        self._address: str | None = None
        self._not_before = 0.0

    def start(self, jobs: Sequence[ForecastJob], scheduler: str | None) -> None:
        """With a scheduler every backfill goes. Without, processes begin on the last ones."""
        if scheduler != self._address:
            self.close()
            self._address, self._not_before = scheduler, 0.0
        self.away, backfills = {}, [job for job in jobs if job.is_backfill]
        for job in backfills if scheduler else self._share(backfills):
            if workers := self._connect():
                # As text, a state leaves behind its cached draws, which are most of its size.
                state = checkpoint.encode(job.after.state) if job.after else None
                bare = dataclasses.replace(job, after=None, seconds=_SHARED_JOB_SECONDS)
                try:
                    self.away[job] = workers.executor.submit(_run_in_worker, bare, state)
                except Exception as error:
                    self._give_up(error)

    def is_back(self, job: ForecastJob) -> bool:
        return job in self.away and self.away[job].done()

    def finish(self, job: ForecastJob) -> ForecastBatch:
        """The job's result. One that no local process has got to is done here."""
        future = self.away.pop(job, None)
        if future and self._workers and (self._workers.remote or not future.cancel()):
            self.sent += 1
            try:
                return future.result(_PATIENCE_SECONDS)
            except Exception as error:
                self._give_up(error)
        return forecast_batch(job)

    def rest(self) -> None:
        """End local processes, which would only hold memory until the next backfill."""
        if not self._address:
            self.close()

    def close(self) -> None:
        self._workers = None
        self._stack.close()

    def _share(self, jobs: list[ForecastJob]) -> list[ForecastJob]:
        """The jobs to offer to local processes, last first. This one works towards them."""
        jobs, count = list(filter(_effort, jobs)), min(cores(), _MOST_PROCESSES)
        # A pool takes a few jobs ahead, which can't be had back.
        away = jobs[min(-(-len(jobs) // count), _KEPT_JOBS) :][::-1] if count > 1 else []
        if not (self._workers or sum(map(_effort, away)) > 2 * WORTH_A_PROCESS):
            return []
        for job in jobs:
            job.seconds = _SHARED_JOB_SECONDS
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


def _effort(job: ForecastJob) -> int:
    days = job.days.stop - max(job.days.start, job.first_forecast)
    return effort(job.plan.spec, job.timeline, days)


def _run_in_worker(job: ForecastJob, state: str | None) -> ForecastBatch:
    job.after = ClosedDay.resumed(checkpoint.decode(state), job.timeline) if state else None
    with threadpool_limits(1, "blas"):
        batch = forecast_batch(job)
    recent = [checkpoint.decode(checkpoint.encode(each)) for each in batch.recent]
    return dataclasses.replace(batch, recent=recent, last=None)
