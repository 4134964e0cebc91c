"""Holding closes at intake, and releasing them.

A rule holds closes with ``hold``. A held close waits until another close comes for its symbol and
date. Confirming it, or a rule's ``release``, sends it in as that other close.
"""

import collections
import datetime
from collections.abc import Iterable, Sequence

from models.market.prices import Closes
from models.numerics.arrays import Flags
from monitor.feed.submission import Submission
from storage import held_closes
from storage.held_closes import HeldClose, HoldReason
from storage.session import Session

HOW_TO_GO_ON = (
    'To store them as sent, import them with --confirm or send them with "confirm":true; '
    "otherwise send the right closes, or withdraw them"
)


def hold(submission: Submission, which: Flags, reason: HoldReason, detail: str) -> None:
    """Move these of the submission's closes to its ``held``."""
    closes = submission.closes.where(which)
    rows = zip(closes.symbols, closes.dates.tolist(), closes.values.tolist(), strict=True)
    submission.held += (HeldClose(*row, reason, detail) for row in rows)
    submission.closes = submission.closes.where(~which)


def release(submission: Submission, closes: Iterable[HeldClose], confirmed: bool = False) -> None:
    """Put waiting closes ahead of the submission's own, so that they are stored with it."""
    released = Closes.of((each.symbol, each.date, each.close, confirmed) for each in closes)
    submission.closes = Closes.joined([released, submission.closes])


def release_confirmed(submission: Submission, waiting: Sequence[HeldClose]) -> None:
    """Release the waiting closes that the submission confirms by symbol and date alone.

    A rewritten history is released whole, since a part of it would not fit the rest.
    """
    asked = set(submission.confirmations)
    named = [each for each in waiting if (each.symbol, each.date) in asked]
    whole = {(each.symbol, each.reason) for each in named if each.reason != "date"}
    if named:
        closes = [
            c for c in waiting if (c.symbol, c.date) in asked or (c.symbol, c.reason) in whole
        ]
        release(submission, closes, confirmed=True)
        asked -= {(each.symbol, each.date) for each in named}
        submission.confirmations = [key for key in submission.confirmations if key in asked]


def store(
    session: Session, batch: int, submission: Submission, waiting: Sequence[HeldClose]
) -> bool:
    """Store the submission's held closes, and settle those it replaces. True if any changed."""
    held = {(each.symbol, each.date): each for each in submission.held}
    before = {(each.symbol, each.date): each for each in waiting}
    new = {
        key: each
        for key, each in held.items()
        if key not in before or (before[key].close, before[key].reason) != (each.close, each.reason)
    }
    sent = _keys(submission.closes, {each.symbol for each in waiting}) - held.keys()
    settled = [each for key, each in before.items() if key in new or key in sent]
    held_closes.settle(session, batch, settled)
    held_closes.add(session, batch, list(new.values()))
    return bool(new or settled)


def grouped(closes: Iterable[HeldClose]) -> list[list[HeldClose]]:
    """The closes of each symbol and reason, by date."""
    groups = collections.defaultdict(list)
    for each in sorted(closes, key=lambda each: (each.symbol, each.date)):
        groups[each.symbol, each.reason].append(each)
    return list(groups.values())


def describe(group: Sequence[HeldClose]) -> str:
    """What is held of one symbol for one reason, why, and how to go on."""
    return f"{what_and_why(group, 'held')}. {HOW_TO_GO_ON}"


def what_and_why(group: Sequence[HeldClose], fate: str) -> str:
    first, last = group[0], group[-1]
    what = f"{len(group):,} closes, {first.date} to {last.date}, are"
    if len(group) == 1:
        what = f"the close of {first.date} is"
    return f"{first.symbol}: {what} {fate}: {last.detail}"


def _keys(closes: Closes, symbols: set[str]) -> set[tuple[str, datetime.date]]:
    if not symbols:
        return set()
    closes = closes.where(closes.of_symbols(symbols))
    return set(zip(closes.symbols, closes.dates.tolist(), strict=True))
