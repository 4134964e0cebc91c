"""A portfolio's flags on its prices, in memory and in the database."""

import datetime
from collections.abc import Iterable

import numpy as np

from models.market.screening import Screening
from models.records import Flag
from storage import portfolios
from storage.held_closes import HeldClose
from storage.session import Session

_ABSENT = ("missing", "unmarked")


class Flags:
    def __init__(self, session: Session, portfolio: str) -> None:
        self.all = portfolios.flags_of(session, portfolio)  # by date
        self.new: list[Flag] = []
        self.held: list[HeldClose] = []  # at intake, so that screening never sees them
        self._of_held: set[Flag] = set()
        self._portfolio = portfolio
        self._changed_from: datetime.date | None = None

    def rescreen(self, screening: Screening, since: datetime.date) -> None:
        """Renew the flags from a date on. One for a missing close lasts until a close comes."""
        table = screening.received
        column = {symbol: i for i, symbol in enumerate(table.symbols)}

        def stands(flag: Flag) -> bool:
            if flag.date < since:
                return True
            if flag.kind not in _ABSENT or flag.symbol not in column:
                return False
            closes = table.closes[table.dates == np.datetime64(flag.date), column[flag.symbol]]
            return bool(np.isnan(closes).all())

        self._replace([*filter(stands, self.all), *screening.flags(since), *self._of_held])

    def set_held(self, held: list[HeldClose]) -> bool:
        """Flag the closes that are held at intake. True if they are not those of before."""
        if held == self.held:
            return False
        others = [flag for flag in self.all if flag not in self._of_held]
        self.held = held
        self._of_held = {
            Flag(c.symbol, c.date, "held", f"{c.close:.10g}: {c.detail}") for c in held
        }
        self._replace([*others, *self._of_held])
        return True

    def add(self, flags: list[Flag]) -> None:
        if flags:
            self._replace([*self.all, *flags])

    def add_missing(self, flags: list[Flag]) -> None:
        """Add flags for missing closes, unless the same close has one."""
        known = {(flag.symbol, flag.date) for flag in self.all if flag.kind in _ABSENT}
        new = {(flag.symbol, flag.date): flag for flag in reversed(flags)}
        self.add([flag for key, flag in new.items() if key not in known])

    def keep_missing_on(self, dates: Iterable[datetime.date]) -> None:
        """Drop the flags for missing closes on all other dates, which are no closed days."""
        closed = set(dates)
        self._replace(flag for flag in self.all if flag.kind not in _ABSENT or flag.date in closed)

    def write(self, session: Session) -> None:
        if self._changed_from:
            portfolios.replace_flags(session, self._portfolio, self._changed_from, self.all)

    def mark_written(self) -> None:
        self._changed_from, self.new = None, []

    def _replace(self, flags: Iterable[Flag]) -> None:
        before, after = set(self.all), set(flags)
        if changed := [flag.date for flag in before ^ after]:
            self._changed_from = min(*changed, self._changed_from or datetime.date.max)
            self.all = sorted(after, key=lambda flag: (flag.date, flag.symbol, flag.kind))
            known = before | self._of_held  # those have one alert for all
            self.new += [flag for flag in self.all if flag not in known]
