"""The JSON that arrives over MQTT and HTTP. Keys that mean nothing here are ignored."""

import datetime
import itertools
import json
import re
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from models.market.prices import Action, Closes
from models.portfolio.book import Book
from monitor import input_caps
from monitor.config.fields import Currency, Name, Number, Positive
from monitor.config.load import describe
from monitor.config.portfolios import Amounts
from monitor.feed.submission import Reason, Rejection, Submission
from storage.actual_pnl import ActualPnl
from storage.books import BookChange
from storage.withdrawals import Span

Kind = Literal["prices", "positions", "actions", "pnl"]
KINDS: tuple[Kind, ...] = ("prices", "positions", "actions", "pnl")
_MOST_BAD_ITEMS = 1000
_STRINGS = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+(?:"|\\?\Z)', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")


def _iso_date(value: object) -> datetime.date:
    if not isinstance(value, str) or not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        raise ValueError("it should be written as 2026-03-02")
    return datetime.date.fromisoformat(value)


IsoDate = Annotated[datetime.date, BeforeValidator(_iso_date)]


Withdraw = Annotated[bool, Field(strict=True, description="Takes back what that date has.")]


class PriceMessage(BaseModel):
    symbol: Name
    date: IsoDate
    close: Number | None = None
    confirm: bool = Field(False, strict=True, description="Releases a held close.")
    withdraw: Withdraw = False

    @model_validator(mode="after")
    def _check_close(self) -> Self:
        if self.confirm and self.withdraw:
            raise ValueError("it can't both confirm and withdraw")
        if self.close is None and not (self.confirm or self.withdraw):
            raise ValueError("close: it should be a number")
        return self

    def span(self) -> Span:
        return Span("closes", self.symbol, self.date, self.date)


class PositionsMessage(BaseModel):
    """The whole book from that close on. Without ``cash``, the cash stays as it was."""

    portfolio: Name
    date: IsoDate
    positions: Amounts | None = None
    weights: Amounts | None = None
    value: Positive | None = None
    cash: dict[Currency, Number] | None = None
    withdraw: Withdraw = False

    @model_validator(mode="after")
    def _check_book(self) -> Self:
        if self.withdraw:
            return self
        if (self.positions is None) == (self.weights is None):
            raise ValueError("it needs positions, or else weights and a value")
        if (self.weights is None) != (self.value is None):
            raise ValueError("weights and value go together")
        return self

    def span(self) -> Span:
        return Span("positions", self.portfolio, self.date, self.date)

    def change(self) -> BookChange:
        book = Book(self.positions or self.weights or {}, self.value, self.cash or {}, self.date)
        return BookChange(self.portfolio, self.date, book, keeps_cash=self.cash is None)


class ActionMessage(BaseModel):
    """Dated the ex-day. A split of 1 or a dividend of 0 takes back an earlier one."""

    symbol: Name
    date: IsoDate
    split: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = None
    dividend: Annotated[Number, Field(ge=0)] | None = None
    withdraw: Withdraw = False

    @model_validator(mode="after")
    def _check_amount(self) -> Self:
        if self.split is None and self.dividend is None and not self.withdraw:
            raise ValueError("it needs a split or a dividend")
        return self

    def span(self) -> Span:
        """The date's actions of the one kind that it names, or else all of them."""
        kinds = [action.kind for action in self.actions()]
        only = kinds[0] if len(kinds) == 1 else None
        return Span("actions", self.symbol, self.date, self.date, only)

    def actions(self) -> Iterable[Action]:
        if self.split is not None:
            yield Action(self.symbol, self.date, "split", self.split)
        if self.dividend is not None:
            yield Action(self.symbol, self.date, "dividend", self.dividend)


class PnlMessage(BaseModel):
    """What a portfolio actually made on a day, in its currency. A loss is negative."""

    portfolio: Name
    date: IsoDate
    pnl: Number | None = None
    withdraw: Withdraw = False

    @model_validator(mode="after")
    def _check_pnl(self) -> Self:
        if self.pnl is None and not self.withdraw:
            raise ValueError("pnl: it should be a number")
        return self

    def span(self) -> Span:
        return Span("pnl", self.portfolio, self.date, self.date)

    def actual(self) -> ActualPnl:
        assert self.pnl is not None
        return ActualPnl(self.portfolio, self.date, self.pnl)


Message = PriceMessage | PositionsMessage | ActionMessage | PnlMessage
MESSAGES: dict[Kind, type[Message]] = {
    "prices": PriceMessage,
    "positions": PositionsMessage,
    "actions": ActionMessage,
    "pnl": PnlMessage,
}


class _Refused(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason, self.detail = reason, detail


def parse(payloads: Iterable[tuple[Kind, str, bytes]]) -> Submission:
    """Parse (kind, source, body) messages. A bad item in an array is rejected by itself."""
    messages: list[Message] = []
    rejected: list[Rejection] = []
    for kind, source, body in payloads:
        try:
            good, bad = _validated(MESSAGES[kind], _items(body))
        except _Refused as refusal:
            rejected.append(Rejection(reason=refusal.reason, detail=refusal.detail, source=source))
        else:
            messages += good
            rejected += (Rejection(reason="invalid", detail=text, source=source) for text in bad)
    return submission_of(messages, rejected)


def submission_of(messages: Iterable[Message], rejected: Iterable[Rejection] = ()) -> Submission:
    """The messages, cut into parts at each run of withdrawals so that their order holds."""
    parts = []
    for withdraws, group in itertools.groupby(messages, key=lambda message: message.withdraw):
        run = list(group)
        parts.append(Submission(withdrawals=[m.span() for m in run]) if withdraws else _sent(run))
    first, *following = parts or [Submission()]
    first.rejected, first.following = list(rejected), following
    return first


def _sent(messages: Iterable[Message]) -> Submission:
    submission, closes = Submission(), []
    for message in messages:
        if isinstance(message, PositionsMessage):
            submission.changes.append(message.change())
        elif isinstance(message, ActionMessage):
            submission.actions += message.actions()
        elif isinstance(message, PnlMessage):
            submission.pnl.append(message.actual())
        elif message.close is None:
            submission.confirmations.append((message.symbol, message.date))
        else:
            closes.append((message.symbol, message.date, message.close, message.confirm))
    submission.closes = Closes.of(closes)
    return submission


def problem_with(error: ValidationError, form: type[Message]) -> str:
    return describe(error.errors()[0], form).replace("Field required", "it is missing")[:200]


def _items(body: bytes) -> list[object]:
    if len(body) > input_caps.MESSAGE_BYTES:
        limit = input_caps.MESSAGE_BYTES
        raise _Refused("too_large", f"{len(body):,} bytes; the limit is {limit:,}")
    if _too_deep(body):
        raise _Refused("malformed", f"brackets are unbalanced, or over {input_caps.NESTING} deep")
    try:
        document = json.loads(body)
    except ValueError as error:
        raise _Refused("malformed", f"not JSON ({str(error)[:80]}): {body[:60]!r}") from None
    return document if isinstance(document, list) else [document]


def _too_deep(body: bytes) -> bool:
    if body.count(b"[") + body.count(b"{") <= input_caps.NESTING:
        return False
    brackets = _STRINGS.sub(b"", body).translate(_AS_SQUARE, _NOT_BRACKETS)
    for _ in range(input_caps.NESTING):
        brackets = brackets.replace(b"[]", b"")
    return bool(brackets)


def _validated(form: type[Message], items: list[object]) -> tuple[list[Message], list[str]]:
    good, bad = [], []
    for item in items:
        try:
            good.append(form.model_validate(item))
        except ValidationError as error:
            problem = problem_with(error, form) if isinstance(item, dict) else "not a JSON object"
            bad.append(f"{problem}, in {json.dumps(item)[:120]}")
            if len(bad) > _MOST_BAD_ITEMS:
                raise _Refused("invalid", f"over {_MOST_BAD_ITEMS} bad items: {bad[0]}") from None
    return good, bad
