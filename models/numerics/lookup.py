"""Smooth functions of the whole real line as tables, for use on millions of draws a day.

The grid is even in x / (4 + |x|), so it is fine where draws are dense, reaches any tail, and a
cell is found with one division.
"""

from typing import cast

import numpy as np

from models.numerics.arrays import Floats, Integers, Matrix
from models.numerics.compiled import early_kernel

_HALF = 256
_BEND = 4.0
_EVEN = np.arange(-_HALF, _HALF + 1) / (_HALF + 1)
GRID: Floats = _BEND * _EVEN / (1 - np.abs(_EVEN))


def look_up(tables: Floats, x: Floats, rows: Integers | None = None) -> Floats:
    """Row i of ``x`` through the function whose values on ``GRID`` are row i of ``tables``.

    ``rows`` picks some of the rows.
    """
    rows = np.arange(len(x)) if rows is None else np.ascontiguousarray(rows)
    out = np.zeros((rows.size, x.shape[1]))
    _add_rows(tables, x, rows, np.ones(rows.size), out)
    return out


def weighted_look_up(tables: Floats, x: Floats, rows: Integers, weights: Floats) -> Floats:
    """``weights @ look_up(tables, x)[rows]``, without keeping the rows."""
    out = np.zeros((1, x.shape[1]))
    _add_rows(tables, x, rows, weights, out)
    return cast(Floats, out[0])


@early_kernel
def _add_rows(tables: Matrix, x: Matrix, rows: Integers, weights: Floats, out: Matrix) -> None:
    """Add each of the rows, looked up and weighted, to its own row of ``out`` or the only one."""
    cells, along = np.empty(x.shape[1], np.uint32), np.empty(x.shape[1])
    for i in range(rows.size):
        table, source, weight, total = tables[rows[i]], x[rows[i]], weights[i], out[i % len(out)]
        for j in range(source.size):  # apart from the reads below, so that it vectorises
            place = _HALF + (_HALF + 1) * source[j] / (_BEND + abs(source[j]))
            place = min(max(place, 0.0), 2 * _HALF - 1e-9)
            # The mask keeps a NaN from reading outside the table; the result is NaN all the same.
            cells[j], along[j] = np.int32(place) & (2 * _HALF - 1), place - np.int32(place)
        for j in range(source.size):
            low = table[cells[j]]
            total[j] += weight * (low + along[j] * (table[cells[j] + np.uint32(1)] - low))
