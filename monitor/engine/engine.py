"""The thread that keeps every portfolio up with what is stored, and the statuses it publishes."""

import logging
import threading
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from models.analysis.snapshot import Snapshot
from monitor.clock.schedule import DAY, Clock
from monitor.config.schema import Config
from monitor.engine.activation import activate, changes_since_last_run
from monitor.engine.config_edits import check_past
from monitor.engine.dispatch import Dispatcher
from monitor.engine.pipeline import run_round
from monitor.engine.portfolio_run import PortfolioRun
from monitor.engine.price_cache import PriceCache
from monitor.engine.renaming import check_renames
from monitor.engine.summary import while_taking_in
from monitor.errors import InputError
from monitor.status.portfolio import PortfolioStatus
from monitor.workers.memory import release_freed_memory
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

_LONGEST_SLEEP = 30.0
_RETRY_SECONDS = 2.0


class Engine:
    """Runs the pipeline whenever it is woken. Any thread may call its public methods."""

    def __init__(self, database: Database, config: Config, clock: Clock) -> None:
        self.config, self.clock = config, clock
        self.on_round: Callable[[], None] = lambda: None
        self.failure: str | None = None
        self.revision = 0  # of the statuses
        self.dispatcher = Dispatcher()
        self._database, self._prices = database, PriceCache(database)
        self._runs: list[PortfolioRun] = []
        self._statuses: dict[str, PortfolioStatus] = {}
        self._running: Config | None = None
        self._wake, self._stop = threading.Event(), threading.Event()
        self._counting = threading.Lock()
        self._asked, self._served = 1, 0
        self._looked = 0  # the last ask that every portfolio has had a round for
        self._thread = threading.Thread(target=self._loop, name="engine", daemon=True)

    def start(self) -> None:
        """Register the series, so that what comes in from now on counts as live, and begin."""
        self.check(self.config)
        with self._database.read() as session:
            if changes := changes_since_last_run(session, self.config):
                log.info("edited since the last run: %s", "; ".join(changes))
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
        """Raises ``InputError`` for a configuration that doesn't fit what is stored."""
        with self._database.read() as session:
            check_renames(session, config)
            check_past(session, config)

    def reload(self, config: Config) -> None:
        self.config = config
        self.wake()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def caught_up(self) -> bool:
        return self._served == self._asked and self.failure is None

    @property
    def is_taking_in(self) -> bool:
        """Whether something is stored that not every portfolio has had a round for."""
        return self._looked != self._asked and self.failure is None

    def statuses(self) -> dict[str, PortfolioStatus]:
        now, busy = self.clock(), self.is_taking_in
        return {
            name: (while_taking_in(status) if busy else status).at(now)
            for name, status in self._statuses.items()
        }

    def snapshot(self, portfolio: str) -> Snapshot | None:
        """What the figures last published came from."""
        return next((run.snapshot for run in self._runs if run.name == portfolio), None)

    def sound_snapshot(self, name: str) -> Snapshot:
        """That of any run. Raises ``InputError`` unless its figures are sound."""
        if (run := next((run for run in self._runs if run.name == name), None)) is None:
            raise InputError(f"{name} has yet to start")
        return run.sound_snapshot()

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
            self._database.trim_cache()
            release_freed_memory()
            self._wake.wait(pause)
        self.dispatcher.close()

    def _round(self) -> float:
        """Returns how many seconds may pass before the next, unless something comes in."""
        asked = self._asked
        retry = asked != self._served and any(run.failed for run in self._runs)
        if retry or self._running is not self.config:
            self._activate()
        self._prices.refresh()
        working = [run for run in self._runs if not run.failed]
        run_round(working, self.dispatcher, self.config.scheduler, self.clock, self._publish)
        self._looked = asked
        working = [run for run in working if not run.failed]
        if self._stop.is_set() or any(run.behind or run.outdated for run in working):
            return 0.0
        self._served, self.failure = asked, None
        self.dispatcher.rest()
        now, cutoff = self.clock(), self.config.schedule.deadline
        waits = [run.inputs.seconds_until_quiet() for run in working if run.inputs.awaits_quiet]
        waits.append((cutoff.of(cutoff.passed_through(now) + DAY) - now).total_seconds())
        return min(_LONGEST_SLEEP, min(waits) + 0.01)

    def _activate(self) -> None:
        config = self.config
        with self._database.write() as session:
            activated = activate(session, config, self.clock().date())
        healthy = {run.name: run for run in self._runs if not run.failed}
        kept = healthy if self._running is config else {}
        runs = (
            kept.get(each.progress.name) or PortfolioRun(self._database, config, each, self._prices)
            for each in activated
        )
        by_name = {run.name: run for run in runs}
        self._runs = [by_name[name] for name in config.runs]
        for run in self._runs:
            run.link(by_name)
        self._statuses = {name: by_name[name].status for name in config.portfolios}
        self._running = config

    def _publish(self, run: PortfolioRun) -> bool:
        if run.name in self._statuses:
            self._statuses[run.name] = run.status  # its keys stay, so readers may go through it
        self.revision += 1
        return not self._stop.is_set()
