"""Holding closes whose dates are strays, and releasing them when the gap proves to be real.

A gap is real once the feed goes on beyond it. If the feed goes on where it was instead, the held
close is *refuted*: from then on only a confirmation releases it, even when the feed gets there.
"""

import datetime
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from models.market.prices import Closes, PriceTable
from models.numerics.arrays import Integers
from models.numerics.coding import grouped, places
from monitor.clock import calendars
from monitor.config.schema import Config
from monitor.feed import holds, stray_dates
from monitor.feed.portfolio_symbols import PortfolioSymbols
from monitor.feed.stray_dates import WEEK, YEAR, as_date, as_day, distance, rows_of
from monitor.feed.submission import Submission
from storage import feed_dates, market_data
from storage.held_closes import HeldClose
from storage.session import Session

_CURRENT_DAYS = 4  # a weekend and a holiday
_SKIPPED_SESSIONS = 2
_UNLESS_REAL = "it counts by itself only if the feed goes on from there"

Key = tuple[str, int]  # a symbol and a day
Row = tuple[str, datetime.date, float]  # a symbol, a date and a close


def screen_dates(
    session: Session,
    submission: Submission,
    waiting: Sequence[HeldClose],
    symbols: PortfolioSymbols,
    config: Config,
    today: datetime.date,
    file: str | None,
) -> None:
    """Hold the submission's stray closes, and release the waiting ones that it bears out."""
    dated = [each for each in waiting if each.reason == "date"]
    origins = feed_dates.origins_of_holds(session) if dated else {}
    # A file that grows repeats its stray row, until the real days have come up to it.
    from_file = {
        (c.symbol, c.date, c.close): c
        for c in dated
        if file and origins[c.symbol, c.date][1] == file
    }
    taken = _take_out(submission, set(from_file))
    repeated = [each for row, each in from_file.items() if row in taken]
    closes, details, released = submission.closes, dict[Key, str](), list[HeldClose]()
    groups = symbols.peer_groups(_unusual_symbols(session, closes))
    rows = places(closes.symbols) if groups else {}
    for peers, members in groups.items():
        own = np.sort(np.concatenate([rows[symbol] for symbol in peers if symbol in rows]))
        feed = _Feed(session, peers, closes.where(own), config, today)
        newest = max(feed.batches.values(), default=0)
        unrefuted = [
            each
            for each in dated
            if each.symbol in peers and origins[each.symbol, each.date][0] >= newest
        ]
        found, borne_out = feed.judge(members, unrefuted)
        details |= found
        released += borne_out
    for detail in dict.fromkeys(details.values()):
        keys = [key for key, text in details.items() if text == detail]
        holds.hold(submission, rows_of(submission.closes, keys), "date", detail)
    holds.release(submission, dict.fromkeys(released))
    submission.held += (each for each in repeated if each not in released)


class _Feed:
    """The dates of the symbols that share a portfolio: those stored, and those just ``sent``."""

    def __init__(
        self,
        session: Session,
        peers: frozenset[str],
        sent: Closes,
        config: Config,
        today: datetime.date,
    ) -> None:
        self._session, self._sent, self._config, self._today = session, sent, config, as_day(today)
        self.batches = {as_day(d): n for d, n in feed_dates.first_batches(session, peers).items()}
        self._stored = _days(self.batches)
        self._sent_days, self._rows = sent.dates.astype(np.int64), places(sent.symbols)
        self._new = np.setdiff1d(self._sent_days, self._stored)

    def judge(
        self, symbols: list[str], unrefuted: list[HeldClose]
    ) -> tuple[dict[Key, str], list[HeldClose]]:
        """Why each stray of these symbols is to be held, and the held closes that are no strays."""
        doubted = [each for each in unrefuted if not self._goes_on_towards(as_day(each.date))]
        doubted_days = _days(as_day(each.date) for each in doubted)
        vouched = {symbol: self._vouched(symbol) for symbol in self._rows}
        trusted = set(self.batches).union(*vouched.values())
        every = _days(self._stored, self._new, doubted_days)
        of_feed = stray_dates.strays(every, trusted)

        names = {*symbols, *(each.symbol for each in doubted if as_day(each.date) not in of_feed)}
        batch = market_data.latest_batch(self._session)
        table = PriceTable.of(market_data.closes_between(self._session, 0, batch, names))
        column = {symbol: i for i, symbol in enumerate(table.symbols)}
        details: dict[Key, str] = {}
        borne_out: list[HeldClose] = []
        for symbol in sorted(names):
            closes = table.closes[:, column[symbol]] if symbol in column else np.empty(0)
            present = np.flatnonzero(~np.isnan(closes))
            stored = table.dates[present].astype(np.int64)
            rows = self._rows.get(symbol, np.empty(0, np.int64))
            sent, held = self._sent_days[rows], [c for c in doubted if c.symbol == symbol]
            own = _days(stored, sent, (as_day(each.date) for each in held))
            sure = {*stored.tolist(), *vouched.get(symbol, ())}
            found = stray_dates.in_the_feed(own, stray_dates.strays(own, sure), of_feed, sure)
            found |= stray_dates.out_of_order(sent, stored)
            details |= {
                (symbol, day): f"{distance(day, near)}; {_UNLESS_REAL}"
                for day, near in found.items()
            }
            values = self._sent.values[rows]
            for day in stray_dates.misdated_within(sent, values, stored, closes[present]):
                text = f"{distance(day, stored[-1])}, yet fits that close and not those around it"
                details |= {(each, day): text for each in self._sent_alone(day)}
            borne_out += (
                each
                for each in held
                if (day := as_day(each.date)) not in found
                and not (stored.size and stored[0] <= day <= stored[-1])
                and self._bears_out(day, doubted_days, own)
            )
        return details, borne_out

    def _goes_on_towards(self, day: int) -> bool:
        """Whether the sent days join on to the stored ones, on the side of a held day."""
        if not self._stored.size:
            return False
        side = 1 if day > self._stored[-1] else -1
        steps = side * (self._new - self._stored[-1 if side > 0 else 0])
        usual = stray_dates.usual_gap((side * self._stored)[::side])
        return bool(((steps > 0) & (steps <= usual) & (self._new != day)).any())

    def _bears_out(self, day: int, doubted: Integers, own: Integers) -> bool:
        """Whether the sent days go on from a held one. A history that passes over it doesn't."""
        sent = np.unique(self._sent_days)
        sent = self._new if self._new.size else sent
        if sent[0] < day < sent[-1]:
            return False
        return doubted.size > 1 or int(np.abs(sent - day).min()) <= stray_dates.usual_gap(own)

    def _vouched(self, symbol: str) -> set[int]:
        """The sent days that a confirmation, the clock or the symbol's calendar vouches for."""
        rows = self._rows[symbol]
        sent = self._sent_days[rows]
        vouched = set(sent[self._sent.confirmed[rows]].tolist())
        last = int(sent.max())
        known = _days(self._stored[-1:], sent)
        if (earlier := known[known < last - WEEK]).size:
            before = int(earlier[-1])
            if self._is_current(last, before) or self._was_shut(symbol, before, last):
                vouched.add(last)
        return vouched

    def _is_current(self, day: int, before: int) -> bool:
        """Today's date among old rows, or in a replay of past years, is no sign of an outage."""
        if day < self._today - _CURRENT_DAYS:
            return False
        batch = self.batches.get(before)
        return day - before < YEAR or not (
            batch is None or feed_dates.is_recent_message(self._session, batch)
        )

    def _was_shut(self, symbol: str, before: int, day: int) -> bool:
        settings = self._config.instruments.get(symbol)
        if not (settings and settings.calendar) or day - before >= YEAR:
            return False
        between = (as_date(each) for each in range(before + 1, day))
        sessions = sum(calendars.is_open(settings.calendar, date) is not False for date in between)
        return sessions <= _SKIPPED_SESSIONS

    def _sent_alone(self, day: int) -> list[str]:
        """The symbols sent with that day and with none near it: the rest of a misdated day."""
        near = np.abs(self._sent_days - day) <= WEEK
        on_it = self._sent_days == day
        return sorted({*self._sent.symbols[on_it]} - {*self._sent.symbols[near & ~on_it]})


def _unusual_symbols(session: Session, closes: Closes) -> list[str]:
    """The symbols whose sent dates aren't one unbroken run that meets their last stored one."""
    if not len(closes):
        return []
    symbols, order, starts = grouped(closes.symbols)
    days = closes.dates.astype(np.int64)[order]
    stored = feed_dates.last_dates(session, as_date(days.min() - WEEK))
    last = np.array([as_day(stored[s]) if s in stored else np.nan for s in symbols])
    first_sent, last_sent = np.minimum.reduceat(days, starts), np.maximum.reduceat(days, starts)
    reaches = (first_sent - WEEK <= last) & (last <= last_sent + WEEK)
    leaps = np.abs(np.diff(days, prepend=0)) > WEEK
    leaps[starts] = False  # from one symbol to the next
    return list(itertools.compress(symbols, ~reaches | np.logical_or.reduceat(leaps, starts)))


def _take_out(submission: Submission, rows: set[Row]) -> set[Row]:
    """Take the unconfirmed closes that repeat these out of the submission, and return them."""
    if not rows:
        return set()
    closes, taken = submission.closes, set()
    which = rows_of(closes, [(symbol, as_day(date)) for symbol, date, _ in rows])
    for i in np.flatnonzero(which):
        row = closes.symbols[i], closes.dates[i].item(), float(closes.values[i])
        which[i] = row in rows
        taken.add(row)
    submission.closes = closes.where(~which)
    return taken & rows


def _days(*parts: Iterable[int]) -> Integers:
    arrays = [p if isinstance(p, np.ndarray) else np.fromiter(p, np.int64) for p in parts]
    days = np.sort(np.concatenate(arrays), kind="stable")  # np.unique gains nothing from order
    return days[np.diff(days, prepend=days[:1] - 1) > 0]
