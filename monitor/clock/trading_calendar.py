"""What the configuration says about the days on which one series trades."""

import datetime
from dataclasses import dataclass

from monitor.clock import calendars


@dataclass(frozen=True)
class TradingCalendar:
    """An exchange's calendar or a week, and the series' last day. Either may be unknown."""

    name: str | None
    last_day: datetime.date | None = None

    def __call__(self, date: datetime.date) -> bool | None:
        """Whether it trades on that date, or None if this doesn't say."""
        if self.last_day and date > self.last_day:
            return False
        return calendars.is_open(self.name, date) if self.name else None
