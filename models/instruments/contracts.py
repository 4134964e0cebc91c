"""The terms of options, bonds, futures and FX forwards. They name what else they depend on."""

import datetime
import re
from dataclasses import dataclass
from typing import Literal

from models.market.volatility import ImpliedVolatility

DayCount = Literal["act/act", "30/360", "act/360", "act/365"]

_OCC_SYMBOL = re.compile(r"([A-Z][A-Z0-9.]{0,5}) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")
# Options on these indices are European. Weekly ones have a root of their own.
_INDEX_ROOTS = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT"} | {
    root: root for root in ("SPX", "XSP", "NDX", "RUT", "DJX")
}


@dataclass(frozen=True)
class Option:
    """A call or a put on ``multiplier`` units of a share, a future or an exchange rate."""

    underlying: str
    right: Literal["call", "put"]
    strike: float
    expiry: datetime.date
    exercise: Literal["american", "european"] = "american"
    multiplier: float = 100.0
    curve: str | None = None

    @staticmethod
    def of_occ_symbol(symbol: str) -> "Option | None":
        """The option that a symbol such as SPY270319P00550000 stands for, if it is one."""
        if not (match := _OCC_SYMBOL.fullmatch(symbol)) or not int(match[6]):
            return None
        root, year, month, day, right, strike = match.groups()
        try:
            expiry = datetime.date(2000 + int(year), int(month), int(day))
        except ValueError:
            return None
        return Option(
            _INDEX_ROOTS.get(root, root),
            "call" if right == "C" else "put",
            int(strike) / 1000,
            expiry,
            "european" if root in _INDEX_ROOTS else "american",
        )


@dataclass(frozen=True)
class Bond:
    """A fixed-coupon bond or a bill, in units of face value. Coupon and spread are in percent."""

    coupon: float
    maturity: datetime.date
    frequency: int = 2
    day_count: DayCount = "act/act"
    spread: str | float = 0.0  # over the zero curve: a series, or a number
    curve: str | None = None
    currency: str | None = None

    @property
    def expiry(self) -> datetime.date:
        return self.maturity


@dataclass(frozen=True)
class Future:
    """A futures contract. It is settled daily, so it is worth nothing."""

    multiplier: float
    expiry: datetime.date
    chain: str | None = None
    currency: str | None = None
    difference: bool = False
    implied_volatility: ImpliedVolatility | float | None = None


@dataclass(frozen=True)
class FxForward:
    """An agreement to pay ``rate`` in the currency ``sell`` for each unit of ``buy``."""

    buy: str
    sell: str
    rate: float
    expiry: datetime.date
