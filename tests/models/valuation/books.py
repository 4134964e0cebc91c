"""Small books of contracts on invented markets."""

import datetime

import numpy as np

from models.forecasting.timeline import Timeline
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.factors import RiskFactor
from models.market.volatility import ImpliedVolatility
from models.portfolio.book import Book, Portfolio
from models.valuation.positions import position_values
from tests.models.markets import FIRST, date, table_of

TODAY = date(FIRST)
ZEROS = {"3M": 3.0, "1Y": 3.4, "5Y": 4.1, "30Y": 4.6}
USD = Curve("USD", tuple((tenor, tenor) for tenor in ZEROS))
EUR = Curve("EUR", flat=-0.5)
STOCK = Share(RiskFactor("S"), None, 2.0, ImpliedVolatility((("30D", "VOL"),)))
EURUSD = Share(Share.of("EURUSD", pair=("EUR", "USD")).price, "USD", 0.0, 9.0)
LEVELS = {"S": 100.0, "VOL": 25.0, "EURUSD": 1.1, "BBB": 1.5, **ZEROS}


def ahead(days):
    return TODAY + datetime.timedelta(days)


def still(days=1, levels=LEVELS):
    """Closes that never move, with so many days from ``TODAY`` on."""
    return {symbol: np.full(FIRST + days, float(level)) for symbol, level in levels.items()}


def moving(days=1):
    """Closes that pass through ``LEVELS`` on ``TODAY``."""
    rng, closes = np.random.default_rng(0), still(days)
    for symbol, own in closes.items():
        walk = rng.standard_t(5, own.size).cumsum()
        own *= np.exp((0.04 if symbol == "VOL" else 0.01) * (walk - walk[FIRST]))
    return closes


def marked(days, closes):
    """A series with closes on some days, counted from ``TODAY``."""
    series = np.full(FIRST + days, np.nan)
    series[[FIRST + day for day in closes]] = list(closes.values())
    return series


def timeline_of(terms, closes, units=None, usd=USD, actions=()):
    """A book in dollars, with one unit of each contract unless ``units`` says otherwise."""
    book = Book(units or dict.fromkeys(terms, 1.0), counted=TODAY)
    instruments, curves = {"S": STOCK, "EURUSD": EURUSD, **terms}, {"USD": usd, "EUR": EUR}
    return Timeline(Portfolio(book, "USD", instruments, curves=curves), table_of(closes, actions))


def positions_of(*arguments, **options):
    return position_values(timeline_of(*arguments, **options).day(0).holdings)


def zeros_on(closes, day=0):
    return {tenor: closes[tenor][FIRST + day] / 100 for tenor in ZEROS}
