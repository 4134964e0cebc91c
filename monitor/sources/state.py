"""How one source stands: what is wrong with it, and when it is to run again."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from monitor.alerts.journal import Notice
from monitor.clock.schedule import cron_trigger
from monitor.sources.download import Counts
from monitor.sources.failures import FetchFailure
from monitor.sources.fetching import Fetch
from monitor.sources.report import by_cause
from monitor.sources.source import Source, Wanted

# Seconds before a failed symbol is asked for again, by its failures in a row. The last repeats.
OUTAGE_PAUSES = (10, 30, 60, 120, 300, 600, 900)
_LASTING_PAUSES = (60, 300, 1800, 4 * 3600)
_MOST_ALERTS = 5  # for single symbols; more make one alert for the source
FAILING, STALE = "source_failing", "source_stale"  # the kinds of alert
_NEVER = datetime.datetime.max.replace(tzinfo=datetime.UTC)
AT_ONCE = datetime.datetime.min.replace(tzinfo=datetime.UTC)


@dataclass
class SourceState:
    source: Source
    counts: Counts = field(default_factory=Counts)
    wanted: dict[str, Wanted] = field(default_factory=dict)
    failed: dict[str, FetchFailure] = field(default_factory=dict)
    stale: dict[str, datetime.date] = field(default_factory=dict)
    has_run: bool = False
    last_success: datetime.datetime | None = None  # the last run that left no symbol failing
    next_run: datetime.datetime = AT_ONCE  # of all its symbols
    _again: dict[str, datetime.datetime] = field(default_factory=dict)  # of some, before that
    _failures_in_a_row: dict[str, int] = field(default_factory=dict)
    _failed_itself: set[str] = field(default_factory=set)  # and not for the source giving up
    _not_before: datetime.datetime = AT_ONCE

    def want(self, wanted: Mapping[str, Wanted]) -> None:
        """Take up its series. A new one makes it run at once."""
        if wanted.keys() - self.wanted.keys():
            self.next_run = AT_ONCE
        self.wanted = dict(wanted)
        self._forget(lambda symbol: symbol not in wanted)

    def due(self, now: datetime.datetime) -> bool:
        return now >= self._not_before and now >= min([self.next_run, *self._again.values()])

    def begin(self, now: datetime.datetime, zone: datetime.tzinfo, every: bool) -> list[Wanted]:
        """The series of a run that begins now. Those that failed go last, to delay no other."""
        symbols = [symbol for symbol, time in self._again.items() if time <= now]
        if every or now >= self.next_run:
            symbols, after = list(self.wanted), now + datetime.timedelta(microseconds=1)
            fires = cron_trigger(self.source.settings.at, zone).get_next_fire_time(None, after)
            self.next_run = fires.astimezone(datetime.UTC) if fires else _NEVER
        symbols.sort(key=self._failed_itself.__contains__)
        return [self.wanted[symbol] for symbol in symbols]

    def end(self, asked: list[Wanted], fetch: Fetch, now: datetime.datetime) -> None:
        """Take up the outcome of a run."""
        symbols, in_a_row = {each.series.symbol for each in asked}, self._failures_in_a_row
        stale = {s: date for s, date in self.stale.items() if s in fetch.failed}  # for all we know
        self._forget(symbols.__contains__)
        self.failed, self.stale = self.failed | fetch.failed, self.stale | stale | fetch.stale
        self._again |= fetch.again
        for symbol, failure in fetch.failed.items():
            count = in_a_row.get(symbol, 0)
            pauses = OUTAGE_PAUSES if failure.may_pass else _LASTING_PAUSES
            pause = datetime.timedelta(seconds=pauses[min(count, len(pauses) - 1)])
            self._again[symbol] = now + pause
            self._failures_in_a_row[symbol] = count + 1
        self._failed_itself = fetch.failed.keys() - fetch.unasked
        self._forget(lambda symbol: symbol not in self.wanted)
        self._not_before = now + datetime.timedelta(seconds=fetch.wait or 0)
        self.has_run, self.last_success = True, self.last_success if self.failed else now

    def faults(self) -> Iterator[str]:
        """What is wrong with it, for people."""
        if self.failed:
            yield self._failure_of(self.failed)
        if self.stale:
            yield self._staleness()

    def notices(self) -> Iterator[Notice]:
        """One for each failing symbol, so that an old fault hides no new one, or one for many."""
        name, details = self.source.name, {"source": self.source.name}
        if len(self.failed) > min(_MOST_ALERTS, max(len(self.wanted) - 1, 0)):
            yield Notice(FAILING, name, "warning", None, self._failure_of(self.failed), details)
        else:
            for symbol, failure in self.failed.items():
                text, own = self._failure_of({symbol: failure}), details | {"symbol": symbol}
                yield Notice(FAILING, f"{name}:{symbol}", "warning", None, text, own)
        if self.stale:
            yield Notice(STALE, name, "warning", None, self._staleness(), details)

    def _failure_of(self, failed: Mapping[str, FetchFailure]) -> str:
        causes = {symbol: str(failure) for symbol, failure in failed.items()}
        return f"source {self.source.name} can't fetch {by_cause(causes)}"

    def _staleness(self) -> str:
        since = by_cause({symbol: str(date) for symbol, date in self.stale.items()}, " since ")
        return f"source {self.source.name} answers, but has had no new close for {since}"

    def _forget(self, which: Callable[[str], bool]) -> None:
        self.failed = {s: x for s, x in self.failed.items() if not which(s)}
        self.stale = {s: x for s, x in self.stale.items() if not which(s)}
        self._again = {s: x for s, x in self._again.items() if not which(s)}
        self._failures_in_a_row = {s: x for s, x in self._failures_in_a_row.items() if not which(s)}
