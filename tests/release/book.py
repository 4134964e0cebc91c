"""The pinned book: its prices, what happened to it, and today's names for the release's models.

It is valued in euros, holds dollar instruments, and has cash in dollars and pounds. Its series
share exactly the same dates and have no calendars, so no holiday rule bears on its forecasts.
Four years precede its first forecast: on one year, fits are too loosely determined to be pinned.
"""

import json
from pathlib import Path

import pandas as pd

PINNED = Path(__file__).with_name("pinned")
CLOSES = PINNED / "closes.csv"

# Each model of the release, and the name under which its recipe is built in today.
MODEL_NAMES = {
    "default": "default-1",
    "t-copula": "t-copula",
    "vine": "vine",
    "historical": "historical",
    "filtered-historical": "filtered-historical",
    "variance-covariance": "variance-covariance",
    "ewma": "ewma",
}

SPLIT = {"symbol": "NASDAQ", "date": "2008-09-23", "split": 2}  # invented; the closes show it
DIVIDEND = {"symbol": "SP500", "date": "2008-09-25", "dividend": 6.5}
NEW_POSITIONS = {
    "portfolio": "global",
    "date": "2008-10-01",
    "positions": {"SP500": 5200, "NASDAQ": 2400, "WTI": -6000},
    "cash": {"EUR": 500_000, "USD": 900_000, "GBP": 400_000},
}

SETTINGS = """
[instruments]
SP500 = { currency = "USD" }
NASDAQ = { currency = "USD" }
WTI = { currency = "USD" }
EURUSD = { pair = "EUR/USD" }
EURGBP = { pair = "EUR/GBP" }

[portfolios.global]
currency = "EUR"
positions = { SP500 = 4500, NASDAQ = 1500, WTI = 12_000 }
cash = { EUR = 500_000, USD = 250_000, GBP = 800_000 }
levels = [0.95, 0.99]
start = 2008-07-01
"""


def closes(first=None, last=None):
    """A column for each symbol, indexed by ISO dates."""
    return pd.read_csv(CLOSES, index_col="date").loc[first:last]


def day_message(date, prices):
    return json.dumps([{"symbol": s, "date": date, "close": close} for s, close in prices.items()])


def write_files(folder):
    """Write the book as commands take it. Returns the arguments that name it."""
    (folder / "book.toml").write_text(SETTINGS)
    closes(last="2008-10-15").to_csv(folder / "closes.csv")
    pd.DataFrame([SPLIT, DIVIDEND]).to_csv(folder / "actions.csv", index=False)
    cash = {f"cash:{currency}": amount for currency, amount in NEW_POSITIONS["cash"].items()}
    rows = [
        {"date": NEW_POSITIONS["date"], "portfolio": "global", "symbol": symbol, "units": units}
        for symbol, units in (NEW_POSITIONS["positions"] | cash).items()
    ]
    pd.DataFrame(rows).to_csv(folder / "positions.csv", index=False)
    return "closes.csv actions.csv positions.csv -c book.toml --portfolio global"
