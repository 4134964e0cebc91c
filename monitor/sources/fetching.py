"""One run of one source: ask for each symbol, check what comes, and store it as one batch."""

import asyncio
import contextlib
import dataclasses
import datetime
import functools
from collections.abc import Collection, Sequence

import numpy as np

from models.market.prices import Closes
from monitor.clock.schedule import DAY, Clock
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.feed.dating import dated
from monitor.feed.intake import Intake, Origin
from monitor.feed.submission import Receipt, Submission, ZeroClose
from monitor.feed.validation import validated
from monitor.formatting import listed
from monitor.sources.download import Counts, Downloader
from monitor.sources.failures import FetchFailure
from monitor.sources.providers.provider import Query
from monitor.sources.replies import UNNAMED, Reply
from monitor.sources.report import FetchReport
from monitor.sources.sessions import SeriesDays
from monitor.sources.source import Source, Wanted
from storage import feed_dates, market_data
from storage.database import Database
from storage.errors import StorageError
from storage.feed_dates import Reach

OVERLAP_CLOSES = 30  # enough to tell a change of basis, even one with an ex-day among them
_ENOUGH_HISTORY = 500  # closes from other routes, with which a symbol needs no backfill
_YEAR = datetime.timedelta(days=365.25)
_LATE_CLOSES = datetime.timedelta(days=10)  # how long a series' last close is waited for
_BEFORE_THE_CUTOFF = datetime.timedelta(minutes=30)
_SAME_CURRENCY = {"GBX": "GBp", "ZAC": "ZAc"}


class Fetch:
    """``download`` and then ``store``. Afterwards its attributes say how each symbol fared.

    ``again`` says when a symbol is worth asking for once more: its session will have ended, or a
    close that is late may have come before the cut-off.
    """

    def __init__(self, source: Source, database: Database, config: Config, clock: Clock) -> None:
        self.failed: dict[str, FetchFailure] = {}
        self.unasked: set[str] = set()  # those that failed as the source had been given up
        self.stale: dict[str, datetime.date] = {}
        self.again: dict[str, datetime.datetime] = {}
        self.wait: float | None = None  # that the server asked for before any other request
        self._source, self._database, self._config, self._clock = source, database, config, clock
        self._asked: list[str] = []
        self._reach: dict[str, Reach] = {}
        self._taken: dict[str, Submission] = {}
        self._skipped = Submission()
        self._lacking: list[str] = []
        self._unfinished: list[str] = []
        self._receipt = Receipt()

    async def download(self, wanted: Sequence[Wanted], counts: Counts) -> None:
        source, today = self._source, self._config.schedule.deadline.today(self._clock())
        self._reach = await asyncio.to_thread(self._read_reach, wanted)
        wanted = [each for each in wanted if not self._is_complete(each)]
        self._asked = [each.series.symbol for each in wanted]
        timeout = source.settings.timeout_seconds or source.provider.timeout_seconds
        groups = [wanted] if source.provider.is_table else [[each] for each in wanted]
        async with contextlib.aclosing(Downloader(source.secrets, timeout, counts)) as downloader:
            for group in filter(None, groups):
                start = min(self._start(each, today) for each in group)
                if not (was_asked := downloader.given_up is None):
                    self.unasked.update(each.series.symbol for each in group)
                await self._ask(downloader, group, Query(group[0].name, start, today))
                failures = filter(None, (self.failed.get(each.series.symbol) for each in group))
                counts.failures.update({each.reason for each in failures} if was_asked else ())
        self.wait = max((each.wait or 0 for each in self.failed.values()), default=0) or None

    def store(self, intake: Intake, counts: Counts) -> None:
        """In one transaction, so that no day closes on the first few symbols of it."""
        parts = [self._skipped, *self._taken.values()]
        submission = Submission(
            Closes.joined([part.closes for part in parts]),
            actions=[action for part in parts for action in part.actions],
            rejected=[each for part in parts for each in part.rejected],
            notes=[note for part in parts for note in part.notes],
        )
        try:
            self._receipt = intake.submit(submission, Origin("source", self._source.name))
        except (StorageError, InputError) as error:
            failure = FetchFailure("storage", f"it could not be stored: {error}")
            self.failed |= dict.fromkeys(self._taken, failure)
            counts.failures["storage"] += 1

    def report(self) -> FetchReport:
        notes = {
            f"it has no closes for {listed(self._lacking, 10)}": self._lacking,
            f"left out the unfinished session of {listed(self._unfinished, 10)}": self._unfinished,
            "no series is left for it to fetch": not self._asked,
        }
        return FetchReport(
            source=self._source.name,
            symbols=sorted(self._asked),
            receipt=self._receipt,
            failed={symbol: str(failure) for symbol, failure in self.failed.items()},
            stale={symbol: str(date) for symbol, date in self.stale.items()},
            notes=[note for note, applies in notes.items() if applies],
        )

    def _read_reach(self, wanted: Sequence[Wanted]) -> dict[str, Reach]:
        symbols = [each.series.symbol for each in wanted]
        with self._database.read() as session:
            return feed_dates.reach_of(session, symbols, self._source.name, OVERLAP_CLOSES)

    def _is_complete(self, wanted: Wanted) -> bool:
        """Whether it has expired or been sold, and its closes up to then are stored."""
        symbol, until = wanted.series.symbol, wanted.series.until
        return not self._needs_backfill(wanted) and self._reach[symbol].latest[0] >= until

    def _needs_backfill(self, wanted: Wanted) -> bool:
        reach = self._reach.get(wanted.series.symbol)
        return reach is None or not (reach.fetched or reach.count >= _ENOUGH_HISTORY)

    def _start(self, wanted: Wanted, today: datetime.date) -> datetime.date:
        if not self._needs_backfill(wanted):
            return self._reach[wanted.series.symbol].latest[-1]
        starts = (each.start - 2 * _YEAR for each in self._config.portfolios.values() if each.start)
        return self._source.settings.since or min([today - 10 * _YEAR, *starts])

    async def _ask(self, downloader: Downloader, group: Sequence[Wanted], query: Query) -> None:
        asked_at = self._clock()  # a session must have ended before the request, not the reply
        try:
            reply = await self._source.provider.fetch(downloader, query, self._config)
            await asyncio.to_thread(self._take_all, reply, group, asked_at)
        except FetchFailure as failure:
            for each in group:
                self._fail(each, failure, may_lack=len(group) == 1 and each.series.has_proxy)
        except Exception as error:  # no reply may stop the daemon, nor show in a traceback
            for each in group:
                self._fail(each, FetchFailure("unreadable", f"reading it failed: {error!r}"))

    def _fail(self, wanted: Wanted, failure: FetchFailure, may_lack: bool = False) -> None:
        """With ``may_lack``, it is only noted if the vendor has never had an optional series."""
        symbol, reach = wanted.series.symbol, self._reach.get(wanted.series.symbol)
        may_lack = may_lack and wanted.optional and not (reach and reach.fetched)
        is_over = self._clock().date() - wanted.series.until > _LATE_CLOSES
        if failure.reason == "not_found" and (may_lack or is_over):
            self._lacking.append(symbol)
            return
        detail = self._source.secrets.hidden(str(failure))[:400]
        if wanted.name != symbol and not failure.may_pass:
            detail = f"as {wanted.name}, {detail}"
        self.failed[symbol] = FetchFailure(failure.reason, detail, failure.wait)

    def _take_all(self, reply: Reply, group: Sequence[Wanted], now: datetime.datetime) -> None:
        names = {each.series.symbol: self._name_in(reply, each, group) for each in group}
        has = listed(sorted(reply.names))
        missing = FetchFailure("not_found", f"the reply doesn't have it, only {has}")
        self._skipped.rejected += (
            each.model_copy(
                update={"detail": self._source.secrets.hidden(each.detail), "source": ""}
            )
            for each in reply.submission.rejected
        )
        for each in group:
            try:
                if name := names[each.series.symbol]:
                    self._take(reply, name, each, now)
                elif len(reply.submission.closes):  # most symbols have no actions
                    self._fail(each, missing, may_lack=any(names.values()))
            except FetchFailure as failure:
                self._fail(each, failure)

    def _name_in(self, reply: Reply, wanted: Wanted, group: Sequence[Wanted]) -> str | None:
        """Which of the reply's series it is. A reply for one symbol need not name it."""
        names, symbol = reply.names, wanted.series.symbol
        if wanted.name in names:
            return wanted.name
        alike = [name for name in names if name.casefold() == wanted.name.casefold()]
        if wanted.name == symbol:
            alike += (name for name in sorted(names) if self._config.aliases.get(name) == symbol)
        is_alone = len(names) == len(group) == 1 and not self._source.provider.is_table
        is_alone |= len(group) == 1 and names == {UNNAMED}
        if is_alone and not (names - {symbol}) & self._config.symbols:
            alike += names
        return alike[0] if alike else None

    def _take(self, reply: Reply, name: str, wanted: Wanted, now: datetime.datetime) -> None:
        series, config = wanted.series, self._config
        if not series.pair:  # a table of rates may mean either side by its currency
            _check_currency(reply.currencies.get(name, set()), series.symbol, series.currency)
        sent = reply.of(name, series.symbol)
        ends = self._source.settings.session_ends
        ends = ends and ends.replace(tzinfo=config.schedule.deadline.zone)
        days = SeriesDays(sent.closes.dates, series.calendar, reply.session_end, ends)
        finished = self._finished(sent, series.symbol, days, now)
        checked = validated(finished, config, config.schedule.deadline.today(now))
        faults = [r for r in checked.rejected[len(finished.rejected) :] if type(r) is not ZeroClose]
        if faults and not self._source.settings.reading.skip_bad_rows:
            raise FetchFailure("unreadable", f"{faults[0].detail}; none of its reply was taken")
        checked.notes = finished.notes
        self._taken[series.symbol] = checked
        if len(checked.closes) and series.until > now.date():
            self._note_age(series.symbol, checked.closes.dates.max().item(), days, now)

    def _finished(
        self, sent: Submission, symbol: str, days: SeriesDays, now: datetime.datetime
    ) -> Submission:
        """Its closes on their own days, less the price of a session that is still open.

        That is no fault in a source, which asks at any hour, and so it is not a rejection.
        """
        history = functools.partial(_stored_closes, self._database)
        own = dated(sent, self._config, now, history)
        if self._source.provider.is_final:
            return own
        dates = np.union1d(sent.closes.dates, own.closes.dates).tolist()
        recent = (date for date in dates if abs(date - now.date()) <= DAY)
        if not (still_open := [date for date in recent if days.final_at(date) > now]):
            return own
        self._unfinished.append(symbol)
        self.again[symbol] = days.final_at(still_open[0])
        is_open = np.isin(own.closes.dates, np.array(still_open, "datetime64[D]"))
        return dataclasses.replace(own, closes=own.closes.where(~is_open), rejected=[])

    def _note_age(
        self, symbol: str, last: datetime.date, days: SeriesDays, now: datetime.datetime
    ) -> None:
        cutoff = self._config.schedule.deadline
        if days.is_stale(last, cutoff, now):
            self.stale[symbol] = last
        ended = [date for date in days.due_after(last, now.date()) if days.final_at(date) <= now]
        if ended and (last_chance := cutoff.of(ended[-1]) - _BEFORE_THE_CUTOFF) > now:
            self.again[symbol] = min(last_chance, self.again.get(symbol, last_chance))


def _stored_closes(database: Database, symbols: Collection[str]) -> Closes:
    with database.read() as session:
        return market_data.closes_between(session, 0, market_data.latest_batch(session), symbols)


def _check_currency(stated: set[str], symbol: str, configured: str | None) -> None:
    def plain(code: str) -> str:
        code = code.upper() if code.islower() else code
        return _SAME_CURRENCY.get(code, code)

    if configured and (others := sorted(c for c in stated if plain(c) != plain(configured))):
        raise FetchFailure(
            "currency",
            f"it is priced in {others[0]} there and in {configured} here; set "
            f"instruments.{symbol}.currency, or name another listing in `symbols`",
        )
