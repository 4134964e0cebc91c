"""Ten-day VaR along simulated paths, against the one-day VaR times the square root of ten.

The default model, on the seven books, over periods that don't overlap, averaged over three levels.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.accuracy import books
from models.backtest.losses import pinball
from models.spec import BUILT_IN_MODELS
from monitor.backtest.inputs import BacktestRun
from monitor.backtest.walk_forward import walk_forward
from monitor.config.portfolios import LEVELS
from monitor.workers.pools import local_workers

DAYS = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with books/")
    p, rows = 1 - np.array(LEVELS), []
    print(f"{'':<12}{'loss ratio':>12}{'exceeded / expected: paths':>28}{'root':>7}  Kupiec passes")
    for name, timeline in books(parser.parse_args().data, "books"):
        study = BacktestRun(name, timeline, LEVELS, "default", BUILT_IN_MODELS["default"])
        with local_workers(1) as workers:
            [paths] = walk_forward([study], workers, lambda _: None, DAYS)
            [daily] = walk_forward([study], workers, lambda _: None)
        pnl, both = paths.pnl[:, None], (paths.var[:-1], daily.var[::DAYS][:-1] * DAYS**0.5)
        own, root = (pinball(pnl, var, p).mean(axis=0) for var in both)
        rates = [np.mean((pnl < -var).mean(axis=0) / p) for var in both]
        passes = sum(result.tests["kupiec"].p_value > 0.05 for result in paths.backtests())
        rows.append((np.mean(own / root), *rates, passes))
        print("{:<12}{:>12.3f}{:>28.2f}{:>7.2f}{:>15}".format(name, *rows[-1]), flush=True)
    print("{:<12}{:>12.3f}{:>28.2f}{:>7.2f}{:>15.2f}".format("mean", *np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
