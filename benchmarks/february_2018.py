"""Forecasts from VIX alone, and with marks, against S&P 500 option quotes of February 2018.

Each option is a book of its own, bought or sold. It is valued on VIX, an interest rate of 1.4% and
a dividend yield of 1.8%. The real P&L is the change in the middle of the bid and the ask, or at
expiry the payoff less the last middle. A day whose bid is zero has no mark, and starts no P&L.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.prices import read_table
from models.forecasting.forecaster import Plan, run_days
from models.forecasting.timeline import Timeline
from models.instruments.contracts import Option
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.factors import RiskFactor
from models.market.prices import Closes, PriceTable
from models.market.volatility import ImpliedVolatility
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS

LEVELS = (0.95, 0.99)
INDEX = Share(RiskFactor("SPX"), None, 1.8, ImpliedVolatility((("30D", "VIX"),)))
CURVES = {"USD": Curve("USD", flat=1.4)}
# Options close 15 minutes after the index, and on 5 February the market fell on in between.
OUT_OF_STEP = pd.to_datetime(["2018-02-02", "2018-02-05"])  # the eves of P&Ls that use that close


def factor_closes(markets: Path) -> PriceTable:
    closes = read_table(markets / "spx-vix.csv").select(["SPX", "VIX"]).as_closes()
    since, until = np.datetime64("2014-01-01"), np.datetime64("2018-02-28")
    return PriceTable.of(closes.where((closes.dates >= since) & (closes.dates <= until)))


def forecasts(table: PriceTable, quotes: pd.DataFrame) -> Iterator[dict[str, object]]:
    """A row for each option, source of volatility, side and day."""
    plan = Plan(BUILT_IN_MODELS["default"], LEVELS)
    for (expiry, strike, right), own in quotes.groupby(["expiry", "strike", "right"]):
        terms = Option(
            "SPX", "call" if right == "C" else "put", strike, expiry.date(), "european", 1
        )
        own = own.set_index("date").sort_index()
        middles, bid = (own.bid + own.ask) / 2, own.bid > 0
        middles[expiry] = max((own.underlying[expiry] - strike) * (1 if right == "C" else -1), 0)
        real = middles.diff().shift(-1)[bid].dropna()
        marks = Closes.of(("O", day.date(), x, False) for day, x in middles[bid].items())
        for source, closes in (("VIX alone", table), ("marks", table.with_closes(marks))):
            for side in (1.0, -1.0):
                held = Portfolio(Book({"O": side}), None, {"SPX": INDEX, "O": terms}, curves=CURVES)
                known = closes.through(own.index[-2].date())
                for closed in run_days(plan, Timeline(held, known, own.index[1].date())):
                    if (day := pd.Timestamp(closed.day.date)) in real.index:
                        forecast = closed.step(LEVELS).forecast
                        yield {
                            "source": source,
                            "side": "bought" if side > 0 else "sold",
                            "date": day,
                            "right": terms.right,
                            "moneyness": strike / own.underlying[day],
                            "middle": middles[day],
                            "error": side * forecast.value - middles[day],
                            "pnl": side * real[day],
                            **{f"var {risk.level}": risk.var for risk in forecast.risks},
                        }


def errors_of_value(rows: pd.DataFrame) -> pd.DataFrame:
    """Medians, in index points and as a share of the quote."""
    rows = rows[(rows.source == "VIX alone") & (rows.side == "bought")]
    rows = rows.assign(
        strike=pd.cut(rows.moneyness, [0, 0.98, 1.02, 2], labels=["low", "near", "high"]),
        points=rows.error.abs(),
        share=rows.error / rows.middle,
    )
    groups = rows.groupby(["right", "strike"], observed=True)
    return groups[["middle", "points", "share"]].median().assign(quotes=groups.size())


def exceedances(rows: pd.DataFrame) -> pd.DataFrame:
    """The share of forecasts exceeded, and the mean pinball loss in index points."""
    found = {}
    for level in LEVELS:
        beyond = -rows.pnl - rows[f"var {level}"]
        found[f"exceeded {level}"] = exceeded = beyond > 1e-9
        found[f"loss {level}"] = beyond * (exceeded - (1 - level))
    groups = pd.DataFrame(found).groupby([rows.side, rows.source])
    return groups.mean().assign(forecasts=groups.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of vendor prices")
    markets = parser.parse_args().data / "markets"
    quotes = pd.read_csv(markets / "option-prices.csv", parse_dates=["date", "expiry"])
    rows = pd.DataFrame(forecasts(factor_closes(markets), quotes[quotes.date.dt.month == 2]))
    tables = {
        "Errors of value from VIX alone": errors_of_value(rows),
        "Against the real P&L": exceedances(rows),
        "Without the close of 5 February": exceedances(rows[~rows.date.isin(OUT_OF_STEP)]),
    }
    for title, table in tables.items():
        print(f"{title}\n{table.round(3).to_string()}\n")


if __name__ == "__main__":
    main()
