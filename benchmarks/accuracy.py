"""Pinball loss against 250-day historical simulation, coverage, and FZ0 loss, on real books.

Each book is scored from the day with 1,000 returns before it, at 95, 97.5 and 99%. A pass is an
asymptotic p-value above 0.05. FZ0, which judges ES too, is at 97.5%, less historical simulation's.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.books import SETS, books
from models.backtest.losses import fz0
from models.spec import BUILT_IN_MODELS
from monitor.backtest.inputs import BacktestRun, ForecastRecord
from monitor.backtest.walk_forward import walk_forward
from monitor.config.portfolios import LEVELS
from monitor.workers.pools import cores, local_workers

MODELS = "default,default-1,filtered-historical,t-copula,ewma"


def scores_of(records: list[ForecastRecord]) -> np.ndarray:
    """(models, 4): the loss, the passes of Kupiec and of conditional coverage, and FZ0."""
    # FZ0 needs an ES above zero, and a spread that reverts may be forecast to gain even then.
    days = np.all([record.es[:-1, 1] > 0 for record in records], axis=0)
    found = []
    for record in records:
        results = record.backtests()
        tests = ("kupiec", "conditional_coverage")
        passes = [sum(each.tests[test].p_value > 0.05 for each in results) for test in tests]
        joint = fz0(record.pnl[days], record.var[:-1, 1][days], record.es[:-1, 1][days], 0.025)
        found.append([*(each.losses["pinball"] for each in results), *passes, joint.mean()])
    losses, passes, joint = np.split(np.array(found), [len(LEVELS), len(LEVELS) + 2], axis=1)
    return np.column_stack([(losses / losses[0]).mean(axis=1), passes, joint - joint[0]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with books/ and panels/")
    parser.add_argument("--set", choices=SETS, default="books")
    parser.add_argument("--models", default=MODELS)
    arguments = parser.parse_args()
    names = ["historical", *arguments.models.split(",")]
    print(f"{'loss, Kupiec, CC, FZ0':<22}" + "".join(f"{name:>22}" for name in names))
    scores, rates = [], {}
    with local_workers(cores()) as workers:
        for book, timeline in books(arguments.data, arguments.set):
            studies = [BacktestRun(book, timeline, LEVELS, n, BUILT_IN_MODELS[n]) for n in names]
            records = walk_forward(studies, workers, lambda _: None)
            scores.append(scores_of(records))
            rates[book] = np.mean(records[1].pnl < -records[1].var[:-1, -1])
            _show(book, scores[-1])
    count = len(scores)
    _show(f"all {count * len(LEVELS)} cases", np.sum(scores, axis=0) / [count, 1, 1, count])
    print(f"\n{names[1]} exceeded at 99%:", ", ".join(f"{b} {x:.2%}" for b, x in rates.items()))


def _show(label: str, scores: np.ndarray) -> None:
    cells = ("{:>9.4f}{:>3.0f}{:>3.0f}{:>7.3f}".format(*each) for each in scores)
    print(f"{label:<22}" + "".join(cells), flush=True)


if __name__ == "__main__":
    main()
