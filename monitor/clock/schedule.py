"""When things fall due: the daily cut-off, and cron lines."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

if TYPE_CHECKING:
    from apscheduler.triggers.base import BaseTrigger

Clock = Callable[[], datetime.datetime]
DAY = datetime.timedelta(days=1)
_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")


def utc_now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)


@dataclass(frozen=True)
class Cutoff:
    """The time, on the morning after a trading day, when the wait for its closes ends."""

    time: datetime.time
    zone: ZoneInfo

    def of(self, date: datetime.date) -> datetime.datetime:
        return datetime.datetime.combine(date + DAY, self.time, self.zone).astimezone(datetime.UTC)

    def passed_through(self, now: datetime.datetime) -> datetime.date:
        """The last date whose cut-off has passed."""
        yesterday = now.astimezone(self.zone).date() - DAY
        return yesterday if self.of(yesterday) <= now else yesterday - DAY

    def today(self, now: datetime.datetime) -> datetime.date:
        """The last date that can have a close. No market ends a day before it begins in UTC."""
        return max(now.astimezone(self.zone).date(), now.astimezone(datetime.UTC).date())


def cron_trigger(line: str, zone: datetime.tzinfo) -> "BaseTrigger":
    """Read as cron reads it. Raises ``ValueError``.

    APScheduler alone would take weekday 0 for Monday, and would want both the day of the month
    and the weekday to match where cron wants either.
    """
    from apscheduler.triggers.combining import OrTrigger
    from apscheduler.triggers.cron import CronTrigger

    if len(fields := line.lower().split()) != 5:
        raise ValueError("a cron line has five fields: minute, hour, day, month and weekday")
    minute, hour, day, month, weekday = fields
    common = {"minute": minute, "hour": hour, "month": month, "timezone": zone}
    weekdays = _weekday_names(weekday)
    if day.startswith("*") or weekday.startswith("*"):
        return CronTrigger(day=day, day_of_week=weekdays, **common)
    return OrTrigger([CronTrigger(day=day, **common), CronTrigger(day_of_week=weekdays, **common)])


class CronDates:
    """Whether a cron line fires on a date in a span. Only dates count, so no time zone does."""

    def __init__(self, line: str) -> None:
        self._trigger = cron_trigger(line, datetime.UTC)
        if not self(datetime.date(2000, 1, 1), datetime.date(2030, 1, 1)):
            raise ValueError("it never fires")

    def __call__(self, after: datetime.date, until: datetime.date) -> bool:
        midnight = datetime.datetime.combine(after + DAY, datetime.time(), datetime.UTC)
        fires: datetime.datetime | None = self._trigger.get_next_fire_time(None, midnight)
        return fires is not None and fires.date() <= until


def _weekday_names(field: str) -> str:
    for number, name in enumerate(_WEEKDAYS):
        field = field.replace(name, str(number))
    days: set[int] = set()
    for part in field.split(","):
        match = re.fullmatch(r"(?:\*|([0-7])(?:-([0-7]))?)(?:/([1-7]))?", part)
        if not match:
            raise ValueError(f'"{part}" is not a weekday: use 0 to 7 or sun to sat')
        first, last = (int(match[1]), int(match[2] or match[1])) if match[1] else (0, 6)
        days.update(range(first, last + 1 + 7 * (last < first), int(match[3] or 1)))
    return ",".join(_WEEKDAYS[day] for day in sorted({day % 7 for day in days}))
