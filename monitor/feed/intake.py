"""The one way into the database for incoming data: validate it, then commit it."""

import collections
import functools
import logging
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from models.market.prices import Closes
from monitor import input_caps
from monitor.clock.schedule import utc_now
from monitor.config.schema import Config
from monitor.feed import holds, near_misses, withdrawing
from monitor.feed.aliases import under_own_symbols
from monitor.feed.comparison import Comparison, compare
from monitor.feed.date_holds import screen_dates
from monitor.feed.dating import dated
from monitor.feed.portfolio_symbols import PortfolioSymbols
from monitor.feed.submission import OpenSession, Reason, Receipt, Rejection, Submission
from monitor.feed.validation import insist_on_whole, validated
from storage import actual_pnl, books, held_closes, market_data
from storage.database import Database
from storage.held_closes import HeldClose
from storage.market_data import Channel
from storage.session import Session

log = logging.getLogger(__name__)

_LOGGED_AT_ONCE = 5


@dataclass(frozen=True)
class Origin:
    """Where a submission came from. If ``whole``, it is stored entirely or not at all."""

    channel: Channel
    source: str | None = None
    whole: bool = False
    digest: str | None = None
    redelivered: bool = False  # by a broker that got no acknowledgement


class Intake:
    """Validates and commits submissions. A caller may acknowledge once ``submit`` returns."""

    def __init__(self, database: Database, config: Config) -> None:
        self.config = config
        self.on_stored: Callable[[], None] = lambda: None
        self.on_rejected: Callable[[list[Rejection]], None] = lambda rejected: None
        self.closes_stored = self.basis_changes = 0
        self.rejections: collections.Counter[Reason] = collections.Counter()
        self.recent_rejections: collections.deque[Rejection] = collections.deque(maxlen=20)
        self._database = database
        self._counting = threading.Lock()
        self._symbols: set[str] | None = None
        self._needed = PortfolioSymbols()

    def submit(self, submission: Submission, origin: Origin) -> Receipt:
        """Store and withdraw in the order sent, or raise ``StorageError`` or ``InputError``."""
        receipt = Receipt()
        for sent in (submission, *submission.following):
            part = under_own_symbols(sent, self.config.aliases)
            receipt += self._submit(part, origin)
            if part.withdrawals:
                step = functools.partial(
                    withdrawing.withdraw_sent,
                    spans=part.withdrawals,
                    redelivered=origin.redelivered,
                )
                receipt += self._take_back(step, origin.channel)
        return receipt

    def withdraw(self, wanted: withdrawing.Withdrawal, channel: Channel) -> Receipt:
        """Take back what is asked for, or raise ``StorageError`` or ``InputError``."""
        if wanted.symbol in self.config.aliases:
            wanted = wanted.model_copy(update={"symbol": self.config.aliases[wanted.symbol]})
        return self._take_back(functools.partial(withdrawing.withdraw, wanted=wanted), channel)

    def _take_back(self, withdraw: Callable[..., Receipt], channel: Channel) -> Receipt:
        """Commit a withdrawal. Closes that were held behind what it took are judged afresh."""
        with self._database.write() as session:
            taken = withdraw(session, channel=channel)
            freed = withdrawing.held_behind(session)
        self.reject(taken.rejected)
        if not taken.withdrawn:
            return taken
        log.info("by %s: %s", channel, "; ".join(taken.notes))
        self.on_stored()
        if len(freed):
            again = self._submit(Submission(freed), Origin(channel))
            taken.notes += [
                f"the closes that were held behind them: {again.counts()}",
                *again.notes,
            ]
        return taken

    def _submit(self, submission: Submission, origin: Origin) -> Receipt:
        """Store what is valid in one transaction, or raise ``StorageError`` or ``InputError``."""
        config = self.config
        submission = dated(submission, config, utc_now(), self._stored_closes)
        if origin.digest and any(isinstance(each, OpenSession) for each in submission.rejected):
            # The same bytes, saved again after the bell, hold a close that has yet to be taken.
            origin = replace(origin, digest=f"{origin.digest} unfinished")
        today = config.schedule.deadline.today(utc_now())
        valid = validated(submission, config, today)
        is_file = origin.channel in market_data.FILE_CHANNELS
        file = origin.source if is_file else None
        closes, others, is_batch = 0, 0, False
        near: list[str] = []
        found, offered = Comparison(), len(valid)
        if len(valid) or origin.whole or origin.digest:
            with self._database.write() as session:
                self._limit_symbols(session, valid, config)
                if _reread(session, origin):
                    valid.closes = withdrawing.without_withdrawn(session, valid.closes)
                waiting = held_closes.waiting(session)
                holds.release_confirmed(valid, waiting)
                _resolve_confirmations(session, valid)
                if origin.whole:
                    insist_on_whole(origin.source or "the file", valid.rejected)
                assert self._symbols is not None
                self._needed.refresh(session, config)
                screen_dates(session, valid, waiting, self._needed, config, today, file)
                near = near_misses.notes_on(valid, self._needed.all, self._symbols)
                offered, reread = len(valid) + len(valid.held), _reread(session, origin)
                is_fetched = origin.channel == "source"
                found = compare(session, valid, config, waiting, is_file, reread, is_fetched)
                closes, others, is_batch = _store(session, valid, origin, waiting, found)
                self._symbols.update(_symbols_in(valid))
        if is_batch:
            self.on_stored()
        with self._counting:
            self.closes_stored += closes
            self.basis_changes += len(found.changes)
        where = origin.source or origin.channel
        rejected = [r.model_copy(update={"source": r.source or where}) for r in valid.rejected]
        self.reject(rejected)
        stored = closes + others
        notes = submission.notes + [holds.describe(group) for group in holds.grouped(valid.held)]
        notes += found.notes + near
        for note in notes[:_LOGGED_AT_ONCE]:
            log.warning("from %s: %s", where, note)
        if len(notes) > _LOGGED_AT_ONCE:
            log.warning("and %d more", len(notes) - _LOGGED_AT_ONCE)
        return Receipt(
            stored=stored,
            unchanged=max(offered - stored - len(valid.held), 0),
            new=found.new,
            changed=found.changed,
            held=len(valid.held),
            rejected=rejected,
            notes=notes,
        )

    def reject(self, rejected: list[Rejection]) -> None:
        """Log, count and publish rejections."""
        for rejection in rejected[:_LOGGED_AT_ONCE]:
            log.warning("rejected from %s: %s", rejection.source, rejection.detail)
        if len(rejected) > _LOGGED_AT_ONCE:
            log.warning("and %d more rejected", len(rejected) - _LOGGED_AT_ONCE)
        with self._counting:
            self.rejections.update(rejection.reason for rejection in rejected)
            self.recent_rejections.extend(rejected)
        if rejected:
            self.on_rejected(rejected)

    def _stored_closes(self, symbols: Collection[str]) -> Closes:
        with self._database.read() as session:
            latest = market_data.latest_batch(session)
            return market_data.closes_between(session, 0, latest, symbols)

    def _limit_symbols(self, session: Session, submission: Submission, config: Config) -> None:
        """Reject symbols that the configuration doesn't name, once too many are stored."""
        if self._symbols is None:
            self._symbols = market_data.stored_symbols(session)
        new = _symbols_in(submission) - self._symbols - config.symbols
        room = input_caps.UNKNOWN_SYMBOLS - len(self._symbols - config.symbols) if new else 0
        if refused := set(sorted(new)[max(room, 0) :]):
            submission.closes = submission.closes.where(~submission.closes.of_symbols(refused))
            submission.actions = [a for a in submission.actions if a.symbol not in refused]
            cap = input_caps.UNKNOWN_SYMBOLS
            advice = f"over {cap:,} unknown symbols; name it in [instruments]"
            submission.rejected += (
                Rejection(reason="too_many_symbols", detail=f"{symbol!r}: {advice}")
                for symbol in sorted(refused)
            )


def _symbols_in(submission: Submission) -> set[str]:
    return {*submission.closes.symbols, *(action.symbol for action in submission.actions)}


def _resolve_confirmations(session: Session, submission: Submission) -> None:
    if not submission.confirmations:
        return
    closes, found = submission.closes, []
    keys = zip(closes.symbols, closes.dates.tolist(), strict=True)
    sent = dict(zip(keys, closes.values, strict=True))
    for key in dict.fromkeys(submission.confirmations):
        close = sent[key] if key in sent else market_data.current_close(session, *key)
        if close is None:
            detail = f"{key[0]!r} on {key[1]}: there is no close to confirm"
            submission.rejected.append(Rejection(reason="invalid", detail=detail))
        else:
            found.append((*key, close, True))
    submission.closes, submission.confirmations = Closes.joined([closes, Closes.of(found)]), []


def _reread(session: Session, origin: Origin) -> str | None:
    """The name of a source, or of a watched file that has been read before. Both repeat rows."""
    if origin.channel == "source":
        return origin.source
    known = origin.source and origin.digest and market_data.file_digest(session, origin.source)
    return origin.source if known else None


def _store(
    session: Session,
    submission: Submission,
    origin: Origin,
    waiting: list[HeldClose],
    found: Comparison,
) -> tuple[int, int, bool]:
    """How many closes and other items were stored, and whether a batch was made."""
    batch = market_data.latest_batch(session) + 1
    reread = _reread(session, origin)
    closes = market_data.add_closes(session, batch, submission.closes, reread)
    others = market_data.add_actions(session, batch, submission.actions, reread)
    others += books.add_changes(session, batch, submission.changes, reread)
    others += actual_pnl.add(session, batch, submission.pnl, reread)
    is_batch = holds.store(session, batch, submission, waiting) or bool(closes or others)
    is_batch |= found.store(session, batch)
    if is_batch:
        market_data.add_batch(session, batch, origin.channel, origin.source)
    if origin.source and origin.digest:
        market_data.set_file_digest(session, origin.source, origin.digest)
    return closes, others, is_batch
