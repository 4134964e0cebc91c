"""Rolling backtests: every test, at each level, over the last so many days."""

from collections.abc import Mapping, Sequence

import numpy as np

from models.backtest.battery import backtest
from models.backtest.results import Backtest
from models.numerics.arrays import Floats


def rolling_backtests(
    records: Mapping[float, Floats], windows: Sequence[int]
) -> list[tuple[int, Backtest]]:
    """Each window's length and result. A level's record is (days, 4): P&L, VaR, ES and PIT."""
    results = []
    for level, record in records.items():
        by_length: dict[int, Backtest] = {}  # a young record fills several windows alike
        for days in windows:
            if (length := min(days, len(record))) not in by_length:
                pnl, var, es, pit = np.array(record[-days:].T, order="C")
                by_length[length] = backtest(pnl, var, level, es, pit)
            results.append((days, by_length[length]))
    return results
