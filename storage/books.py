"""Dated position changes."""

import datetime
import json
from collections.abc import Sequence
from dataclasses import dataclass

from models.portfolio.book import Book, StatedValue
from storage.market_data import mark_repeated, overruled, standing
from storage.session import Session


@dataclass(frozen=True)
class BookChange:
    """A portfolio's whole book from a date on. With ``keeps_cash``, its cash stays as it was."""

    portfolio: str
    date: datetime.date
    book: Book
    keeps_cash: bool = False


@dataclass(frozen=True)
class StoredChange:
    batch: int
    item: int
    change: BookChange
    effective: datetime.date | None  # None until the daemon has taken it up


def encode_book(book: Book, keeps_cash: bool = False) -> str:
    fields: dict[str, object] = {
        "amounts": {symbol: float(amount) for symbol, amount in book.amounts.items()},
        "value": book.value,
        "cash": None if keeps_cash else {c: float(amount) for c, amount in book.cash.items()},
        "counted": book.counted and book.counted.isoformat(),
        "recounted": {symbol: date.isoformat() for symbol, date in book.recounted.items()},
    }
    if book.stated:
        fields["stated"] = {symbol: vars(stated) for symbol, stated in book.stated.items()}
    return json.dumps(fields, sort_keys=True)


def decode_book(text: str) -> Book:
    fields = json.loads(text)
    counted = fields["counted"] and datetime.date.fromisoformat(fields["counted"])
    recounted = {s: datetime.date.fromisoformat(date) for s, date in fields["recounted"].items()}
    stated = {symbol: StatedValue(**each) for symbol, each in fields.get("stated", {}).items()}
    cash = fields["cash"] or {}
    return Book(fields["amounts"], fields["value"], cash, counted, recounted, stated=stated)


def add_changes(
    session: Session, batch: int, changes: Sequence[BookChange], reread: str | None = None
) -> int:
    """Store the changes that differ from the last for their portfolio and date; count them."""
    if not changes:
        return 0
    stored = session.rows(
        "SELECT portfolio, date, max_by(book, (batch, item)) FROM books "
        "WHERE date >= ? AND withdrawn IS NULL GROUP BY ALL",
        min(change.date for change in changes),
    )
    known = {(portfolio, date): text for portfolio, date, text in stored}
    added, old = 0, overruled(session, "books", "portfolio, date", "book", reread)
    repeats = []
    for item, change in enumerate(changes):
        key, text = (change.portfolio, change.date), encode_book(change.book, change.keeps_cash)
        if known.get(key) != text and (*key, text) not in old:
            known[key] = text
            row = batch, item, *key, text
            session.rows("INSERT INTO books VALUES (?, ?, ?, ?, ?, NULL, NULL, NULL)", *row)
            added += 1
        else:
            repeats.append({"portfolio": change.portfolio, "date": change.date, "book": text})
    if added and reread is None:
        mark_repeated(session, "books", batch, repeats)
    return added


def changes_of(session: Session, portfolio: str, after: int, through: int) -> list[StoredChange]:
    """A portfolio's changes in batches ``after`` (exclusive) to ``through``, as they arrived.

    One for the date of a withdrawn change takes its place: it counts from when that one did.
    """
    sql = f"""
        SELECT batch, item, date, book, (book->>'cash') IS NULL,
               least(effective, min(effective) FILTER (withdrawn <= $3) OVER (PARTITION BY date))
        FROM books WHERE portfolio = $1
        QUALIFY batch > $2 AND {standing("$3")} ORDER BY batch, item
    """
    rows = session.rows(sql, portfolio, after, through)
    return [
        StoredChange(batch, item, BookChange(portfolio, date, decode_book(text), keeps), effective)
        for batch, item, date, text, keeps, effective in rows
    ]


def first_taken_back(
    session: Session, portfolio: str, after: int, through: int
) -> datetime.date | None:
    """The first date of a change that these batches withdrew, or sent in place of one."""
    sql = f"""
        SELECT min(date) FROM books WHERE portfolio = $1
        AND date IN (SELECT date FROM books WHERE portfolio = $1 AND withdrawn <= $3)
        AND ({standing("$2")}) <> ({standing("$3")})
    """
    date: datetime.date | None = session.value(sql, portfolio, after, through)
    return date


def set_effective(session: Session, stored: StoredChange) -> None:
    session.rows(
        "UPDATE books SET effective = ? "
        "WHERE batch = ? AND item = ? AND portfolio = ? AND date = ?",
        *(stored.effective, stored.batch, stored.item, stored.change.portfolio, stored.change.date),
    )
