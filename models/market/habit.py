"""When a series has closes, as learnt from the dates of its past ones.

Dates are numbers of days since 1970, as numpy counts them.
"""

import functools

import numpy as np

from models.numerics.arrays import Flags, Floats, Integers

_RECENT_DAYS = 370
_RECENT_CLOSES = 24  # or this many, of a series that is seldom priced
_MIN_CLOSES, _MIN_DAYS = 4, 21
_STEADY = 0.8  # the share of closes that came on the first usual weekday after the one before
_SURE = 0.85


def weekday(days: Integers | int) -> Integers:
    """Monday is 0."""
    return np.asarray((np.asarray(days) + 3) % 7)


class Habit:
    """A series' habit: steady on its usual weekdays, periodic (as at month ends), or irregular."""

    def __init__(self, days: Integers) -> None:
        """``days`` ascend. With too few of them, it is taken to be steady on every day."""
        recent = np.count_nonzero(days > days[-1] - _RECENT_DAYS) if days.size else 0
        self._days = days = days[-max(int(recent), _RECENT_CLOSES) :]
        self.known = bool(days.size >= _MIN_CLOSES and days[-1] - days[0] >= _MIN_DAYS)
        self.weekdays: Flags = np.ones(7, bool)
        self._gaps = np.ones(1, np.int64)
        if self.known:
            counts = np.bincount(weekday(days), minlength=7)
            self.weekdays = counts > 0.2 * counts.max()
            self._gaps = self.usual_days(days[:-1], days[1:])
        self.steady = bool(np.mean(self._gaps <= 1) >= _STEADY)

    @property
    def periodic(self) -> bool:
        """Whether it keeps to a timetable with fewer than three closes a week."""
        return bool(self.weekdays.sum() < 3) if self.steady else self._timetable is not None

    def usual_days(self, after: Integers | int, through: Integers | int) -> Integers:
        """How many days in that span fall on its usual weekdays."""
        first, end = ((np.asarray(x) + 1).astype("datetime64[D]") for x in (after, through))
        return np.asarray(np.busday_count(first, end, weekmask=self.weekdays.tolist()))

    def chance(self, day: int) -> float:
        """The chance of a close on a day after the last one."""
        if self.steady or self._timetable is None:
            usual = float(self.weekdays[weekday(day)])
            return usual if self.steady else usual * max(float(np.mean(self._gaps <= 1)), 0.05)
        feature, chances = self._timetable
        value = int(_features(np.array([day]), self._days)[feature, 0])
        chance = float(chances[value]) if value < chances.size else 0.0
        return 1.0 if chance >= _SURE else chance

    def gap(self, after: int, day: int) -> float:
        """The time from a close to one on ``day``, as a multiple of the usual time between two."""
        if self._timetable is not None:
            return max(round((day - after) / float(np.median(np.diff(self._days)))), 1)
        usual = float(np.minimum(self._gaps, 10 * np.median(self._gaps)).mean())
        return max(int(self.usual_days(after, day)), 1) / (usual or 1.0)

    @functools.cached_property
    def _timetable(self) -> tuple[int, Floats] | None:
        """The feature of a date that best foretells a close, and the chance of one by its value.

        Each day is foretold from the other days, so that a feature with many values gains nothing.
        """
        if self.steady:
            return None
        grid = np.arange(self._days[0] + 1, self._days[-1] + 1)
        closed, errors, tables = np.isin(grid, self._days), [], []
        for values in _features(grid, self._days):
            days, closes = np.bincount(values), np.bincount(values, closed)
            from_others = (closes[values] - closed) / np.maximum(days[values] - 1, 1)
            errors.append(np.sum((closed - from_others) ** 2))
            tables.append(closes / np.maximum(days, 1))
        best = int(np.argmin(errors))
        return (best, tables[best]) if errors[best] < 0.5 * errors[0] else None


def _features(days: Integers, closes: Integers) -> Integers:
    """(features, days): what timetables go by in a date. The first is the weekday."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    first, end = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    working, day_of_month = weekday(days) < 5, (dates - first).astype(np.int64) + 1
    working_to_end = np.busday_count(dates, end) * working
    since_last = days - closes[np.maximum(np.searchsorted(closes, days) - 1, 0)]
    usual_gap = int(np.median(np.diff(closes)))
    return np.array(
        [
            weekday(days),
            working_to_end,
            working_to_end * (months.astype(np.int64) % 3 == 2),  # of a quarter
            (end - dates).astype(np.int64),
            np.busday_count(first, dates + 1) * working,
            day_of_month,
            day_of_month * working,
            since_last % usual_gap if usual_gap > 7 else np.zeros_like(days),  # as every fortnight
        ]
    )
