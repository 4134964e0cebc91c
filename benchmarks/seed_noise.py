"""How much the 99% VaR of an equally weighted book depends on the seed, at default settings.

Each seed runs the whole forecaster for ``--days`` days up to each date.
"""

import argparse
import datetime
from pathlib import Path
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.prices import read_table
from models.forecasting.forecaster import Plan, run_days
from models.forecasting.timeline import Timeline
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS, ModelSpec

MODELS = ("t-copula", "default")
LEVEL = 0.99


def last_var(spec: ModelSpec, timeline: Timeline) -> float:
    *_, last = run_days(Plan(spec, (LEVEL,)), timeline, first_forecast=timeline.dates.size - 1)
    return last.step((LEVEL,)).forecast.risks[0].var


def noise(spec: ModelSpec, timeline: Timeline, seeds: int) -> float:
    """The standard deviation over seeds, as a share of the mean."""
    values = [last_var(spec.with_settings({"seed": seed}), timeline) for seed in range(seeds)]
    return float(np.std(values, ddof=1) / np.mean(values))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes")
    parser.add_argument("--dates", type=int, default=6)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--days", type=int, default=21, help="forecasts leading up to each date")
    arguments = parser.parse_args()
    table = read_table(arguments.prices)
    portfolio = Portfolio(Book(dict.fromkeys(table.symbols, 1 / len(table.symbols)), 1.0))
    first = BUILT_IN_MODELS["default"].window + arguments.days
    if table.dates.size <= first:
        parser.error(f"the file needs more than {first} dates")

    print(f"{len(table.symbols)} instruments, {arguments.seeds} seeds")
    print(f"standard deviation of the {LEVEL:.0%} VaR; target: below 0.6%\n")
    print(f"{'as of':<12}" + "".join(f"{name:>10}" for name in MODELS))
    rows = []
    with threadpool_limits(1):
        for row in np.linspace(first, table.dates.size - 1, arguments.dates).astype(int):
            as_of = cast(datetime.date, table.dates[row].item())
            start = table.dates[row - arguments.days + 1].item()
            timeline = Timeline(portfolio, table.through(as_of), start)
            rows.append([noise(BUILT_IN_MODELS[m], timeline, arguments.seeds) for m in MODELS])
            print(f"{as_of!s:<12}" + "".join(f"{x:>10.2%}" for x in rows[-1]), flush=True)
    for name, summary in (("mean", np.mean(rows, axis=0)), ("worst", np.max(rows, axis=0))):
        print(f"{name:<12}" + "".join(f"{x:>10.2%}" for x in summary))


if __name__ == "__main__":
    main()
