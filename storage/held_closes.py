"""Closes held at intake: they are stored, and don't count until they are confirmed."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from storage.session import Session

HoldReason = Literal["rewrite", "basis", "date"]


@dataclass(frozen=True)
class HeldClose:
    """A held close. ``detail`` says why it is held, in a clause that doesn't name the symbol."""

    symbol: str
    date: datetime.date
    close: float
    reason: HoldReason
    detail: str


def add(session: Session, batch: int, closes: Sequence[HeldClose]) -> None:
    rows = [
        {"batch": batch, "item": item, **vars(close), "settled": None, "withdrawn": None}
        for item, close in enumerate(closes)
    ]
    session.insert("held_closes", rows)


def waiting(session: Session) -> list[HeldClose]:
    """The closes that are still held, by symbol and date. There is at most one for each."""
    rows = session.rows(
        "SELECT symbol, date, close, reason, detail FROM held_closes "
        "WHERE settled IS NULL AND withdrawn IS NULL "
        "QUALIFY row_number() OVER (PARTITION BY symbol, date ORDER BY batch DESC, item DESC) = 1 "
        "ORDER BY symbol, date"
    )
    return [HeldClose(*row) for row in rows]


def settle(session: Session, batch: int, closes: Sequence[HeldClose]) -> None:
    """Note that ``batch`` has released or replaced these closes."""
    if closes:
        session.rows(
            "UPDATE held_closes SET settled = $1 "
            "FROM (SELECT unnest($2::VARCHAR[]) AS name, unnest($3::DATE[]) AS day) "
            "WHERE symbol = name AND date = day AND settled IS NULL AND withdrawn IS NULL",
            batch,
            [close.symbol for close in closes],
            [close.date for close in closes],
        )
