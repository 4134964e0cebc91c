"""Running the sources: at start, on their cron lines, for new symbols, and after failures."""

import asyncio
import contextlib
import copy
import logging
import time
import typing
from collections.abc import Iterator, Sequence

from monitor.alerts.service_alerts import raise_lasting_alerts
from monitor.clock.schedule import Clock
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.feed.intake import Intake
from monitor.formatting import listed
from monitor.metrics.samples import Sample
from monitor.sources.download import Counts
from monitor.sources.failures import FailureReason
from monitor.sources.fetching import Fetch
from monitor.sources.needed_series import Series, needed_series
from monitor.sources.report import FetchReport
from monitor.sources.source import Source, assign, sources_of
from monitor.sources.state import AT_ONCE, FAILING, STALE, SourceState
from storage import market_data
from storage.alerts import Alert
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5
_LONGEST_WAIT_FOR_OTHERS = 300.0


class Sources:
    """All the sources, each with at most one run at a time. Use it on the event loop only."""

    def __init__(self, database: Database, intake: Intake, clock: Clock) -> None:
        self._database, self._intake, self._clock = database, intake, clock
        self._states: dict[str, SourceState] = {}
        self._runs: dict[str, asyncio.Task[FetchReport]] = {}
        self._downloading: dict[Fetch, tuple[Counts, int]] = {}  # with its failures at the start
        self._assigned: tuple[Config, int] | None = None  # and the latest batch with positions
        self._alerted: object = None
        self.configure(intake.config, sources_of(intake.config))

    def configure(self, config: Config, sources: Sequence[Source]) -> None:
        """Take up a configuration, with its ``sources_of``. Each of them then runs at once."""
        self._config, old = config, self._states
        self._states = {}
        for source in sources:
            state = old.get(source.name) or SourceState(source)
            state = state if state.source == source else SourceState(source, state.counts)
            state.next_run, self._states[source.name] = AT_ONCE, state
        for name, run in self._runs.items():
            if self._states.get(name) is not old.get(name):
                run.cancel()

    async def run(self) -> None:
        """Start each run as it falls due, and keep the alerts up to date, for ever."""
        try:
            while True:
                with contextlib.suppress(StorageError):  # it shows in /readyz, and is tried again
                    await self._assign()
                    for name, state in self._states.items():
                        if not self._is_running(name) and state.due(self._clock()):
                            self._begin(state, every=False)
                    await self._alert()
                await asyncio.sleep(POLL_SECONDS)
        finally:
            for run in self._runs.values():
                run.cancel()

    async def fetch_all(self) -> list[FetchReport]:
        """Run every source now, for all its symbols. Raises ``InputError`` if there is none."""
        await self._assign()
        if not self._states:
            raise InputError("no source is configured; add a [sources.NAME] table")

        async def fetch(name: str) -> FetchReport:
            while self._is_running(name):
                await asyncio.wait([self._runs[name]])
            if name in self._states:
                await asyncio.wait([run := self._begin(self._states[name], every=True)])
                if not run.cancelled():
                    return run.result()
            raise InputError(f"sources.{name} was stopped or reloaded while it ran; try again")

        return await asyncio.gather(*map(fetch, self._states))

    def faults(self) -> list[str]:
        return [fault for state in list(self._states.values()) for fault in state.faults()]

    def samples(self) -> Iterator[Sample]:
        for name, state in self._states.items():
            yield "source_requests_total", (name,), state.counts.requests
            for reason in typing.get_args(FailureReason):
                yield "source_failures_total", (name, reason), state.counts.failures[reason]
            yield "source_symbols_failing", (name,), len(state.failed)
            yield "source_symbols_stale", (name,), len(state.stale)
            success = state.last_success.timestamp() if state.last_success else None
            yield "source_success_timestamp_seconds", (name,), success

    def _is_running(self, name: str) -> bool:
        if (run := self._runs.get(name)) and run.done() and not run.cancelled():
            with contextlib.suppress(StorageError):
                self._runs.pop(name).result()  # any other fault stops the daemon, as it should
        return run is not None and not run.done()

    def _begin(self, state: SourceState, every: bool) -> asyncio.Task[FetchReport]:
        run = self._runs[state.source.name] = asyncio.create_task(self._run(state, every))
        return run

    async def _run(self, state: SourceState, every: bool) -> FetchReport:
        wanted = state.begin(self._clock(), self._config.schedule.deadline.zone, every)
        fetch = Fetch(state.source, self._database, self._config, self._clock)
        self._downloading[fetch] = state.counts, state.counts.failures.total()
        try:
            await fetch.download(wanted, state.counts)
        except StorageError:
            state.next_run = AT_ONCE
            raise
        finally:
            del self._downloading[fetch]
        await self._wait_for_others()
        await asyncio.to_thread(fetch.store, self._intake, state.counts)
        state.end(wanted, fetch, self._clock())
        report = fetch.report()
        outcome = [report.receipt.counts(), *report.notes]
        outcome += [f"failed: {listed(sorted(report.failed))}"] * bool(report.failed)
        log.info("source %s: %s", report.source, "; ".join(outcome))
        return report

    async def _wait_for_others(self) -> None:
        """Wait for the sources that are still downloading, and have had no failure.

        After an outage, overdue days would otherwise close on the closes of the quickest.
        """
        deadline = time.monotonic() + _LONGEST_WAIT_FOR_OTHERS
        while time.monotonic() < deadline and any(
            counts.failures.total() == before for counts, before in self._downloading.values()
        ):
            await asyncio.sleep(0.05)

    async def _assign(self) -> None:
        """Share out the series again if the configuration or any positions have changed."""
        while self._states:
            config, states = self._config, self._states
            batch = await asyncio.to_thread(self._batch_with_positions)
            if self._assigned and self._assigned[0] is self._config and self._assigned[1] == batch:
                return
            needed = await asyncio.to_thread(self._needed, config)
            assigned = assign([state.source for state in states.values()], needed, config)
            for name, state in states.items():
                state.want(assigned[name])
            self._assigned = config, batch

    def _batch_with_positions(self) -> int:
        with self._database.read() as session:
            return market_data.latest_batches(session)[2]

    def _needed(self, config: Config) -> dict[str, Series]:
        with self._database.read() as session:
            return needed_series(session, config)

    async def _alert(self) -> None:
        config, states = self._config, {n: copy.copy(s) for n, s in self._states.items()}
        notices = [notice for state in states.values() for notice in state.notices()]
        keys = {notice.key for notice in notices}
        failing = {f"{FAILING}:{n}:{symbol}" for n, s in states.items() for symbol in s.failed}
        waiting = {name for name, state in states.items() if not state.has_run}

        def ending(started: Alert) -> str | None:
            name, symbol = str(started.details["source"]), started.details.get("symbol")
            if started.condition in keys | failing or name in waiting:
                return None
            if name not in states:
                return f"source {name} is no longer configured"
            if started.kind == STALE:
                return f"source {name} is no longer behind"
            if symbol:
                return f"source {name} no longer fails for {symbol}"
            rest = listed(sorted(states[name].failed))
            return f"source {name} works again" + (f", except for {rest}" if rest else "")

        if (now := (keys, failing, waiting, set(states))) != self._alerted:
            kinds = FAILING, STALE
            await asyncio.to_thread(
                raise_lasting_alerts, self._database, config, notices, kinds, ending
            )
            self._alerted = now
