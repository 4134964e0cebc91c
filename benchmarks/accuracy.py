"""Pinball loss against 250-day historical simulation, and coverage, on real books.

Each book is scored from the day with 1,000 returns before it, at 95, 97.5 and 99%. A pass is an
asymptotic p-value above 0.05. `--set` chooses the seven books, the eight on which the
calibration's constants were checked, or twelve drawn afterwards and not used for any choice.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.prices import read_table
from models.forecasting.timeline import Timeline
from models.market.prices import PriceTable
from models.market.screening import screen
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS
from monitor.backtest.inputs import BacktestRun
from monitor.backtest.walk_forward import walk_forward
from monitor.config.portfolios import LEVELS
from monitor.workers.pools import cores, local_workers

BOOKS = ("asia", "world", "europe", "stock-bond", "dow10", "nigeria", "currencies")
# The panel, how many instruments are drawn from it, and how many of those are short.
CHECKED = [("us256", n, s) for n, s in ((3, 0), (8, 0), (15, 0), (2, 1), (6, 3), (12, 6))]
CHECKED += [("frontier-dirty", 5, 0), ("eurostoxx-dirty", 6, 0)]
FRESH = [("us256", n, s) for n in (4, 10, 30) for s in (0, n // 2, n // 4)]
FRESH += [("us256", 1, 0), ("us256", 5, 5), ("eurostoxx-dirty", 8, 4)]


def timeline_of(table: PriceTable, shorts: int = 0) -> Timeline:
    size = len(table.symbols)
    weights = {symbol: (-1 if i < shorts else 1) / size for i, symbol in enumerate(table.symbols)}
    table = screen(table, ()).accepted
    start = table.dates[table.dates >= table.first_dates().max()][1001].item()
    return Timeline(Portfolio(Book(weights, 1.0)), table, start)


def books(data: Path, which: str) -> Iterator[tuple[str, Timeline]]:
    if which == "books":
        for name in BOOKS:
            yield name, timeline_of(read_table(data / "books" / f"{name}.csv"))
        return
    rng = np.random.default_rng(1 if which == "checked" else 2)
    for panel, size, shorts in CHECKED if which == "checked" else FRESH:
        table = read_table(data / "panels" / f"{panel}.csv")
        old = np.array(table.symbols)[table.first_dates() <= table.dates[table.dates.size // 4]]
        drawn = table.select(rng.choice(old, size, replace=False).tolist())
        yield f"{panel.partition('-')[0]} {size}/{shorts}", timeline_of(drawn, shorts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with books/ and panels/")
    parser.add_argument("--set", choices=("books", "checked", "fresh"), default="books")
    parser.add_argument("--models", default="default,t-copula,filtered-historical,ewma")
    arguments = parser.parse_args()
    names = ["historical", *arguments.models.split(",")]
    print(f"{'loss, Kupiec, CC':<18}" + "".join(f"{name:>22}" for name in names))
    scores, rates = [], {}
    with local_workers(cores()) as workers:
        for book, timeline in books(arguments.data, arguments.set):
            studies = [BacktestRun(book, timeline, LEVELS, n, BUILT_IN_MODELS[n]) for n in names]
            results = [
                record.backtests() for record in walk_forward(studies, workers, lambda _: None)
            ]
            found = np.array(
                [
                    [
                        (
                            r.losses["pinball"] / base.losses["pinball"] / len(LEVELS),
                            r.tests["kupiec"].p_value > 0.05,
                            r.tests["conditional_coverage"].p_value > 0.05,
                        )
                        for r, base in zip(each, results[0], strict=True)
                    ]
                    for each in results
                ]
            ).sum(axis=1)
            scores.append(found)
            rates[book] = results[1][-1].exceedances / results[1][-1].observations
            _show(book, found)
    _show(f"all {len(scores) * len(LEVELS)} cases", np.sum(scores, axis=0) / [len(scores), 1, 1])
    print(f"\n{names[1]} exceeded at 99%:", ", ".join(f"{b} {x:.2%}" for b, x in rates.items()))


def _show(label: str, scores: np.ndarray) -> None:
    cells = (f"{loss:>16.4f}{kupiec:>3.0f}{both:>3.0f}" for loss, kupiec, both in scores)
    print(f"{label:<18}" + "".join(cells), flush=True)


if __name__ == "__main__":
    main()
