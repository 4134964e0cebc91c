"""Trading calendars: whether a market is open on a date."""

import datetime
import difflib
import functools
import logging
import re

log = logging.getLogger(__name__)

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKS = {"24/7": "mon-sun", "24/5": "mon-fri"}
_YEARS_AT_ONCE = 10
_NOTICE = datetime.timedelta(days=60)


def check_name(name: str) -> None:
    """Raise ``ValueError`` unless it is an exchange's code, or a week such as ``sun-thu``."""
    if _week(name) is None:
        import exchange_calendars

        names = exchange_calendars.get_calendar_names()
        if name not in names:
            nearest = difflib.get_close_matches(name.upper(), names, n=1, cutoff=0)[0]
            raise ValueError(
                f'unknown calendar "{name}"; the nearest is "{nearest}", and weeks without '
                'holidays are written "24/7" or "sun-thu"'
            )


def is_open(name: str, date: datetime.date) -> bool | None:
    """Whether the market trades on that date; None if its calendar doesn't reach so far."""
    if (week := _week(name)) is not None:
        return date.weekday() in week
    first, last, sessions = _sessions(name, date.year // _YEARS_AT_ONCE * _YEARS_AT_ONCE)
    if first <= date <= last:
        return date in sessions
    _warn_unknown(name, date.year)
    return None


@functools.cache
def last_day(name: str) -> datetime.date | None:
    """The last date whose holidays the calendar knows; None if it goes on for ever."""
    if _week(name) is not None:
        return None
    import exchange_calendars

    bound = exchange_calendars.get_calendar(name).bound_max()
    return None if bound is None else bound.date()


def ending_soon(name: str, today: datetime.date) -> str | None:
    """A warning, from ``_NOTICE`` before the calendar ends."""
    if (last := last_day(name)) is None or last - today > _NOTICE:
        return None
    return (
        f"calendar {name} {'ended' if last < today else 'ends'} on {last}, after which its "
        "holidays count as missing closes; upgrade exchange-calendars and restart"
    )


@functools.cache
def _week(name: str) -> frozenset[int] | None:
    match = re.fullmatch(r"(\w+)-(\w+)", _WEEKS.get(name, name).lower())
    if not match or not {match[1], match[2]} <= set(_WEEKDAYS):
        return None
    first, last = _WEEKDAYS.index(match[1]), _WEEKDAYS.index(match[2])
    return frozenset((first + i) % 7 for i in range((last - first) % 7 + 1))


@functools.cache
def _sessions(name: str, year: int) -> tuple[datetime.date, datetime.date, set[datetime.date]]:
    import exchange_calendars

    first, last = datetime.date(year, 1, 1), datetime.date(year + _YEARS_AT_ONCE - 1, 12, 31)
    try:
        calendar = exchange_calendars.get_calendar(name, start=first, end=last)
    except ValueError:
        # Some exchanges' holidays are known only between two dates.
        bounded = exchange_calendars.get_calendar(name)
        first = max(first, low.date()) if (low := bounded.bound_min()) else first
        last = min(last, high.date()) if (high := bounded.bound_max()) else last
        if (last - first).days < 30:
            return datetime.date.max, datetime.date.min, set()
        calendar = exchange_calendars.get_calendar(name, start=first, end=last)
    return first, last, set(calendar.sessions.date)


@functools.cache
def _warn_unknown(name: str, year: int) -> None:
    log.warning(
        f"calendar {name} doesn't cover {year}, so its instruments' usual weekdays stand in for "
        "it; a newer exchange-calendars may cover it"
    )
