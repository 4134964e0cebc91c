"""Tests of what a column holds that go by its numbers, whatever it is called."""

import itertools
from collections.abc import Sequence

import numpy as np

from models.numerics.arrays import Floats
from monitor.files.parse.numbers import read_numbers
from monitor.files.table import Table

_SAMPLE_ROWS = 200
_ENOUGH_ROWS = 5


def sample(table: Table, columns: Sequence[int], rows: int | None = _SAMPLE_ROWS) -> Floats:
    """The columns' values (columns, rows) in those first rows where each has a number."""
    values = _read(table, columns, rows)
    return np.asarray(values[:, ~np.isnan(values).any(axis=0)])


def _read(table: Table, columns: Sequence[int], rows: int | None) -> Floats:
    cells = [table.columns[i][:rows] for i in columns]
    readings = [np.array([read_numbers(each, mark)[0] for each in cells]) for mark in ".,"]
    return min(readings, key=lambda reading: int(np.isnan(reading).sum()))


def _moves(values: Floats) -> Floats:
    return np.asarray(np.abs(np.diff(np.log(np.maximum(np.abs(values), 1e-300)))))


def is_amount(table: Table, column: int) -> bool:
    """Whether it is as large as a fund's assets, or whole and as restless as a volume."""
    if not (values := sample(table, [column])[0]).size:
        return False
    size, whole = np.median(values), values.size >= _ENOUGH_ROWS and not (values % 1).any()
    return bool(size > 2e8 or (whole and size > 1000 and np.median(_moves(values)) > 0.15))


def is_like_prices(table: Table, column: int) -> bool:
    """Whether it looks like prices, and not amounts, changes, codes or parts of dates."""
    values = sample(table, [column])[0]
    steps = np.abs(np.diff(values))
    counts = steps.size >= _ENOUGH_ROWS and not (values % 1).any() and np.median(steps) in (0, 1)
    steady = counts and (values.max() <= 31 or np.ptp(values) <= 1)
    return not (steady or 10 * (values <= 0).sum() > values.size or is_amount(table, column))


def between(values: Floats, high: int, low: int) -> list[int]:
    inside = ((values <= values[high]) & (values >= values[low])).sum(axis=1)
    return [i for i, n in enumerate(inside) if n > 0.97 * values.shape[1] and i not in (high, low)]


def within_days_range(table: Table, columns: Sequence[int], fewest_rows: int) -> list[int]:
    """The columns that two others bound closely, as a day's high and low do.

    Yields or share classes keep their order too, but their spreads change slowly, or by a tick. A
    day's range is new each day, and so is the place of a price within it.
    """
    if len(columns) < 3 or (values := sample(table, columns)).shape[1] < fewest_rows:
        return []
    for high, low in itertools.permutations(range(len(columns)), 2):
        reach = values[high] - values[low]
        inside, traded = between(values, high, low), reach > 0
        if not inside or np.unique(reach[traded].round(9)).size < min(fewest_rows, 8):
            continue
        places = (values[inside] - values[low])[:, traded] / reach[traded]
        narrow = np.median(reach) < 0.1 * np.median(np.abs(values[high]))
        restless = np.median(np.abs(np.diff(places)), axis=1).max() > 0.12
        if narrow and restless and np.median(_moves(reach[traded])) > 0.12:
            return [columns[i] for i in inside]
    return []


def is_outside_range(table: Table, column: int, high: int, low: int) -> bool:
    """Whether on most days with trades it is over a tenth outside the day's range."""
    values = sample(table, [column, high, low])
    own, highs, lows = values[:, values[2] > 0]
    return bool(2 * ((own > 1.1 * highs) | (own < 0.9 * lows)).sum() > own.size)


def is_adjustment(table: Table, column: int, close: int) -> bool:
    """Whether it is the close times a factor that seldom changes, and isn't 1 at both ends."""
    values = sample(table, [column, close], None)
    own, closes = values[:, (values > 0).all(axis=0)]
    if (ratios := own / closes).size < 2:
        return False
    ends = np.array([np.median(ratios[:3]), np.median(ratios[-3:])])
    return bool(np.median(_moves(ratios)) < 5e-4 and np.abs(ends - 1).max() > 1e-3)


def jumps_at(table: Table, column: int, labels: Sequence[str]) -> bool:
    """Whether it moves far more from one label to the next than it does within each."""
    values = _read(table, [column], None)[0]
    known = ~np.isnan(values)
    codes = np.unique(np.array(labels, object), return_inverse=True)[1]
    values, codes = values[known], codes[known]
    order = np.argsort(codes, kind="stable")
    across = _moves(values)[np.diff(codes) != 0]
    within = _moves(values[order])[np.diff(codes[order]) == 0]
    if not (across.size and within.size):
        return False
    return bool(np.quantile(across, 0.25, method="lower") > max(0.1, 10 * float(np.median(within))))
