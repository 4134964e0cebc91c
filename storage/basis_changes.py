"""The changes of basis that the intake concluded, and the stored closes that it goes by."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Dates, Flags, Floats
from storage.session import Session


@dataclass(frozen=True)
class BasisChange:
    """Closes before ``date`` came again, divided by ``split * rebase``.

    The true ex-day is from ``date`` to ``through``, the last date of that download.
    """

    batch: int
    symbol: str
    date: datetime.date
    through: datetime.date
    split: float
    rebase: float


@dataclass(frozen=True)
class Arrivals:
    """Every close of one symbol, replaced but not withdrawn ones too, in order of arrival."""

    dates: Dates
    closes: Floats
    is_recent: Flags  # an unconfirmed message of the last hour, since any change of basis
    is_of_source: Flags


def add(session: Session, changes: Sequence[BasisChange]) -> None:
    session.insert("basis_changes", [vars(change) for change in changes])


def current(session: Session, after: int = 0) -> list[BasisChange]:
    """Those that stand, of the batches after that one, in order."""
    rows = session.rows(
        "FROM basis_changes c WHERE batch > ? AND EXISTS (FROM actions a WHERE withdrawn IS NULL "
        "AND (a.symbol, a.date) = (c.symbol, c.date) AND a.batch >= c.batch "
        "AND kind <> 'dividend') ORDER BY batch, symbol, date",
        after,
    )
    return [BasisChange(*row) for row in rows]


def arrivals(session: Session, symbols: Collection[str], source: str | None) -> dict[str, Arrivals]:
    names = sorted(symbols)
    sql = """
        SELECT code, date, close,
               channel IN ('mqtt', 'http') AND NOT confirmed AND received > $2
                   AND batch > coalesce(rebased, 0),
               coalesce(source = $3::VARCHAR, false)
        FROM closes JOIN batches ON id = batch
        JOIN unnest($1::VARCHAR[]) WITH ORDINALITY AS wanted(symbol, code) USING (symbol)
        LEFT JOIN (SELECT symbol, max(batch) AS rebased FROM basis_changes GROUP BY ALL)
            USING (symbol)
        WHERE withdrawn IS NULL ORDER BY code, batch, item
    """
    since = session.now - datetime.timedelta(hours=1)
    codes, dates, *others = session.arrays(sql, names, since, source)
    columns, ends = [dates.astype("datetime64[D]"), *others], np.arange(len(names) + 1)
    edges = np.searchsorted(codes, ends, "right")
    return {
        name: Arrivals(*(column[edges[i] : edges[i + 1]] for column in columns))
        for i, name in enumerate(names)
    }
