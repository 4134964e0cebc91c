"""The request that carries a file from `import` to the daemon. Columns keep it small and quick."""

import dataclasses
import datetime
from math import isnan
from typing import Annotated, Self

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field, ValidationError, model_validator

from models.market.prices import Closes
from models.portfolio.book import StatedValue
from monitor import input_caps
from monitor.config.fields import Currency, Name, Number
from monitor.errors import InputError
from monitor.feed.messages import ActionMessage, PnlMessage, PositionsMessage, submission_of
from monitor.feed.submission import Rejection, Submission
from storage.books import BookChange

_EPOCH = datetime.date(1970, 1, 1)
_DAYS = range((datetime.date.min - _EPOCH).days, (datetime.date.max - _EPOCH).days + 1)
_Offset = Annotated[float, Field(ge=-400_000, le=400_000)]


class _Stated(BaseModel):
    value: Number | None
    currency: Currency | None
    left_out: str | None = Field(max_length=input_caps.COMMENT_LENGTH)


class _Positions(PositionsMessage):
    """With what a statement says that they are worth."""

    stated: dict[Name, _Stated] = Field({}, max_length=2 * input_caps.INSTRUMENTS)

    def change(self) -> BookChange:
        change = super().change()
        stated = {symbol: StatedValue(**vars(each)) for symbol, each in self.stated.items()}
        return dataclasses.replace(change, book=dataclasses.replace(change.book, stated=stated))


class _Payload(BaseModel, allow_inf_nan=False):
    names: list[str] = Field(max_length=input_caps.INSTRUMENTS)
    codes: list[int]
    days: list[int]
    closes: list[float]
    confirmed: bool
    actions: list[ActionMessage]
    positions: list[_Positions]
    pnl: list[PnlMessage] = []
    rejected: list[Rejection]  # rows that the reader skipped; only the daemon finds a ZeroClose
    times: list[tuple[Annotated[float, Field(ge=-86_400, le=400_000)], _Offset | None]] = []
    written: AwareDatetime | None = None

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if (
            not len(self.codes)
            == len(self.days)
            == len(self.closes)
            == len(self.times or self.days)
        ):
            raise ValueError("its columns differ in length")
        for values, allowed in ((self.codes, range(len(self.names))), (self.days, _DAYS)):
            if values and not (min(values) in allowed and max(values) in allowed):
                raise ValueError("a symbol or a date is out of range")
        return self


def pack(submission: Submission) -> bytes:
    closes = submission.closes
    code = {symbol: i for i, symbol in enumerate(dict.fromkeys(closes.symbols))}
    actions = [
        {"symbol": a.symbol, "date": str(a.date), a.kind: a.amount} for a in submission.actions
    ]
    positions = [
        {
            "portfolio": change.portfolio,
            "date": str(change.date),
            "positions": change.book.amounts,
            "cash": None if change.keeps_cash else change.book.cash,
            "stated": {symbol: vars(each) for symbol, each in change.book.stated.items()},
        }
        for change in submission.changes
    ]
    times = [] if submission.times is None else submission.times.tolist()
    payload = _Payload(
        names=list(code),
        codes=[code[symbol] for symbol in closes.symbols],
        days=closes.dates.astype(int).tolist(),
        closes=closes.values.tolist(),
        confirmed=bool(closes.confirmed.any()),
        actions=[ActionMessage.model_validate(action) for action in actions],
        positions=[_Positions.model_validate(change) for change in positions],
        pnl=[PnlMessage.model_validate(vars(p) | {"date": str(p.date)}) for p in submission.pnl],
        rejected=submission.rejected,
        times=[(0 if isnan(s) else s, None if isnan(offset) else offset) for s, offset in times],
        written=submission.written,
    )
    return payload.model_dump_json().encode()


def unpack(body: bytes) -> Submission:
    try:
        payload = _Payload.model_validate_json(body)
    except ValidationError as error:
        problem = error.errors()[0]["msg"]
        raise InputError(f"that is not from `tailwatch import`: {problem}") from None
    submission = submission_of(
        [*payload.actions, *payload.positions, *payload.pnl], payload.rejected
    )
    submission.closes = Closes(
        np.array(payload.names, dtype=object)[np.array(payload.codes, dtype=int)],
        np.array(payload.days, dtype=np.int64).astype("datetime64[D]"),
        np.array(payload.closes, dtype=float),
        np.full(len(payload.closes), payload.confirmed),
    )
    submission.times = np.array(payload.times, dtype=float) if payload.times else None
    submission.written = payload.written
    return submission
