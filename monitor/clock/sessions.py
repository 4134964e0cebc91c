"""Trading sessions: an exchange's time zone, and when it opens and closes on a date."""

import datetime
import functools
from dataclasses import dataclass
from typing import Any

# A market that trades for this long has no closing bell, and its users choose their own close.
_ROUND_THE_CLOCK = datetime.timedelta(hours=20)


@dataclass(frozen=True)
class Hours:
    """One session's opening and closing, in the exchange's time zone."""

    opens: datetime.datetime
    closes: datetime.datetime


def usual_hours(name: str | None, year: int) -> Hours | None:
    """A full session of that year. None for a week such as ``24/7``, or a market with no bell."""
    sessions = _sessions(name, year) if name else {}
    return max(sessions.values(), key=lambda hours: hours.closes.time(), default=None)


def hours_on(name: str | None, date: datetime.date) -> Hours | None:
    """The session of that date, which may close early. None if the calendar knows of none."""
    return _sessions(name, date.year).get(date) if name else None


@functools.cache
def _sessions(name: str, year: int) -> dict[datetime.date, Hours]:
    if (calendar := _calendar(name, year)) is None:
        return {}
    opens, closes = (each.dt.tz_convert(calendar.tz) for each in (calendar.opens, calendar.closes))
    return {
        day.date(): Hours(start.to_pydatetime(), end.to_pydatetime())
        for day, start, end in zip(calendar.sessions, opens, closes, strict=True)
        if end - start < _ROUND_THE_CLOCK
    }


def _calendar(name: str, year: int) -> Any:
    if "/" in name or "-" in name:  # a week, which has no hours
        return None
    import exchange_calendars

    try:
        return exchange_calendars.get_calendar(name, start=f"{year}-01-01", end=f"{year}-12-31")
    except ValueError:  # its holidays aren't known for all that year, but its usual hours are
        return exchange_calendars.get_calendar(name)
