"""Pinball loss on rolled option and bond books, against EWMA-filtered historical simulation.

That yardstick rescales each risk factor's last 1,000 returns from their own day's EWMA volatility
(decay 0.94) to today's, and revalues the book in full. Levels are 95, 97.5 and 99%. A pass is an
asymptotic p-value above 0.05.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.derivative_books import bond_books, option_books
from models.backtest.battery import backtest
from models.forecasting.timeline import Timeline
from models.scenarios.moves import Horizon, Moves
from models.spec import BUILT_IN_MODELS
from models.valuation.revalue import revalue
from monitor.backtest.inputs import BacktestRun
from monitor.backtest.walk_forward import walk_forward
from monitor.config.portfolios import LEVELS
from monitor.workers.pools import cores, local_workers

WINDOW, DECAY = 1000, 0.94


def ewma_filtered_var(timeline: Timeline) -> np.ndarray:
    """(days, levels)."""
    found = []
    for day in timeline.days():
        returns = np.nan_to_num(day.market.returns[-WINDOW:]).T
        start = np.mean(returns[:, :60] ** 2, axis=1, keepdims=True) + 1e-12
        after = signal.lfilter([1 - DECAY], [1, -DECAY], returns**2, zi=DECAY * start)[0]
        rescaled = returns * np.sqrt(after[:, -1:] / np.hstack([start, after[:, :-1]]))
        pnl = revalue(day.holdings, Moves(day.market.moves_of(rescaled), Horizon(day.schedule)))
        found.append(-np.quantile(pnl, 1 - np.array(LEVELS)))
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with markets/")
    markets, rows = parser.parse_args().data / "markets", []
    print(f"{'':<18}{'loss ratio':>11}{'Kupiec':>8}{'CC':>4}{'its CC':>8}{'exceeded at 99%':>17}")
    with local_workers(cores()) as workers:
        for name, timeline in itertools.chain(option_books(markets), bond_books(markets)):
            run = BacktestRun(name, timeline, LEVELS, "default", BUILT_IN_MODELS["default"])
            [record] = walk_forward([run], workers, lambda _: None)
            own, rival = record.backtests(), ewma_filtered_var(timeline)[:-1].T
            other = [backtest(record.pnl, x.copy(), a) for x, a in zip(rival, LEVELS, strict=True)]
            pairs = zip(own, other, strict=True)
            ratio = np.mean([a.losses["pinball"] / b.losses["pinball"] for a, b in pairs])
            tests = (own, "kupiec"), (own, "conditional_coverage"), (other, "conditional_coverage")
            passes = [sum(r.tests[test].p_value > 0.05 for r in each) for each, test in tests]
            rows.append((ratio, *passes, own[-1].exceedances / own[-1].observations))
            print("{:<18}{:>11.3f}{:>8}{:>4}{:>8}{:>17.2%}".format(name, *rows[-1]), flush=True)
    totals = np.sum(rows, axis=0) / [len(rows), 1, 1, 1, len(rows)]
    print("{:<18}{:>11.3f}{:>8.0f}{:>4.0f}{:>8.0f}{:>17.2%}".format("all", *totals))


if __name__ == "__main__":
    main()
