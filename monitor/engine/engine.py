"""The thread that keeps every portfolio up with what is stored, and the snapshot it publishes."""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable, Iterator, Mapping

from threadpoolctl import threadpool_limits

from models.analysis.snapshot import Snapshot
from monitor.clock.schedule import Clock
from monitor.config.schema import Config
from monitor.engine.activation import activate
from monitor.engine.config_edits import check_past
from monitor.engine.dispatch import Dispatcher, Job
from monitor.engine.portfolio_run import PortfolioRun
from monitor.engine.price_cache import PriceCache
from monitor.status.portfolio import PortfolioStatus
from monitor.workers.memory import release_freed_memory
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

_LONGEST_SLEEP = 30.0
_RETRY_SECONDS = 2.0


class Engine:
    """Any thread may call its public methods. ``on_round`` is called on its own."""

    def __init__(self, database: Database, config: Config, clock: Clock) -> None:
        self.config, self.clock = config, clock
        self.on_round: Callable[[], None] = lambda: None
        self.failure: str | None = None
        self.revision = 0  # of the snapshot
        self.dispatcher = Dispatcher()
        self._database, self._prices = database, PriceCache(database)
        self._runs: list[PortfolioRun] = []
        self._failed: set[str] = set()
        self._snapshot: Mapping[str, PortfolioStatus] = {}
        self._running: Config | None = None
        self._wake, self._stop = threading.Event(), threading.Event()
        self._counting = threading.Lock()
        self._asked, self._served = 1, 0
        self._refits: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._loop, name="engine", daemon=True)

    def start(self) -> None:
        """Series are registered first, so that what comes in from now on counts as live."""
        self.check(self.config)
        self._activate()
        self._thread.start()

    def stop(self, timeout: float) -> None:
        self._stop.set()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(timeout)

    def wake(self) -> None:
        with self._counting:
            self._asked += 1
        self._wake.set()

    def check(self, config: Config) -> None:
        """Raises ``InputError`` for one that doesn't fit what is stored."""
        with self._database.read() as session:
            check_past(session, config)

    def reload(self, config: Config) -> None:
        self.config = config
        self.wake()

    def prepare_refit(self, model: str) -> None:
        if not self.config.scheduler:  # the cluster refits when the day closes
            self._refits.put(model)
            self._wake.set()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def caught_up(self) -> bool:
        return self._served == self._asked and self.failure is None

    def statuses(self) -> dict[str, PortfolioStatus]:
        now = self.clock()
        return {name: status.at(now) for name, status in self._snapshot.items()}

    def snapshot(self, portfolio: str) -> Snapshot | None:
        """What the figures last published came from."""
        return next((run.snapshot for run in self._runs if run.name == portfolio), None)

    def _loop(self) -> None:
        # Threads in BLAS are slower at these sizes, and would make sums depend on their number.
        threadpool_limits(1, "blas")
        while not self._stop.is_set():
            self._wake.clear()
            try:
                pause = self._round()
            except StorageError as error:
                if self.failure != str(error):
                    log.error("can't store forecasts, and will keep trying: %s", error)
                # What is in memory may be ahead of the file.
                self.failure, self._running, pause = str(error), None, _RETRY_SECONDS
            self.on_round()
            release_freed_memory()
            self._wake.wait(pause)
        self.dispatcher.close()

    def _round(self) -> float:
        asked = self._asked
        if self._running is not self.config or (self._failed and asked != self._served):
            self._activate()
        self._prices.refresh()
        self._advance()
        working = [run for run in self._runs if run.name not in self._failed]
        if self._stop.is_set() or any(run.behind for run in working):
            return 0.0
        self._served, self.failure = asked, None
        self.dispatcher.rest()
        while not self._refits.empty():
            model = self._refits.get()
            for run in working:
                run.prepare_refit(model)
        waits = [run.ledger.seconds_until_quiet() for run in working if run.ledger.awaits_quiet]
        return min([_LONGEST_SLEEP, *(wait + 0.01 for wait in waits)])

    def _activate(self) -> None:
        config = self.config
        with self._database.write() as session:
            activated = activate(session, config, self.clock().date())
        healthy = {run.name: run for run in self._runs if run.name not in self._failed}
        kept = healthy if self._running is config else {}
        self._runs = [
            kept.get(each.progress.name) or PortfolioRun(self._database, config, each, self._prices)
            for each in activated
        ]
        self._snapshot = {run.name: run.status for run in self._runs}
        self._running, self._failed = config, set()

    def _advance(self) -> None:
        """A portfolio with only a new day to do is published before any backfill goes on."""
        slow: dict[PortfolioRun, list[Job]] = {}
        for run in self._runs:
            if run.name not in self._failed and not self._stop.is_set():
                with self._alone(run):
                    jobs = run.begin(self.clock())
                    if any(job.is_backfill for job in jobs):
                        slow[run] = jobs
                    else:
                        self.dispatcher.start(jobs, self.config.scheduler)
                        run.finish(self.clock(), self.dispatcher)
        self.dispatcher.start([j for jobs in slow.values() for j in jobs], self.config.scheduler)
        for run in sorted(slow, key=lambda run: all(job.future for job in slow[run])):
            if not self._stop.is_set():
                with self._alone(run):
                    run.finish(self.clock(), self.dispatcher)

    @contextlib.contextmanager
    def _alone(self, run: PortfolioRun) -> Iterator[None]:
        try:
            yield
        except StorageError:
            raise
        except Exception as error:  # one failing portfolio must not stop the others
            self._failed.add(run.name)
            run.fail(error)
        if self._snapshot.get(run.name) is not run.status:
            self._snapshot = {**self._snapshot, run.name: run.status}
            self.revision += 1
