"""VaR of a share whose history is cut short, over the VaR from its whole history.

Shares and dates are drawn at random. The proxy is an equally weighted index of the panel. Each
book has the share and as much of the index, long or short; with a proxy, the share is also held
alone. Printed are the median ratio of 99% VaR, and its 10th and 90th percentiles.
"""

import argparse
import collections
import dataclasses
from pathlib import Path

import numpy as np

from benchmarks.prices import read_table
from models.forecasting.forecaster import Plan, run_days
from models.forecasting.timeline import Timeline
from models.instruments.share import Share
from models.market.prices import PriceTable
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS

DAYS = 2100
BOOKS = {"alone": {"NEW": 1}, "long": {"NEW": 1, "INDEX": 1}, "hedged": {"NEW": 1, "INDEX": -1}}
CASES = [(0, "INDEX"), *((closes, proxy) for proxy in ("INDEX", None) for closes in (5, 30, 200))]


def var(model: str, book: str, table: PriceTable, closes: int, proxy: str | None) -> float:
    cut = table.closes.copy()
    cut[: DAYS - closes, 0] = np.nan
    share = dataclasses.replace(Share.of("NEW"), proxy=proxy)
    portfolio = Portfolio(Book(BOOKS[book], 1.0), instruments={"NEW": share})
    timeline = Timeline(
        portfolio, dataclasses.replace(table, closes=cut), (table.dates[-1] + 1).item()
    )
    [closed] = run_days(Plan(BUILT_IN_MODELS[model], (0.99,)), timeline)
    return closed.step((0.99,)).forecast.risks[0].var


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path, help="a wide CSV of shares")
    parser.add_argument("--models", default="default,historical")
    parser.add_argument("--draws", type=int, default=60)
    arguments = parser.parse_args()
    panel, rng = read_table(arguments.panel), np.random.default_rng(0)
    moves = np.nanmean(panel.closes[1:] / panel.closes[:-1], axis=1)
    index, ratios = np.append(1.0, moves.cumprod()), collections.defaultdict(list)
    whole = np.flatnonzero(~np.isnan(panel.closes).any(axis=0))
    for _ in range(arguments.draws):
        first = int(rng.integers(panel.dates.size - DAYS))
        rows = slice(first, first + DAYS)
        closes = np.column_stack([panel.closes[rows, rng.choice(whole)], index[rows]])
        table = PriceTable(panel.dates[rows], ("NEW", "INDEX"), closes, closes < 0)
        for model in arguments.models.split(","):
            for book in BOOKS:
                full = var(model, book, table, DAYS, None)
                for case in CASES:
                    if case[1] or book != "alone":
                        ratios[model, *case, book].append(var(model, book, table, *case) / full)
    print(f"{'model':<21}{'closes':>6}{'proxy':>7}" + "".join(f"{book:>20}" for book in BOOKS))
    for model in arguments.models.split(","):
        for case in CASES:
            cells = (
                "{:.2f} ({:.2f}-{:.2f})".format(*np.quantile(x, [0.5, 0.1, 0.9])) if x else ""
                for x in (ratios[model, *case, book] for book in BOOKS)
            )
            print(f"{model:<21}{case[0]:>6}{case[1] or '':>7}" + "".join(f"{x:>20}" for x in cells))


if __name__ == "__main__":
    main()
