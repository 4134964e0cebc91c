"""Smooth functions of the whole real line as tables, for use on millions of draws a day.

The grid is even in x / (4 + |x|), so it is fine where draws are dense, reaches any tail, and a
cell is found with one division.
"""

import numpy as np

from models.arrays import Floats
from models.compiled import kernel

_HALF = 256
_BEND = 4.0
_EVEN = np.arange(-_HALF, _HALF + 1) / (_HALF + 1)
GRID: Floats = _BEND * _EVEN / (1 - np.abs(_EVEN))


@kernel
def look_up(tables: Floats, x: Floats) -> Floats:
    """Row i of ``x`` through the function whose values on ``GRID`` are row i of ``tables``."""
    out = np.empty(x.shape)
    for i in range(x.shape[0]):
        table, source, row = tables[i], x[i], out[i]
        for j in range(source.size):
            place = _HALF + (_HALF + 1) * source[j] / (_BEND + abs(source[j]))
            row[j] = min(max(place, 0.0), 2 * _HALF - 1e-9)
        for j in range(source.size):
            # The mask keeps a NaN from reading outside the table; the result is NaN all the same.
            cell = np.uint64(np.int64(row[j]) & (2 * _HALF - 1))
            low = table[cell]
            row[j] = low + (row[j] - cell) * (table[cell + np.uint64(1)] - low)
    return out
