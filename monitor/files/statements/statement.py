"""What a broker's statement says is held. It has no name or number of an account."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Kind = Literal["share", "money-fund", "option", "future", "bond"]


@dataclass(frozen=True)
class Holding:
    """One instrument, with its accounts and lots added up. What the file doesn't say is None.

    An option stands under its OCC symbol. A bond's ``units`` are face value, its ``price`` is per
    100 and its ``coupon`` in percent. ``price`` and ``value`` are in ``currency``.
    """

    symbol: str
    units: float
    kind: Kind = "share"
    price: float | None = None
    value: float | None = None
    currency: str | None = None
    isin: str | None = None
    exchange: str | None = None  # as the file spells it
    multiplier: float | None = None
    expiry: datetime.date | None = None  # of a future or an option, or a bond's maturity
    coupon: float | None = None
    identifier: str | None = None  # such as a CUSIP or a SEDOL
    base_value: float | None = None  # in the statement's currency, if the file gives or implies it


@dataclass(frozen=True)
class UnusedRow:
    """A row with a value that is not in the book. ``label`` is safe to show, and may be empty."""

    line: int
    label: str
    value: float | None
    currency: str | None
    reason: str
    is_position: bool = True  # and not an accrual or an amount that has yet to settle


@dataclass(frozen=True)
class Statement:
    """``currency`` is that of its totals. ``notes`` have the reconciliation and the unused rows.

    ``warnings`` are those of the notes that need a look. ``currency_guess`` is set where USD stands
    for a bare dollar sign, or for cash in a file that names no currency at all.
    """

    date: datetime.date | None
    holdings: tuple[Holding, ...]
    cash: Mapping[str, float]
    currency: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    unused: tuple[UnusedRow, ...] = ()
    currency_guess: Literal["dollars", "unmarked"] | None = None
