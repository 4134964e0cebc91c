"""How soon VaR follows a large trade: against that of a book that always held the new positions.

Each pair of books is traded from the first to the second on eight dates. The figure is the largest
gap between the two VaRs, at any level, on the day of the trade and the four after it.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.prices import read_table
from models.forecasting.forecaster import Plan, run_days
from models.forecasting.timeline import Timeline
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS
from monitor.config.portfolios import LEVELS

TRADES = {
    "long to hedged": ({"SPY": 1, "IVV": 0.1}, {"SPY": 1, "IVV": -1}),
    "hedged to long": ({"HYG": 1, "JNK": -1}, {"HYG": 1, "JNK": 1}),
    "shares to bonds": ({"SPY": 0.9, "TLT": 0.1}, {"SPY": 0.1, "TLT": 0.9}),
    "long to short": ({"XOM": 1, "CVX": 1}, {"XOM": -1, "CVX": -1}),
    "to other holdings": ({"IEF": 1}, {"XOM": 0.5, "RSP": 0.5}),
    "adding a hedge": ({"SPY": 1}, {"SPY": 1, "RSP": -1}),
}
DAYS = 5


def last_vars(model: str, timeline: Timeline) -> np.ndarray:
    first = timeline.dates.size - DAYS
    days = run_days(Plan(BUILT_IN_MODELS[model], LEVELS), timeline, first_forecast=first)
    steps = (closed.step(LEVELS) for closed in days if closed.day.index >= first)
    return np.array([[risk.var for risk in step.forecast.risks] for step in steps])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with panels/")
    parser.add_argument("--model", default="default")
    arguments = parser.parse_args()
    whole = read_table(arguments.data / "panels" / "hedges.csv")
    print(f"{'':<20}{'median':>8}{'worst':>8}")
    for name, weights in TRADES.items():
        (old, new), gaps = (Book(each, 1.0) for each in weights), []
        for row in np.linspace(1500, whole.dates.size - DAYS, 8).astype(int):
            date, start, end = (whole.dates[row + i].item() for i in (0, -500 - row % 21, DAYS - 1))
            traded, held = (
                last_vars(arguments.model, Timeline(each, whole.through(end), start))
                for each in (Portfolio(old, changes=((date, new),)), Portfolio(new))
            )
            gaps.append(np.abs(traded / held - 1).max())
        print(f"{name:<20}{np.median(gaps):>8.1%}{max(gaps):>8.1%}", flush=True)


if __name__ == "__main__":
    main()
