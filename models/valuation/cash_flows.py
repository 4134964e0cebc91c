"""A bond's cash flows and accrued interest, by QuantLib's schedules and day counts."""

import datetime
import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.instruments.contracts import Bond
from models.numerics.arrays import Dates, Floats

_SERIAL_OF_1970 = 25569


@dataclass(frozen=True)
class CashFlows:
    """For one unit of face value. ``amounts[i]`` accrues from ``dates[i]`` to ``dates[i + 1]``."""

    bond: Bond
    dates: Dates
    amounts: Floats  # the last one has the principal

    def accrued(self, date: np.datetime64) -> float:
        """The interest up to that date, since the last coupon on or before it."""
        period = int(np.searchsorted(self.dates, date, "right"))
        if not (self.bond.coupon and 0 < period < self.dates.size):
            return 0.0
        return _interest(self.bond, self.dates[period - 1], date, self.dates[period])


@functools.lru_cache(maxsize=1 << 14)
def cash_flows(bond: Bond, year: int) -> CashFlows:
    """Those from that year on. Coupon dates run back from maturity, unadjusted for holidays.

    A bond that matures at a month's end pays at months' ends.
    """
    import QuantLib as ql

    start = _date(np.datetime64(datetime.date(min(year, bond.maturity.year) - 2, 1, 1)))
    maturity, period = (
        _date(np.datetime64(bond.maturity)),
        ql.Period(12 // bond.frequency, ql.Months),
    )
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True
    serials = [date.serialNumber() for date in ql.Schedule(start, maturity, period, *rules)][1:]
    dates = (np.array(serials) - _SERIAL_OF_1970).astype("datetime64[D]")
    if not bond.coupon:
        dates = dates[[0, -1]]
    amounts = np.array(
        [_interest(bond, start, end, end) for start, end in itertools.pairwise(dates)]
    )
    amounts[-1] += 1.0
    return CashFlows(bond, dates, amounts)


def _interest(bond: Bond, start: np.datetime64, until: np.datetime64, end: np.datetime64) -> float:
    """On a unit, from the start of a coupon period to a date in it."""
    first = _date(start)
    years: float = _day_counter(bond.day_count).yearFraction(first, _date(until), first, _date(end))
    return bond.coupon / 100 * years


def _date(date: np.datetime64) -> Any:
    import QuantLib as ql

    return ql.Date(int(date.astype(int)) + _SERIAL_OF_1970)


@functools.cache
def _day_counter(name: str) -> Any:
    import QuantLib as ql

    return {
        "act/act": ql.ActualActual(ql.ActualActual.ISMA),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "act/360": ql.Actual360(),
        "act/365": ql.Actual365Fixed(),
    }[name]
