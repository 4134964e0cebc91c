"""Whose book a file of positions is, and of which day, where the file itself doesn't say."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from monitor.config.schema import Config
from monitor.files import Unreadable
from monitor.files.statements.file_names import date_in_name
from monitor.formatting import listed

UNNAMED = "(unnamed)"
UNDATED = datetime.date.min
_FRIDAY = 4


@dataclass(frozen=True)
class Placement:
    """What a file is read for, and the user's ``--portfolio`` and ``--date``.

    A book that is only looked at, in a dry run or a study, may stay ``UNNAMED`` and ``UNDATED``.
    """

    purpose: Literal["study", "dry run", "import", "watch"] = "study"
    portfolio: str | None = None
    date: datetime.date | None = None

    @property
    def stores(self) -> bool:
        return self.purpose in ("import", "watch")

    def owner(self, path: Path, config: Config | None) -> str | None:
        """The portfolio asked for, the only one, or the one that a watched file is named for."""
        if self.portfolio or config is None:
            return self.portfolio
        holders = [name for name, section in config.portfolios.items() if not section.members]
        if len(holders) > 1 and self.purpose == "watch":
            holders = _named_in(path, holders)
        return holders[0] if len(holders) == 1 else None

    def no_owner(self, config: Config | None) -> Unreadable:
        names = listed([n for n, s in config.portfolios.items() if not s.members]) if config else ""
        if self.purpose == "watch":
            return Unreadable(f"to say whose it is, name it or its folder for just one of {names}")
        return Unreadable(f"it doesn't say whose positions these are; pass --portfolio {names}")

    def day(
        self, stated: datetime.date | None, path: Path, config: Config | None
    ) -> tuple[datetime.date, list[str]]:
        """The date of a statement's book, and notes on where that came from."""
        date, notes = stated or self.date, []
        if stated and self.date not in (None, stated):
            notes.append(f"it is dated {stated}, which counts in place of --date")
        if date is None and self.purpose == "watch" and config:
            date, source = date_in_name(path, config.reading.day_first), "the date in its name"
            if date is None:
                zone, source = config.schedule.deadline.zone, "the day it was last changed"
                date = datetime.datetime.fromtimestamp(path.stat().st_mtime, zone).date()
            notes.append(f"it has no date, so it is taken to be of {date}, {source}")
        if date is None and self.stores:
            raise Unreadable("it has no date that can be told; pass --date")
        if date and self.stores and date.weekday() > _FRIDAY and not _trades_at_weekends(config):
            weekend, date = date, date - datetime.timedelta(date.weekday() - _FRIDAY)
            notes.append(
                f"{weekend} is a {weekend:%A}, so it is the book after the close of {date}"
            )
        return date or UNDATED, notes


def _named_in(path: Path, names: list[str]) -> list[str]:
    """Those that are its folder's name, or whole words of its own. Core-EU is not also Core."""
    words = [n for n in names if re.search(rf"(?i)(?<![^\W_]){re.escape(n)}(?![^\W_])", path.stem)]
    words = [n for n in words if not any(n != other and n in other for other in words)]
    return [n for n in names if n in words or n.casefold() == path.parent.name.casefold()]


def _trades_at_weekends(config: Config | None) -> bool:
    calendars = [each.calendar or "" for each in config.instruments.values()] if config else []
    return any(re.search("24/7|sat|sun", name) for name in calendars)
