"""A portfolio's breach records, kept in step with the use of its limits.

Each rule goes by the dates of closes, so that doing a day again changes nothing.
"""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from models.analysis.answers import LimitUse
from monitor.clock.schedule import DAY
from storage import breaches
from storage.breaches import Outcome, TrackedBreach
from storage.database import Database
from storage.session import Session


class BreachLog:
    def __init__(self, database: Database, portfolio: str) -> None:
        self._database, self._portfolio = database, portfolio
        with database.read() as session:
            self._stored = {each.id: each for each in breaches.tracked(session, portfolio)}
        self._all = dict(self._stored)

    @property
    def latest(self) -> dict[str, TrackedBreach]:
        """Each limit's open breach, or else its last one."""
        ordered = sorted(self._all.values(), key=lambda b: (b.closed is None, b.opened, b.id))
        return {each.limit: each for each in ordered}

    def follow(self, uses: Sequence[LimitUse], as_of: datetime.date, counts: bool) -> None:
        """Open, extend and close breaches. ``counts`` is False for a figure from old history."""
        latest, by_name = self.latest, {use.limit: use for use in uses}
        for name, breach in latest.items():
            if breach.closed is None and name not in by_name:
                self._close(breach, as_of, "limit removed")
        for use in uses:
            last = latest.get(use.limit)
            if counts and use.state == "breach":
                self._extend(last, use, as_of)
            elif last and last.closed is None and counts and use.is_below(1):
                self._close(last, as_of, "cured" if use.terms == last.terms else "limit edited")
            elif last and last.closed is None:
                self._put(replace(last, days=_business_days(last.opened, as_of + DAY)))

    def escalate(self, days: int) -> list[TrackedBreach]:
        """The open breaches that have lasted so many business days, each only once."""
        due = [b for b in self._all.values() if not (b.closed or b.escalated) and b.days >= days]
        for breach in due:
            self._put(replace(breach, escalated=True))
        return due

    def take_back(self, is_void: Callable[[datetime.date], bool]) -> None:
        """Forget the days whose figures were withdrawn: the breaches, and the cures, on them."""
        for breach in list(self._all.values()):
            if left := {day: use for day, use in breach.daily_use.items() if not is_void(day)}:
                self._put(_with_uses(breach, left))
            else:
                self._put(replace(breach, closed=breach.opened, outcome="withdrawn", daily_use={}))
        for breach in {b.limit: b for b in self._all.values() if b.daily_use}.values():
            if breach.closed and is_void(breach.closed):
                self._put(replace(breach, closed=None, outcome=None))

    def marked(self, uses: Sequence[LimitUse]) -> list[LimitUse]:
        """The uses, each with the id and the age of its open breach."""
        held = {name: breach for name, breach in self.latest.items() if breach.closed is None}
        return [
            replace(use, breach=b.id, days_open=b.days, overdue=b.escalated)
            if (b := held.get(use.limit))
            else use
            for use in uses
        ]

    @property
    def has_unwritten_ids(self) -> bool:
        """Whether it has numbered a breach, so that it must commit before another log does."""
        return len(self._all) > len(self._stored)

    def write(self, session: Session) -> None:
        breaches.save(session, [b for id, b in self._all.items() if self._stored.get(id) != b])

    def mark_written(self) -> None:
        self._stored = dict(self._all)

    def _extend(self, last: TrackedBreach | None, use: LimitUse, as_of: datetime.date) -> None:
        """A cure that a later forecast as of the same close undoes was no cure."""
        assert use.use is not None
        own = (b for b in self._all.values() if b.limit == use.limit and b.closed == as_of)
        breach = last if last and last.closed is None else next(own, None)
        breach = breach or TrackedBreach(self._next_id(), self._portfolio, use.limit, as_of)
        uses = {**breach.daily_use, as_of: max(use.use, breach.daily_use.get(as_of, 0.0))}
        breach = _with_uses(replace(breach, closed=None, outcome=None, terms=use.terms), uses)
        self._put(replace(breach, days=_business_days(breach.opened, as_of + DAY)))

    def _close(self, breach: TrackedBreach, as_of: datetime.date, outcome: Outcome) -> None:
        """The closing day counts if the limit was over on it before a trade or an edit."""
        closed = max(as_of, breach.opened)
        days = _business_days(breach.opened, closed + DAY * (closed in breach.daily_use))
        self._put(replace(breach, closed=closed, outcome=outcome, days=days))

    def _next_id(self) -> int:
        # Only the engine's thread adds breaches, and it commits each log's before the next's.
        with self._database.read() as session:
            return max(breaches.next_id(session), max(self._all, default=0) + 1)

    def _put(self, breach: TrackedBreach) -> None:
        self._all[breach.id] = breach


def _with_uses(breach: TrackedBreach, uses: dict[datetime.date, float]) -> TrackedBreach:
    return replace(breach, daily_use=uses, opened=min(uses), peak_use=max(uses.values()))


def _business_days(first: datetime.date, until: datetime.date) -> int:
    """The weekdays from ``first`` and before ``until``; at least one."""
    return max(int(np.busday_count(first, until)), 1)
