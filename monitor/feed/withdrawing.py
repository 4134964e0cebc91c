"""Taking back closes, actions, changes of positions, P&L and batches, and saying what went."""

import datetime
import difflib
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator

from models.market.prices import Closes
from monitor.errors import InputError
from monitor.feed.submission import Receipt, Rejection
from monitor.formatting import counted, listed
from storage import market_data, withdrawals
from storage.market_data import Channel
from storage.session import Session
from storage.withdrawals import Rows, Span

_NOUNS = {
    "closes": "close",
    "actions": "action",
    "positions": "position change",
    "pnl": "P&L figure",
}
_WHERE_TO_LOOK = "`tailwatch batches` lists what came in"


class Withdrawal(BaseModel, extra="forbid", validate_by_name=True):
    """What to take back: a batch, or a symbol's closes or a portfolio's changes on some dates.

    With ``pnl``, it is the portfolio's actual P&L instead of its changes of positions.
    """

    symbol: str | None = None
    portfolio: str | None = None
    pnl: bool = Field(False, strict=True)
    batch: int | None = Field(None, ge=1, lt=2**63, strict=True)
    date: datetime.date | None = None
    start: datetime.date | None = Field(None, validation_alias="from")
    end: datetime.date | None = Field(None, validation_alias="to")

    @classmethod
    def of(cls, **fields: object) -> Self:
        """As the constructor, but it raises ``InputError``."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            problem = error.errors()[0]
            text = ": ".join([*map(str, problem["loc"]), problem["msg"]])
            raise InputError(text.removeprefix("Value error, ")) from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_range = bool(self.start or self.end)
        if sum(x is not None for x in (self.symbol, self.portfolio, self.batch)) != 1:
            raise ValueError("say what to withdraw: one of a symbol, a portfolio or a batch")
        if self.pnl and self.portfolio is None:
            raise ValueError("actual P&L is withdrawn by portfolio; name one")
        if self.batch and (self.date or is_range):
            raise ValueError("a batch is withdrawn whole, so it takes no dates")
        if not self.batch and bool(self.date) == is_range:
            raise ValueError('give either a date, or a range with "from", "to" or both')
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"the range ends on {self.end}, before it begins on {self.start}")
        return self

    def span(self) -> Span:
        first = self.date or self.start or datetime.date.min
        last = self.date or self.end or datetime.date.max
        if self.symbol is not None:
            return Span("closes", self.symbol, first, last)
        return Span("pnl" if self.pnl else "positions", self.portfolio or "", first, last)


def withdraw(session: Session, wanted: Withdrawal, channel: Channel) -> Receipt:
    """Carry out a request, as a new batch. Raises ``InputError`` if it would take nothing back."""
    batch = market_data.latest_batch(session) + 1
    if wanted.batch is None:
        if not withdrawals.withdraw_span(session, batch, span := wanted.span()):
            raise InputError(_why_nothing(session, span))
        return _recorded(session, batch, channel)
    if not withdrawals.withdraw_batch(session, batch, wanted.batch):
        raise InputError(_why_not_batch(session, wanted.batch))
    receipt = _recorded(session, batch, channel)
    receipt.notes += (
        f"batch {later} brought {count:,} of them too; they count until it is withdrawn as well"
        for later, count in withdrawals.sent_again(session, batch)
    )
    return receipt


def withdraw_sent(
    session: Session, spans: Sequence[Span], channel: Channel, redelivered: bool
) -> Receipt:
    """Carry out withdrawals that came as messages, as one batch. A duplicate changes nothing.

    A ``redelivered`` one that was carried out before leaves what other routes have sent since. What
    its own route has sent since is delivered again after it.
    """
    batch, receipt = market_data.latest_batch(session) + 1, Receipt()
    for span in spans:
        done_before = withdrawals.last_withdrawal(session, span) is not None
        only = channel if redelivered and done_before else None
        if count := withdrawals.withdraw_span(session, batch, span, only):
            receipt.withdrawn += count
        elif done_before:
            receipt.unchanged += 1
        else:
            detail = _why_nothing(session, span)
            receipt.rejected.append(Rejection(reason="invalid", detail=detail, source=channel))
    if receipt.withdrawn:
        receipt.notes = _recorded(session, batch, channel).notes
    return receipt


def held_behind(session: Session) -> Closes:
    """The closes that were held for following those which the latest batch withdrew."""
    rows = withdrawals.held_behind(session, market_data.latest_batch(session))
    return Closes.of((*row, False) for row in rows)


def without_withdrawn(session: Session, closes: Closes) -> Closes:
    """The closes less those that were withdrawn, which a watched file may still hold."""
    if not (gone := withdrawals.withdrawn_closes(session, set(closes.symbols))):
        return closes
    rows = zip(closes.symbols, closes.dates.tolist(), closes.values.tolist(), strict=True)
    return closes.where(np.array([row not in gone for row in rows]))


def described(rows: Sequence[Rows]) -> str:
    """Such as "2 closes of SAP, SIE on 2026-03-02"."""
    return "; ".join(
        f"{counted(r.count, _NOUNS[r.kind])} of {listed(r.names)} {_dates(r.first, r.last)}"
        for r in rows
    )


def _recorded(session: Session, batch: int, channel: Channel) -> Receipt:
    market_data.add_batch(session, batch, channel, None)
    [made] = withdrawals.batches(session, batch)
    notes = [f"withdrew {described(made.withdrew)}, as batch {batch}"]
    notes += (
        f"that includes the latest edit of portfolios.{name}: the configuration still has those "
        "positions, which don't count; edit it to what is held"
        for name in withdrawals.edits_undone(session, batch)
    )
    return Receipt(withdrawn=sum(rows.count for rows in made.withdrew), notes=notes)


def _why_nothing(session: Session, span: Span) -> str:
    what = f"{span.action or _NOUNS[span.kind]} of {span.name!r} {_dates(span.first, span.last)}"
    if batch := withdrawals.last_withdrawal(session, span):
        return f"nothing to withdraw: batch {batch} has already withdrawn every {what}"
    hint = _WHERE_TO_LOOK
    if dates := withdrawals.standing_dates(session, span.kind, span.name):
        hint = f"the nearest is on {min(dates, key=lambda date: abs(date - span.first))}"
    elif span.kind == "positions" and withdrawals.standing_dates(session, "pnl", span.name):
        hint = "--pnl takes back its actual P&L"
    elif span.kind in ("closes", "actions"):
        symbols = {symbol.casefold(): symbol for symbol in market_data.stored_symbols(session)}
        near = difflib.get_close_matches(span.name.casefold(), symbols, n=1)
        if near and symbols[near[0]] != span.name:
            hint = f"the nearest symbol is {symbols[near[0]]!r}"
    return f"nothing to withdraw: there is no {what}; {hint}"


def _why_not_batch(session: Session, number: int) -> str:
    for batch in withdrawals.batches(session, number):
        if batch.withdrew:
            return (
                f"batch {number} is itself a withdrawal, of {described(batch.withdrew)}; "
                "to undo it, send those again"
            )
        if batch.withdrawn_in:
            by = listed([f"batch {each}" for each in batch.withdrawn_in])
            return f"nothing to withdraw: batch {number} has already been withdrawn, by {by}"
        return f"nothing to withdraw: batch {number} stored nothing"
    return f"there is no batch {number}; {_WHERE_TO_LOOK}"


def _dates(first: datetime.date, last: datetime.date) -> str:
    if first == last:
        return f"on {first}"
    ends = [f"from {first}"] * (first > datetime.date.min)
    return " ".join(ends + [f"to {last}"] * (last < datetime.date.max))
