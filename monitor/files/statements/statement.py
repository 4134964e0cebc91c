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


@dataclass(frozen=True)
class Statement:
    """``currency`` is that of its totals. ``notes`` have the reconciliation and the unused rows."""

    date: datetime.date | None
    holdings: tuple[Holding, ...]
    cash: Mapping[str, float]
    currency: str | None
    notes: tuple[str, ...]
