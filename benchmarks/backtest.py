"""Walking forward, against the alternatives, in one run.

The default model: `tailwatch backtest` as a whole process with a warm compile cache, against
multiarch's rolling DCC-GJR-t forecast (pip install "multiarch==0.2.*"), which is timed without its
start-up. The vine: both in this process on one core, against the plain loop at equal settings.
"""

import argparse
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from arch import arch_model
from threadpoolctl import threadpool_limits

from benchmarks.prices import read_table
from models.forecasting.forecaster import Plan, run_days
from models.forecasting.timeline import Timeline
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS

VINE = BUILT_IN_MODELS["vine"]
VINE_DAYS = 2 * 21


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def plain_vine_loop(returns: np.ndarray) -> float:
    """arch's margins and the same vine, refitted as often, but sampled afresh each day."""
    families = [family for family in pv.families.itau if family != pv.families.tll]
    controls = pv.FitControlsVinecop(family_set=families, parametric_method="itau")
    for day in range(VINE_DAYS):
        window = 100 * returns[: len(returns) - VINE_DAYS + day + 1][-VINE.window :]
        models = [arch_model(y, "AR", lags=1, o=1, dist="skewt") for y in window.T]
        if day % 21 == 0:
            fits = [model.fit(disp="off") for model in models]
            u = [f.model.distribution.cdf(f.std_resid[1:], f.params[-2:]) for f in fits]
            vine = pv.Vinecop.from_data(np.asfortranarray(np.column_stack(u)), controls)
        draws, moves = vine.sample(VINE.scenarios, qrng=True), []
        for model, fit, u in zip(models, fits, draws.T, strict=True):
            ahead = model.fix(fit.params).forecast(horizon=1)
            z = model.distribution.ppf(u, fit.params[-2:])
            moves.append(ahead.mean.iloc[-1, 0] + z * np.sqrt(ahead.variance.iloc[-1, 0]))
        var = -np.quantile(np.expm1(np.array(moves) / 100).mean(axis=0), 0.01)
    return float(var)


def own_vine_loop(path: Path) -> float:
    table = read_table(path)
    book = Book(dict.fromkeys(table.symbols, 1 / len(table.symbols)), 1.0)
    timeline = Timeline(Portfolio(book), table, table.dates[1 - VINE_DAYS].item())
    *_, step = (day.step((0.99,)) for day in run_days(Plan(VINE, (0.99,)), timeline))
    assert step is not None
    return step.forecast.risks[0].var


def main() -> None:
    import multiarch

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="a wide CSV of closes, without gaps")
    path = parser.parse_args().prices
    returns = np.log(pd.read_csv(path, index_col=0, parse_dates=True)).diff().dropna()
    warnings.simplefilter("ignore")

    def command(*flags: str) -> float:
        line = [sys.executable, "-m", "monitor", "backtest", str(path), *flags]
        return seconds(lambda: subprocess.run(line, check=True, capture_output=True))

    command()
    before = [(command(), command("--jobs", "1")) for _ in range(2)]
    theirs = seconds(
        lambda: multiarch.rolling_forecast(100 * returns, 1000, 21, vol="gjr", dist="t")
    )
    runs = [*before, (command(), command("--jobs", "1"))]
    print(f"multiarch             {theirs:6.1f} s   target: 12x")
    for label, times in zip(("all cores", "one core"), zip(*runs, strict=True), strict=True):
        ours = statistics.median(times)
        print(f"tailwatch, {label:<10} {ours:6.1f} s {theirs / ours:5.1f}x   (median of 3)")
    both, one = (statistics.median(times) for times in zip(*runs, strict=True))
    print(f"gain from all cores   {one / both:14.2f}x   target: 1.7x, with two")

    with threadpool_limits(1):
        print(f"\nlast vine VaR: {own_vine_loop(path):.5f}", end="")
        ours = seconds(lambda: own_vine_loop(path)) / VINE_DAYS
        plain = seconds(lambda: print(f", plain {plain_vine_loop(returns.to_numpy()):.5f}"))
    print(f"vine, plain loop      {plain / VINE_DAYS:6.3f} s a day   target: 5x")
    print(f"vine, tailwatch       {ours:6.3f} s a day {plain / VINE_DAYS / ours:5.1f}x")


if __name__ == "__main__":
    main()
