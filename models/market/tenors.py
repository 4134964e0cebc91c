"""Tenors such as 3M or 10Y, and linear interpolation between them."""

import functools
import re

import numpy as np

from models.errors import SpecError
from models.numerics.arrays import Dates, Floats, Integers

YEAR = 365  # days, whatever the calendar says
_UNITS = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}


def months_and_days(tenor: str) -> tuple[int, int]:
    """Raises ``SpecError`` unless it is a number of days, weeks, months or years."""
    if not (match := re.fullmatch(r"([1-9]\d{0,3})([DWMY])", tenor.upper())):
        raise SpecError(f'"{tenor}" is no tenor such as "30D", "1W", "3M" or "10Y"')
    months, days = _UNITS[match[2]]
    return months * int(match[1]), days * int(match[1])


@functools.cache
def nominal_years(tenor: str) -> float:
    months, days = months_and_days(tenor)
    return months / 12 + days / YEAR


def years_ahead(dates: Dates, months: Integers, days: Integers | int = 0) -> Floats:
    """(dates, periods): the time from each date to so many months and days later."""
    month = dates.astype("datetime64[M]")[:, None]
    day_of_month = dates[:, None] - month.astype("datetime64[D]")
    first, end = ((month + months + k).astype("datetime64[D]") for k in (0, 1))
    later = np.minimum(first + day_of_month, end - 1) + days
    return np.asarray((later - dates[:, None]).astype(float) / YEAR)


def neighbours(nodes: Floats, times: Floats) -> tuple[Integers, Floats]:
    """(times, 2) nodes and weights, for interpolation that is linear between and flat beyond."""
    place = np.interp(times, nodes, np.arange(nodes.size))
    below = np.minimum(place.astype(np.int64), max(nodes.size - 2, 0))
    along = place - below
    above = np.minimum(below + 1, nodes.size - 1)
    return np.array([below, above]).T, np.array([1 - along, along]).T
