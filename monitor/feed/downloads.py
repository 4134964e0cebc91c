"""Taking one symbol's downloads in turn, each against the closes that came before it.

A download may come a message at a time. Its first closes have then been stored as corrections, or
held, before there are enough to judge. They are judged again with the later ones.
"""

import dataclasses
import datetime
from collections.abc import Iterator, Sequence

import numpy as np

from models.market.prices import Action, Closes
from models.numerics.arrays import Dates, Flags, Floats, Integers
from monitor.feed import basis_notes, overlap, ratios
from monitor.feed.basis import Step
from monitor.feed.price_history import PriceHistory, latest
from storage.basis_changes import Arrivals, BasisChange
from storage.held_closes import HeldClose

_MOST_DOWNLOADS = 10  # in one submission; any more are taken as one
_NEXT_DAYS = datetime.timedelta(days=7)


class Downloads:
    """What one symbol's incoming closes come to. ``history`` is as it will be once stored."""

    def __init__(self, history: PriceHistory, waiting: Sequence[HeldClose] = ()) -> None:
        self.history = history
        self.closes: list[Closes] = []  # to store, on the stored basis
        self.held: dict[datetime.date, HeldClose] = {}
        self.actions: list[Action] = []
        self.changes: list[BasisChange] = []  # with no batch yet
        self.notes: list[str] = []
        self._waiting = {each.date: each for each in waiting if each.reason != "date"}

    def take(self, closes: Closes, is_file: bool, arrivals: Arrivals | None = None) -> None:
        """Take closes in order of arrival. One that revises an earlier begins a new download."""
        for own in _separated(closes):
            self._take(own, is_file, arrivals)
            arrivals = None

    def _take(self, own: Closes, is_file: bool, arrivals: Arrivals | None) -> None:
        own_dates, own_closes = latest(own.dates, own.values)
        waiting = self._continued(own_dates, own_closes, is_file)
        dates = np.append(np.array([each.date for each in waiting], "datetime64[D]"), own_dates)
        dates, closes = latest(dates, np.append([each.close for each in waiting], own_closes))
        before, taken = self.history, np.empty(0, "datetime64[D]")
        if arrivals and before.dates.size and dates.size:
            before, taken, sent = _taken_early(before, arrivals, dates, closes)
            dates, closes = latest(np.append(taken, dates), np.append(sent, closes))
        if not dates.size:
            return
        confirmed = bool(len(own) and own.confirmed.all())
        verdict = overlap.judge(before, dates, closes, is_file and not waiting, confirmed)

        is_own, is_taken, stored = (
            np.isin(dates, own_dates),
            np.isin(dates, taken),
            before.on(dates),
        )
        is_held = verdict.hold.which.copy() if verdict.hold else np.zeros(dates.size, bool)
        borrowed = np.zeros(dates.size, bool)
        if verdict.rebased:
            # One that doesn't fit was a correction of its own, and no part of this download.
            apart = np.abs(verdict.closes - stored) > np.abs(closes - stored) / 10
            borrowed = ~is_own & ~(is_taken & apart)
            is_held &= is_own | borrowed
        restored = is_held & is_taken & ~np.isnan(stored)
        self._store(dates[restored], stored[restored])
        self._store(dates[borrowed & ~is_held], verdict.closes[borrowed & ~is_held])
        rows = np.searchsorted(dates, own.dates)
        values = np.where((verdict.closes == closes)[rows], own.values, verdict.closes[rows])
        self._store(
            own.dates[~is_held[rows]], values[~is_held[rows]], own.confirmed[~is_held[rows]]
        )

        if hold := verdict.hold:
            for i in np.flatnonzero(is_held & (is_own | restored)).tolist():
                date, close = dates[i].item(), float(closes[i])
                held = HeldClose(before.symbol, date, close, hold.reason, hold.detail)
                self.held[date] = self._waiting[date] = held
        elif verdict.rebased:
            agreeing = int((verdict.closes == stored).sum())
            self.notes += basis_notes.on_download(before.symbol, verdict.rebased, agreeing)
            for step in verdict.rebased.steps:
                self._record(step, max(step.date, dates[-1].item()))

    def _continued(self, dates: Dates, closes: Floats, is_file: bool) -> list[HeldClose]:
        """The held closes that these may be the rest of."""
        waiting = sorted(self._waiting.values(), key=lambda each: each.date)
        stored = self.history.on(dates)
        if not waiting or (is_file and (~np.isnan(stored)).sum() >= ratios.SHORTEST_RUN):
            return []
        last, goes_on = waiting[-1], False
        if dates.size and self.history.dates.size:
            usual = self.history.closes[-1] if np.isnan(stored[0]) else stored[0]
            is_next = last.date < dates[0].item() <= last.date + _NEXT_DAYS
            goes_on = is_next and abs(closes[0] - last.close) < abs(closes[0] - usual)
        return [each for each in waiting if each.reason == "basis" or goes_on or not dates.size]

    def _store(self, dates: Dates, closes: Floats, confirmed: Flags | bool = False) -> None:
        if dates.size:
            symbols = np.full(dates.size, self.history.symbol, object)
            self.closes.append(Closes(symbols, dates, closes, np.full(dates.size, confirmed)))
            self.history = self.history.with_closes(dates, closes)
            for date in dates.tolist() if self._waiting else ():
                self._waiting.pop(date, None)
                self.held.pop(date, None)

    def _record(self, step: Step, through: datetime.date) -> None:
        symbol, date, amount = self.history.symbol, step.date, self.history.amount
        new = [Action(symbol, date, "split", amount(date, "split") * step.split)] * (
            step.split != 1
        )
        if step.rebase != 1:
            new.append(Action(symbol, date, "rebase", amount(date, "rebase") * step.rebase))
        self.actions += new
        self.history = self.history.with_inferred(new)
        self.changes.append(
            change := BasisChange(0, symbol, date, through, step.split, step.rebase)
        )
        self.notes.append(basis_notes.on_change(change))


def _separated(closes: Closes) -> Iterator[Closes]:
    """The closes, cut before each that revises one since the last cut."""
    first, cuts = 0, 1
    if np.unique(closes.dates).size < len(closes):
        seen: dict[datetime.date, float] = {}
        for i, (date, close) in enumerate(zip(closes.dates.tolist(), closes.values, strict=True)):
            if seen.setdefault(date, close) != close and cuts < _MOST_DOWNLOADS:
                yield closes.where(np.arange(first, i))
                first, cuts, seen = i, cuts + 1, {date: close}
    yield closes.where(np.arange(first, len(closes)))


def _taken_early(
    history: PriceHistory, arrivals: Arrivals, dates: Dates, closes: Floats
) -> tuple[PriceHistory, Dates, Floats]:
    """The closes just stored that may be the start of this download, and the history without them.

    They are the last to have arrived, by message and for past dates, and they adjoin these closes.
    """
    newest = np.maximum.accumulate(arrivals.dates)
    may_be = arrivals.is_recent & np.append(False, arrivals.dates[1:] <= newest[:-1])
    first = int(np.flatnonzero(~may_be)[-1]) + 1
    earlier = PriceHistory(history.symbol, *latest(arrivals.dates[:first], arrivals.closes[:first]))
    taken, values = latest(arrivals.dates[first:], arrivals.closes[first:])
    sent_again = PriceHistory(history.symbol, dates, closes).on(taken)
    previous = earlier.on(taken)
    revised = ~np.isnan(previous) & (values != previous)
    revised &= np.isnan(sent_again) | (sent_again == values)

    rows = np.searchsorted(history.dates, np.union1d(taken[revised], dates))
    blocks = np.cumsum(np.diff(rows, prepend=rows[0]) > 1, dtype=np.int64)

    def blocks_of(some: Dates) -> Integers:
        return blocks[np.searchsorted(rows, np.searchsorted(history.dates, some))]

    revised[revised] = np.isin(blocks_of(taken[revised]), blocks_of(dates))
    before = history.with_closes(taken[revised], previous[revised])
    # They were stored on the stored basis, whichever they were sent on.
    values[revised] *= before.scale(before.nearest_basis(dates, closes), taken[revised])

    older = np.zeros(taken.size, bool)
    if earlier.dates.size >= ratios.SHORTEST_RUN and earlier.dates[0] in [
        *dates[:1],
        *taken[revised],
    ]:
        older = taken < min(earlier.dates[0], dates[0])
        as_sent = latest(arrivals.dates[first:][::-1], arrivals.closes[first:][::-1])[1]
        values[older], kept = as_sent[older], ~np.isin(before.dates, taken[older])
        before = dataclasses.replace(before, dates=before.dates[kept], closes=before.closes[kept])
    return before, taken[revised | older], values[revised | older]
