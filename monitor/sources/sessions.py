"""When a day's price becomes a close, and how far a series has fallen behind."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np

from models.market.habit import Habit
from models.numerics.arrays import Dates
from monitor.clock import calendars, sessions
from monitor.clock.schedule import DAY, Cutoff

# By then every exchange has closed, and the currency market ends its day.
_END_OF_DAY = datetime.time(17, tzinfo=ZoneInfo("America/New_York"))
_AFTER_THE_BELL = datetime.timedelta(minutes=20)  # for the closing auction, and delayed quotes
_STALE_SESSIONS, _STALE_USUAL_DAYS = 3, 5  # without a calendar, holidays count as missed days
_LONGEST_LOOK = 40


class SeriesDays:
    """The days of one series, by its calendar, by what its vendor says, and by its ``dates``."""

    def __init__(
        self,
        dates: Dates,
        calendar: str | None,
        vendor_end: datetime.datetime | None,
        configured_end: datetime.time | None,
    ) -> None:
        self._days = np.unique(dates).astype(np.int64)
        self._habit, self._calendar = Habit(self._days), calendar
        self._vendor_end, self._configured_end = vendor_end, configured_end

    def final_at(self, date: datetime.date) -> datetime.datetime:
        """The moment from which a price with that date is its close."""
        if hours := sessions.hours_on(self._calendar, date):
            return hours.closes + _AFTER_THE_BELL
        if self._configured_end:
            return datetime.datetime.combine(date, self._configured_end)
        if end := self._vendor_end:
            ends_on = (end - datetime.timedelta(seconds=1)).date()
            if ends_on == date:
                return end + _AFTER_THE_BELL
            if ends_on < date:  # another session may have begun since
                return end + (date - ends_on) + _AFTER_THE_BELL
            return end - (ends_on - date)
        if self._calendar == "24/7" or (self._habit.known and self._habit.weekdays.all()):
            return datetime.datetime.combine(date + DAY, datetime.time(), datetime.UTC)
        return datetime.datetime.combine(date, _END_OF_DAY)

    def due_after(self, last: datetime.date, through: datetime.date) -> list[datetime.date]:
        """The latest days after ``last`` on which it should have had a close."""
        days = (through - n * DAY for n in range(min((through - last).days, _LONGEST_LOOK)))
        return sorted(filter(self._is_due, days))

    def is_stale(self, last: datetime.date, cutoff: Cutoff, now: datetime.datetime) -> bool:
        """Whether it has gone without a close for longer than holidays or its habit explain."""
        through = cutoff.passed_through(now)
        gaps = np.diff(self._days[-12:])
        if gaps.size and (through - last).days <= 3 * np.median(gaps) and np.median(gaps) > 3:
            return False  # weekly or monthly, and perhaps published a period late
        most = _STALE_SESSIONS if self._calendar else _STALE_USUAL_DAYS
        return len(self.due_after(last, through)) >= most

    def _is_due(self, date: datetime.date) -> bool:
        if self._calendar and (is_open := calendars.is_open(self._calendar, date)) is not None:
            return is_open
        return bool(
            self._habit.weekdays[date.weekday()] if self._habit.known else date.weekday() < 5
        )
