"""A large book of options and bonds: a live day, and revaluation against a QuantLib loop.

The market is invented and seeded. Half of the options are American, and every option and bond has
a close of its own on each day. Times are the process's, over all its threads.
"""

import argparse
import datetime
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

from models.analysis.snapshot import Snapshot
from models.forecasting.scenario_pnl import ScenarioPnl
from models.instruments.contracts import Bond, Option
from models.valuation.option_formulas import value
from models.valuation.revalue import revalue
from tests.models.valuation import oracle
from tests.monitor.bench import Bench

HISTORY, UNDERLYINGS, DIVIDEND_YIELD = 1050, 20, 0.015
TENORS = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")
LOOPED_SCENARIOS = 20


def market(days: int) -> pd.DataFrame:
    """Shares, their implied volatilities, and par yields."""
    rng = np.random.default_rng(0)

    def walks(count: int, common: float) -> np.ndarray:
        steps = common * rng.standard_t(6, (days, 1)) + rng.standard_t(6, (days, count))
        walk = steps.cumsum(axis=0) / np.hypot(common, 1)
        return walk - walk[-1]

    shares, own = walks(UNDERLYINGS, 1), walks(UNDERLYINGS, 1)
    columns = [
        100 * np.exp(0.01 * shares),
        25 * np.exp(0.01 * (own - shares)),
        np.linspace(3.5, 4.5, len(TENORS)) + 0.03 * walks(len(TENORS), 5),
    ]
    names = [f"{kind}{i}" for kind in "SV" for i in range(UNDERLYINGS)] + [f"Y{t}" for t in TENORS]
    return pd.DataFrame(np.hstack(columns), pd.bdate_range(end="2024-06-28", periods=days), names)


def contracts(count: int, today: datetime.date) -> dict[str, Option | Bond]:
    rng, found = np.random.default_rng(1), {}
    for i in range(count):
        expiry = today + datetime.timedelta(int(rng.integers(10, 730)))
        right, exercise = str(rng.choice(["call", "put"])), ("american", "european")[i % 2]
        strike = float(rng.integers(80, 121))
        found[f"O{i}"] = Option(f"S{rng.integers(UNDERLYINGS)}", right, strike, expiry, exercise)
        maturity = today + datetime.timedelta(int(rng.integers(90, 30 * 365)))
        found[f"B{i}"] = Bond(int(rng.integers(8, 48)) / 8, maturity)
    return found


def marks(held: dict[str, Option | Bond], closes: pd.DataFrame) -> pd.DataFrame:
    """Plausible closes, which differ from the values that the factors alone would give."""

    def mark(terms: Option | Bond, date: datetime.date, row: dict[str, float]) -> float:
        years = (terms.expiry - date).days / 365
        if isinstance(terms, Bond):
            rate = row["Y10Y"] / 100
            return 100 + (terms.coupon / rate - 100) * (1 - (1 + rate / 2) ** (-2 * years))
        spot, sign = row[terms.underlying], 1.0 if terms.right == "call" else -1.0
        volatility = row[terms.underlying.replace("S", "V")] / 100 * (spot / terms.strike) ** 0.5
        inputs = sign, spot, terms.strike, years, 0.037, DIVIDEND_YIELD, volatility
        return max(round(value(terms.exercise == "american", *inputs), 2), 0.01)

    rows = closes.to_dict("index").items()
    table = [[mark(terms, date.date(), row) for terms in held.values()] for date, row in rows]
    return pd.DataFrame(table, closes.index, list(held))


def settings(held: dict[str, Option | Bond], start: datetime.date) -> str:
    lines = ["[curves.USD]", 'quotes = "par"', *(f'tenors.{t} = "Y{t}"' for t in TENORS)]
    for i in range(UNDERLYINGS):
        lines += [f"[instruments.S{i}]", f'implied_volatility = "V{i}"']
        lines += [f"dividend_yield = {100 * DIVIDEND_YIELD}"]
    for symbol, x in held.items():
        lines.append(f"[instruments.{symbol}]")
        if isinstance(x, Bond):
            lines += ['type = "bond"', f"coupon = {x.coupon}", f"maturity = {x.maturity}"]
        else:
            lines += ['type = "option"', f'underlying = "{x.underlying}"', f'right = "{x.right}"']
            lines += [f"strike = {x.strike}", f"expiry = {x.expiry}", f'exercise = "{x.exercise}"']
    lines += ["[portfolios.book]", 'currency = "USD"', f"start = {start}"]
    for i, (symbol, x) in enumerate(held.items()):
        lines.append(
            f"positions.{symbol} = {10_000 if isinstance(x, Bond) else (10, 10, -10)[i % 3]}"
        )
    return "\n".join(lines)


def quantlib_seconds(held: dict[str, Option | Bond], today: datetime.date) -> float:
    """For one scenario. Instruments are built once, and each scenario sets quotes and a curve.

    American options have Barone-Adesi and Whaley's approximation, as Tailwatch's scenarios do.
    """
    rng, curve = np.random.default_rng(2), ql.RelinkableYieldTermStructureHandle()
    rate, engine, made = ql.SimpleQuote(0.04), ql.DiscountingBondEngine(curve), []
    quotes = {f"S{i}": (ql.SimpleQuote(100), ql.SimpleQuote(0.25)) for i in range(UNDERLYINGS)}
    for terms in held.values():
        if isinstance(terms, Bond):
            made.append(oracle.bond(terms, oracle.flat(today, 0), today - datetime.timedelta(366)))
            made[-1].setPricingEngine(engine)
        else:
            spot, volatility = quotes[terms.underlying]
            inputs = spot, rate, DIVIDEND_YIELD, volatility, ql.BaroneAdesiWhaleyApproximationEngine
            made.append(oracle.option(terms, today, *inputs))
    began = time.process_time()
    for _ in range(LOOPED_SCENARIOS):
        curve.linkTo(oracle.zero_curve(today, {t: rng.normal(0.04, 5e-4) for t in TENORS}))
        rate.setValue(rng.normal(0.04, 5e-4))
        for spot, volatility in quotes.values():
            spot.setValue(rng.normal(100, 1))
            volatility.setValue(rng.normal(0.25, 0.005))
        for instrument in made:
            instrument.NPV()
    return (time.process_time() - began) / LOOPED_SCENARIOS


def own_seconds(snapshot: Snapshot) -> tuple[float, int]:
    """For valuing the book from its marks and in a forecast's scenarios; and their number."""
    scenarios, times = ScenarioPnl.of(snapshot.state, snapshot.day).scenarios.select(), []
    for _ in range(3):
        began = time.process_time()
        revalue(snapshot.timeline.day(snapshot.day.index).holdings, scenarios)
        times.append(time.process_time() - began)
    return float(np.median(times)), len(scenarios)


def measure(count: int, days: int) -> None:
    closes = market(HISTORY + days)
    held = contracts(count, today := closes.index[-1].date())
    closes = closes.join(marks(held, closes.iloc[-days - 3 :]))
    with tempfile.TemporaryDirectory() as folder:
        bench, times = Bench(Path(folder), settings(held, closes.index[-days - 1].date())), []
        try:
            bench.load(closes.iloc[:-days])
            for date in closes.index[-days:]:
                began = time.process_time(), time.perf_counter()
                bench.feed(closes.loc[[date]])
                times.append(np.subtract((time.process_time(), time.perf_counter()), began))
                snapshot = bench.engine.snapshot("book")
                assert snapshot.day.date == date.date()
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        finally:
            bench.close()
    (own, scenarios), loop = own_seconds(snapshot), quantlib_seconds(held, today)
    (processor, clock), slowest = np.median(times, axis=0), np.max(times, axis=0)[0]
    print(f"{count} options and {count} bonds, {days} live days")
    print(f"  a day: median {processor:.2f} s, slowest {slowest:.2f}; by the clock {clock:.2f}")
    print(f"  memory: at most {memory:.0f} MB")
    print(f"  {scenarios} scenarios: {own:.2f} s; QuantLib {loop * scenarios:.0f} s, extrapolated")
    print(f"  ratio: {loop * scenarios / own:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="of options, and of bonds")
    parser.add_argument("--days", type=int, default=7, help="sent one by one")
    measure(*vars(parser.parse_args()).values())


if __name__ == "__main__":
    main()
