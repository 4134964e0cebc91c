"""Actual P&L: what a portfolio really made on a day, as its owner sent it."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

from storage.market_data import UNMARKED, overruled
from storage.session import Frame, Session


@dataclass(frozen=True)
class ActualPnl:
    """A day's profit, or loss if negative, in the portfolio's currency."""

    portfolio: str
    date: datetime.date
    pnl: float


def add(session: Session, batch: int, sent: Sequence[ActualPnl], reread: str | None = None) -> int:
    """Store the figures that differ from the last for their portfolio and date; count them."""
    if not sent:
        return 0
    stored = session.rows("FROM actual_pnl WHERE date >= ?", min(each.date for each in sent))
    known = {(portfolio, date): pnl for portfolio, date, pnl in stored}
    rows, old = [], overruled(session, "sent_pnl", "portfolio, date", "pnl", reread)
    for item, each in enumerate(sent):
        key = each.portfolio, each.date
        if known.get(key) != each.pnl and (*key, each.pnl) not in old:
            known[key] = each.pnl
            rows.append({"batch": batch, "item": item, **vars(each), **UNMARKED})
    session.insert("sent_pnl", rows)
    if 0 < len(rows) < len(sent) and reread is None:
        session.rows(
            "UPDATE sent_pnl SET repeated = $1 WHERE batch < $1 AND withdrawn IS NULL "
            "AND repeated IS NULL AND (portfolio, date, pnl) IN "
            "(SELECT unnest($2::VARCHAR[]), unnest($3::DATE[]), unnest($4::DOUBLE[]))",
            batch,
            *([getattr(each, name) for each in sent] for name in ("portfolio", "date", "pnl")),
        )
    return len(rows)


def of_portfolio(session: Session, portfolio: str) -> dict[datetime.date, float]:
    """The figures that stand, by date."""
    sql = "SELECT date, pnl FROM actual_pnl WHERE portfolio = ? ORDER BY date"
    return dict(session.rows(sql, portfolio))


def latest_batch(session: Session, portfolio: str, through: int) -> int:
    """The last batch up to ``through`` that stored or withdrew any of a portfolio's; else 0."""
    sql = (
        "SELECT max(if(withdrawn <= $2, withdrawn, batch)) FROM sent_pnl "
        "WHERE portfolio = $1 AND batch <= $2"
    )
    return int(session.value(sql, portfolio, through) or 0)


def scored_days(session: Session, series: int) -> Frame:
    """Each scored forecast of a series, oldest first, with the hypothetical P&L."""
    sql = (
        "SELECT date, level, pnl, var, es, backfilled FROM forecasts "
        "WHERE series = ? AND date IS NOT NULL ORDER BY date, level"
    )
    return session.frame(sql, series)


def revisions(session: Session) -> Frame:
    """Every figure ever stored, replaced and withdrawn ones too."""
    return session.frame(
        """
        SELECT date, portfolio, pnl, b.received, b.channel, b.source, batch,
               w.received AS withdrawn, w.channel AS withdrawn_by,
               sent.withdrawn IS NULL AND row_number() OVER (
                   PARTITION BY portfolio, date, sent.withdrawn ORDER BY batch DESC, item DESC
               ) = 1 AS current
        FROM sent_pnl sent
        JOIN batches b ON b.id = batch LEFT JOIN batches w ON w.id = sent.withdrawn
        ORDER BY date, portfolio, batch, item
        """
    )
