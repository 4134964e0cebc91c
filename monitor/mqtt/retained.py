"""Retained messages, which a broker replays to each new subscription.

They are of unknown age, so they may fill a gap but never change what has been stored: that could
undo a later correction.
"""

import logging

import numpy as np

from monitor.feed.submission import Rejection, Submission
from storage.broker_session import ever_stored
from storage.session import Session

log = logging.getLogger(__name__)


def only_new(session: Session, replayed: Submission) -> Submission:
    """The closes, actions, positions and P&L for whose date nothing has ever been stored.

    Confirmations and withdrawals are left out, since they act on whatever is stored by now.
    """
    new = Submission(rejected=list(replayed.rejected))
    new.following = [only_new(session, part) for part in replayed.following]
    if len(closes := replayed.closes):
        first, columns = closes.dates.min().item(), "symbol, date, close"
        seen = ever_stored(session, "closes", columns, first)
        seen |= ever_stored(session, "held_closes", columns, first)
        days = {row[:2] for row in seen}
        rows = list(zip(closes.symbols, closes.dates.tolist(), closes.values, strict=True))
        new.closes = closes.where(np.array([row[:2] not in days for row in rows]))
        advice = "differs from the stored close, and may be older; if it is right, send it again"
        new.rejected += (
            Rejection(reason="invalid", detail=f"{symbol!r} on {date}: a retained {x:g} {advice}")
            for symbol, date, x in rows
            if (symbol, date) in days and (symbol, date, x) not in seen
        )
    if actions := replayed.actions:
        known = ever_stored(session, "actions", "symbol, date, kind", min(a.date for a in actions))
        new.actions = [a for a in actions if (a.symbol, a.date, a.kind) not in known]
    if changes := replayed.changes:
        known = ever_stored(session, "books", "portfolio, date", min(c.date for c in changes))
        new.changes = [c for c in changes if (c.portfolio, c.date) not in known]
    if sent := replayed.pnl:
        known = ever_stored(session, "sent_pnl", "portfolio, date", min(p.date for p in sent))
        new.pnl = [p for p in sent if (p.portfolio, p.date) not in known]
    if left := len(replayed) + len(replayed.withdrawals) - len(new):
        log.info("left out %d retained items, which can't change what is stored", left)
    return new
