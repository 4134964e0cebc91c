"""VaR over 10 and 20 days, against the one-day VaR times the square root of the days.

The default model is scored from every starting day, by pinball loss over the rule's, averaged over
three levels. Neighbouring periods overlap, so no test of coverage applies.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.books import SETS, books
from models.backtest.losses import pinball
from models.forecasting.forecaster import Plan, run_days
from models.forecasting.timeline import Timeline
from models.spec import BUILT_IN_MODELS
from monitor.config.portfolios import LEVELS

HORIZONS = (10, 20)


def scores_of(timeline: Timeline, scenarios: int, every: int) -> list[float]:
    """For each horizon: the loss ratio, and our and the rule's exceedances over those due."""
    plan = Plan(BUILT_IN_MODELS["default"].with_settings({"scenarios": scenarios}), LEVELS)
    var, pnl, p = [], [], 1 - np.array(LEVELS)
    with threadpool_limits(1):
        for closed in run_days(plan, timeline):
            day = closed.day
            if day.index % every == 0 and day.index + max(HORIZONS) < timeline.dates.size:
                forecasts = (closed.scenario_pnl.over(h).forecast(LEVELS) for h in (1, *HORIZONS))
                var.append([[risk.var for risk in each.risks] for each in forecasts])
                pnl.append([timeline.outcome(day, days).pnl for days in HORIZONS])
    (one_day, *longer), found = np.moveaxis(np.array(var), 1, 0), []
    for days, own, made in zip(HORIZONS, longer, np.array(pnl).T[:, :, None], strict=True):
        both = own, one_day * days**0.5
        ours, rule = (pinball(made, each, p).mean(axis=0) for each in both)
        found += [np.mean(ours / rule), *(np.mean((made < -x).mean(axis=0) / p) for x in both)]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with books/ and panels/")
    parser.add_argument("--set", choices=SETS, default="books")
    parser.add_argument("--scenarios", type=int, default=BUILT_IN_MODELS["default"].scenarios)
    parser.add_argument("--every", type=int, default=1, help="days between starts, to save time")
    arguments, rows = parser.parse_args(), []
    print(" " * 20 + "".join(f"  loss, {days} days  exceeded  rule" for days in HORIZONS))
    line = "{:<20}" + "{:>15.3f}{:>10.2f}{:>6.2f}" * len(HORIZONS)
    with ProcessPoolExecutor() as pool:
        runs = {
            name: pool.submit(scores_of, timeline, arguments.scenarios, arguments.every)
            for name, timeline in books(arguments.data, arguments.set)
        }
        for name, run in runs.items():
            rows.append(run.result())
            print(line.format(name, *rows[-1]), flush=True)
    print(line.format("mean", *np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
