"""Which risk factors can move by a portfolio's next close, and over how long a gap.

A forecast is for the P&L that will be scored. A market that is shut, or a fund that is priced
monthly, adds nothing to it until its next close, and then adds its whole move. Calendars say when
that is, or else each series' own past. Nothing after the market's last day is used.
"""

import datetime
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from models.market.habit import Habit, weekday
from models.market.history import MarketHistory
from models.numerics.arrays import Flags, Floats, Integers

Calendar = Callable[[datetime.date], bool | None]  # whether it is open; None if it doesn't know
Calendars = Mapping[Calendar | None, Integers]  # the factors on each calendar, and those on none

_RECENT_ROWS = 260
_NEARLY_ALWAYS = 0.87  # a daily market's share of days, less its holidays
_LONGEST_WAIT = 100
_ENDED_AFTER = 60  # closes missed; from then on a series counts for an ordinary day
_EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True)
class NextClose:
    """Each factor's chance of a close, and the variance of its move as a multiple of the usual."""

    chance: Floats
    variance: Floats
    foreseen: Flags  # by a calendar or a timetable, as opposed to a holiday noticed afterwards
    timetabled: Flags  # its days without a move are in ``chance``, and needn't be drawn at random

    def as_foreseen(self) -> "NextClose":
        """With an ordinary day for the other factors, whose past days have such gaps among them."""
        chance, variance = (np.where(self.foreseen, x, 1.0) for x in (self.chance, self.variance))
        return NextClose(chance, variance, self.foreseen, self.timetabled)


class Schedule:
    """The closes to be expected after a market's last day."""

    def __init__(self, market: MarketHistory, calendars: Calendars) -> None:
        self.market, self._calendars = market, calendars
        self._days = market.dates.view(np.int64)
        self._today = int(self._days[-1])
        recent = np.abs(market.returns[-_RECENT_ROWS:]) > 0
        self._habits = {
            i: habit
            for i in np.flatnonzero(recent.sum(axis=0) < _NEARLY_ALWAYS * len(recent)).tolist()
            if (habit := self._habit_of(i)).known
        }

    def date(self, ahead: int = 1) -> datetime.date:
        """The portfolio's next trading day, or the one so many after today."""
        return _date(self._coming(ahead)[-1])

    @functools.cached_property
    def next_close(self) -> NextClose | None:
        """None if it is an ordinary day for every factor."""
        absent = np.flatnonzero(np.isnan(self.market.returns[-1]))
        if not (self._habits or absent.size or any(self._calendars)):
            return None
        [day], size = self._coming(1), len(self.market.names)
        chance, variance = self._by_calendar(day), np.ones(size)
        foreseen, timetabled = np.zeros(size, bool), np.zeros(size, bool)
        for calendar, factors in self._groups.items():
            foreseen[factors] = calendar is not None
            # Days on which the whole portfolio is shut add to the gap, but for a lone holiday.
            if calendar and day > self._today + 2:
                skipped = int(self._group_habits[calendar].usual_days(self._today, day - 1))
                variance[factors] = max(skipped, 1)
        for i in {*self._habits, *absent.tolist()}:
            habit, missed = self._habits.get(i), self._missed(i)
            last = int(self._days[-1 - self._rows_since_close(i)])
            if habit and not habit.steady:
                variance[i] = habit.gap(last, day)
            else:
                variance[i] = max(variance[i], 1 + missed.size)
                due = sum(self._is_open(i, each) for each in missed[-_ENDED_AFTER - 1 :].tolist())
                # The longer it has been overdue, the less likely it is to come tomorrow.
                chance[i] *= min(2 / (due + 1), 1) if due <= _ENDED_AFTER else 1
                variance[i] = variance[i] if due <= _ENDED_AFTER else 1
            if habit:
                chance[i] *= habit.chance(day)
                timetabled[i] = habit.periodic or (habit.steady and self._skips_weekdays(habit))
        if (chance == 1).all() and (variance == 1).all() and not timetabled.any():
            return None
        return NextClose(chance, variance, foreseen | timetabled, timetabled)

    def closes_within(self, days: int) -> Integers:
        """How many closes to expect of each factor in the portfolio's next trading days."""
        counts = np.full(len(self.market.names), days)
        if not (self._habits or any(self._calendars)):
            return counts
        coming = self._coming(days)
        chances = np.array([self._by_calendar(day) for day in coming])
        for i, habit in self._habits.items():
            if np.isnan(self.market.returns[-_RECENT_ROWS:, i]).mean() > 1 - _NEARLY_ALWAYS:
                chances[:, i] *= [habit.chance(day) for day in coming]
        return np.asarray(np.round(chances.sum(axis=0)).astype(np.int64))

    def comparable_moves(self, days: int, scaled_by: NextClose | None) -> Floats:
        """(factors, days): recent days' moves, made to stand for the next close.

        Days of the week on which a market that matters is shut are passed over. A periodic series
        gets one of its own recent moves on each day without one. ``scaled_by`` then shuts some
        factors, and lengthens the gaps of others.
        """
        if not (self._habits or scaled_by):
            return self.market.recent_moves(days)
        market, rows = self.market, np.arange(1, len(self.market))
        matter = {i: h for i, h in self._habits.items() if not scaled_by or scaled_by.chance[i] > 0}
        usual = [h.weekdays for h in matter.values() if h.steady and not h.periodic]
        if usual and (shared := np.all(usual, axis=0)).sum() >= 3:
            rows = rows[shared[weekday(self._days[1:])]]
        rows = rows[-days:]
        moves = market.recent_moves(len(market) - int(rows[0]))
        if rows.size < moves.shape[1]:
            moves = moves[:, rows - rows[0]]
        if periodic := [i for i, habit in matter.items() if habit.periodic]:
            moves = moves.copy()
            for i in periodic:
                moves[i] = _filled(market.moves[:, i], rows, seed=i)
        if scaled_by:
            drawn = _scattered(rows, 0) < scaled_by.chance[:, None]
            floor = np.where(market.difference, -np.inf, -1.0)[:, None]
            moves = np.maximum(moves * drawn * np.sqrt(scaled_by.variance)[:, None], floor)
        return moves

    def _habit_of(self, factor: int) -> Habit:
        """That of its moves, if they keep to a timetable: some vendors repeat the last close."""
        returns = self.market.returns[:, factor]
        of_moves = Habit(self._days[np.abs(returns) > 0])
        return (
            of_moves
            if of_moves.steady or of_moves.periodic
            else Habit(self._days[~np.isnan(returns)])
        )

    @functools.cached_property
    def _groups(self) -> Calendars:
        """Calendars say nothing about the next row of a weekly or monthly table."""
        daily = np.median(np.diff(self._days[-12:])) < 3
        return self._calendars if daily else {None: np.arange(len(self.market.names))}

    @functools.cached_property
    def _group_habits(self) -> dict[Calendar | None, Habit]:
        days, present = self._days[-_RECENT_ROWS:], ~np.isnan(self.market.returns[-_RECENT_ROWS:])
        return {c: Habit(days[present[:, own].any(axis=1)]) for c, own in self._groups.items()}

    def _coming(self, count: int) -> list[int]:
        """The portfolio's next trading days: those on which any of its series is expected."""
        days = [self._today]
        for _ in range(count):
            later = range(days[-1] + 1, days[-1] + _LONGEST_WAIT)
            days.append(next((day for day in later if self._trades_on(day)), later[0]))
        return days[1:]

    def _trades_on(self, day: int) -> bool:
        for calendar, habit in self._group_habits.items():
            is_open = calendar(_date(day)) if calendar else None
            usual = habit.chance(day) > 0.3 if habit.known else bool(weekday(day) < 5)
            if is_open is not False and (
                usual or (is_open and habit.steady and not habit.periodic)
            ):
                return True
        return False

    def _by_calendar(self, day: int) -> Floats:
        """Each factor's chance of a close at the next row, which is expected on that day."""
        chance, says = np.ones(len(self.market.names)), self._opens(day)
        for calendar, is_open in says.items():
            if is_open is False:
                usual = self._group_habits[calendar].weekdays[weekday(day)]
                # Series without a calendar may share the holiday. Then the next row is a later day.
                shared = usual and not any(says.values())
                chance[self._groups[calendar]] = self._share_of_common_holidays if shared else 0.0
        return chance

    def _opens(self, day: int) -> dict[Calendar, bool | None]:
        return {calendar: calendar(_date(day)) for calendar in self._groups if calendar}

    @functools.cached_property
    def _share_of_common_holidays(self) -> float:
        """Of the last two years' weekdays on which every calendar was shut, those without a row."""
        days = np.arange(max(self._today - 730, int(self._days[0])), self._today)
        shut = [
            d for d in days[weekday(days) < 5].tolist() if set(self._opens(d).values()) == {False}
        ]
        return float(np.mean(~np.isin(shut, self._days))) if shut else 0.0

    def _skips_weekdays(self, habit: Habit) -> bool:
        """Whether the portfolio has days on weekdays when this series doesn't move."""
        return bool(habit.weekdays[weekday(self._days[-_RECENT_ROWS:])].mean() < 0.95)

    def _rows_since_close(self, factor: int) -> int:
        return int(np.argmax(~np.isnan(self.market.returns[::-1, factor])))

    def _missed(self, factor: int) -> Integers:
        """The portfolio's days since the factor's last close, on the factor's usual weekdays."""
        days = self._days[len(self._days) - self._rows_since_close(factor) :]
        habit = self._habits.get(factor)
        return days[habit.weekdays[weekday(days)]] if habit else days

    def _is_open(self, factor: int, day: int) -> bool:
        calendar = next(c for c, factors in self._groups.items() if factor in factors)
        return calendar is None or calendar(_date(day)) is not False


def _date(day: int) -> datetime.date:
    return _EPOCH + datetime.timedelta(days=day)


def _scattered(rows: Integers, seed: int) -> Floats:
    """For each row a number from 0 to 1 that looks random, and is the same in every run."""
    return np.asarray(np.sin((rows + 0.37 * seed) * 12.9898) * 43758.5453 % 1)


def _filled(moves: Floats, rows: Integers, seed: int) -> Floats:
    """The moves of these rows. A row without one gets one of the 30 before, with either sign."""
    own = np.flatnonzero(np.abs(moves) > 0)
    latest = np.maximum(np.searchsorted(own, rows), min(own.size, 30))
    back = (_scattered(rows, seed + 1) * np.minimum(latest, 30)).astype(int)
    signs = np.where(_scattered(rows, seed + 2) < 0.5, -1, 1)
    return np.where(np.isin(rows, own), moves[rows], signs * moves[own[latest - 1 - back]])
