"""Rolled books of index options and of government bonds, for the accuracy benchmark."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.prices import read_table
from models.forecasting.timeline import Timeline
from models.instruments import Instrument
from models.instruments.contracts import Bond, Option
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.factors import RiskFactor
from models.market.prices import PriceTable
from models.market.volatility import ImpliedVolatility
from models.portfolio.book import Book, Portfolio
from models.valuation.option_formulas import normal_cdf

ROLL_DAYS = 21
# Each leg's right, strike over spot, calendar days to expiry and size; and whether it is hedged.
OPTION_BOOKS = {
    "long call": ([("call", 1.0, 60, 1)], False),
    "long put": ([("put", 0.95, 60, 1)], False),
    "short put": ([("put", 0.95, 60, -1)], False),
    "call spread": ([("call", 1.0, 60, 1), ("call", 1.05, 60, -1)], False),
    "short straddle": ([("call", 1.0, 60, -1), ("put", 1.0, 60, -1)], False),
    "hedged long call": ([("call", 1.0, 90, 1)], True),
    "hedged short put": ([("put", 0.95, 90, -1)], True),
}
# Face value by years to maturity. The spreads are about neutral in duration.
BOND_BOOKS = {
    "ladder": {2: 1, 3: 1, 5: 1, 7: 1, 10: 1},
    "steepener": {2: 4.3, 10: -1},
    "butterfly": {2: -1.2, 5: 1, 10: -0.27},
}
_TREASURY = {"3M": "3 Mo", "6M": "6 Mo"} | {f"{n}Y": f"{n} Yr" for n in (1, 2, 3, 5, 7, 10, 20, 30)}
_JAPAN = {f"{n}Y": f"JPY{n}Y" for n in (1, 2, 3, 5, 7, 10, 20, 30)}

Roll = Callable[[int, datetime.date], tuple[dict[str, float], Mapping[str, Instrument]]]


def option_books(markets: Path) -> Iterator[tuple[str, Timeline]]:
    """On the S&P 500, with volatility from VIX and VIX3M, scored from 2017."""
    table = read_table(markets / "spx-vix.csv").select(["SPX", "VIX", "VIX3M"])
    table = _since(table, "2013-01-01")
    implied = ImpliedVolatility((("30D", "VIX"), ("3M", "VIX3M")))
    index = Share(RiskFactor("SPX"), None, 1.8, implied)
    spots, volatilities = (_carried(table.closes[:, i]) for i in (0, 2))
    for name, (legs, hedged) in OPTION_BOOKS.items():

        def roll(row, date, legs=legs, hedged=hedged):
            struck = row - row % ROLL_DAYS
            amounts, terms, delta = {}, {}, 0.0
            for i, (right, strike, days, size) in enumerate(legs):
                expiry = table.dates[struck].item() + datetime.timedelta(days)
                option = Option("SPX", right, strike * spots[struck], expiry, "european", 1.0)
                amounts[f"{struck} {i}"], terms[f"{struck} {i}"] = size / spots[struck], option
                width = volatilities[row] / 100 * np.sqrt((expiry - date).days / 365)
                call = normal_cdf(np.log(spots[row] / option.strike) / width + width / 2)
                delta += size / spots[struck] * (call - (right == "put"))
            return amounts | ({"SPX": -delta} if hedged else {}), terms

        every = 1 if hedged else ROLL_DAYS
        yield name, _rolled(table, roll, every, {"SPX": index}, Curve("USD", flat=1.8))


def bond_books(markets: Path) -> Iterator[tuple[str, Timeline]]:
    """Bonds with 3% coupons, on US par yields scored from 2016 and on Japanese ones from 2017."""
    for country, file, tenors, since in (
        ("US", "treasury-par.csv", _TREASURY, "2012-01-01"),
        ("JP", "jpy-par.csv", _JAPAN, "2013-01-01"),
    ):
        table = _since(read_table(markets / file).select(list(tenors.values())), since)
        for name, faces in BOND_BOOKS.items():

            def roll(row, date, faces=faces):
                ends = {f"{row} {n}": date + datetime.timedelta(int(365.25 * n)) for n in faces}
                terms = {symbol: Bond(3.0, end) for symbol, end in ends.items()}
                return dict(zip(terms, faces.values(), strict=True)), terms

            curve = Curve(country, tuple(tenors.items()), par_frequency=2)
            yield f"{country} {name}", _rolled(table, roll, ROLL_DAYS, {}, curve)


def _rolled(
    table: PriceTable, roll: Roll, every: int, known: Mapping[str, Instrument], curve: Curve
) -> Timeline:
    """Scored from the day with 1,000 returns before it."""
    instruments, changes = dict(known), []
    for row in range(1000 - 1000 % ROLL_DAYS, table.dates.size, every):
        amounts, terms = roll(row, date := table.dates[row].item())
        instruments |= terms
        changes.append((date, Book(amounts)))
    portfolio = Portfolio(Book({}), None, instruments, tuple(changes), curves={curve.name: curve})
    return Timeline(portfolio, table, table.dates[1001].item())


def _since(table: PriceTable, date: str) -> PriceTable:
    kept = table.dates >= np.datetime64(date)
    return PriceTable(table.dates[kept], table.symbols, table.closes[kept], table.confirmed[kept])


def _carried(closes: np.ndarray) -> np.ndarray:
    return closes[np.maximum.accumulate(np.where(np.isnan(closes), 0, np.arange(closes.size)))]
