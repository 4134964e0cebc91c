"""A submission of prices, positions, corporate actions and actual P&L, and the receipt for it."""

import datetime
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, Field

from models.market.prices import Action, Closes
from models.numerics.arrays import Floats
from storage.actual_pnl import ActualPnl
from storage.books import BookChange
from storage.held_closes import HeldClose
from storage.withdrawals import Span

Reason = Literal[
    "malformed",
    "too_large",
    "invalid",
    "future_date",
    "session_open",
    "not_positive",
    "unknown_portfolio",
    "too_many_symbols",
    "unreadable_file",
]


class Rejection(BaseModel, frozen=True):
    reason: Reason
    detail: str
    source: str = ""  # a topic, a route or a file


class ZeroClose(Rejection, frozen=True):
    """A close of zero, which vendors write for no close. It is left out, and spoils no file."""


class OpenSession(Rejection, frozen=True):
    """A price from a session that had yet to close. It is left out, and spoils no file."""


class Receipt(BaseModel):
    stored: int = 0
    unchanged: int = 0
    new: int = Field(0, description="Closes for a symbol and date that had none.")
    changed: int = Field(0, description="Closes that replace a different one.")
    held: int = Field(0, description="Closes that are kept, and don't count until confirmed.")
    withdrawn: int = Field(0, description="Stored rows that were taken back.")
    rejected: list[Rejection] = []
    notes: list[str] = Field([], description="What was concluded, and what is left to do.")

    def __add__(self, other: "Receipt") -> "Receipt":
        return Receipt(**{name: value + getattr(other, name) for name, value in self})

    def counts(self) -> str:
        """The numbers, in words."""
        text = (
            f"{self.stored:,} stored, {self.unchanged:,} unchanged, {len(self.rejected):,} rejected"
        )
        text += f", {self.held:,} held" if self.held else ""
        return text + (
            f"; closes: {self.new:,} new, {self.changed:,} changed"
            if self.new or self.changed
            else ""
        )


@dataclass
class Submission:
    """Incoming data that is well formed, but not yet checked against configuration or clock.

    ``confirmations`` release whatever close is stored for a symbol and date. ``held`` are the
    closes that the intake has set aside. ``withdrawals`` came after all these, and ``following``
    after them.
    """

    closes: Closes = field(default_factory=lambda: Closes.of(()))
    confirmations: list[tuple[str, datetime.date]] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    changes: list[BookChange] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)
    held: list[HeldClose] = field(default_factory=list)
    times: Floats | None = None  # as a file gave them to the closes: see ``files.prices.Reading``
    written: datetime.datetime | None = None  # when that file was last changed
    notes: list[str] = field(default_factory=list)
    withdrawals: list[Span] = field(default_factory=list)
    following: list["Submission"] = field(default_factory=list)
    pnl: list[ActualPnl] = field(default_factory=list)

    def __len__(self) -> int:
        others = self.confirmations, self.actions, self.changes, self.pnl
        return len(self.closes) + sum(len(each) for each in others)
