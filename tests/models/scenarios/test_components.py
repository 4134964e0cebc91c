import numpy as np
import pandas as pd
import pytest

from models.analysis.shock import shock
from models.forecasting.checkpoint import decode, encode
from models.forecasting.forecaster import ClosedDay, run_days
from models.forecasting.timeline import Timeline
from models.instruments.contracts import Bond, Option
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.factors import RiskFactor
from models.market.volatility import ImpliedVolatility
from models.portfolio.book import Book, Portfolio
from models.scenarios.historical import ewma_filtered
from tests.models.markets import LEVELS, date, plan_of, table_of

DAYS = 800


def butterfly():
    """Three tenors share moves of 6 bp, and the middle one has 0.3 bp of its own."""
    rng = np.random.default_rng(0)
    level, own = 3 + 0.06 * rng.standard_t(6, DAYS).cumsum(), rng.normal(0, 0.003, DAYS).cumsum()
    table = table_of({"A": level, "B": level + own, "C": level})
    curve = Curve("USD", (("2Y", "A"), ("3Y", "B"), ("4Y", "C")))
    ends = pd.Timestamp(date(DAYS - 1)) + pd.to_timedelta([730, 1096, 1461], "D")
    bonds = {f"{n}Y": Bond(0.0, end.date()) for n, end in zip((2, 3, 4), ends, strict=True)}
    per_point = {n: n * np.exp(-n * level[-1] / 100) / 100 for n in (2, 3, 4)}
    book = Book({f"{n}Y": size / per_point[n] for n, size in ((2, -0.5), (3, 1), (4, -0.5))})
    return Timeline(Portfolio(book, None, bonds, curves={"USD": curve}), table, date(DAYS - 2))


def test_a_butterflys_small_risk_is_not_drowned_by_the_curves_large_one():
    plan, timeline = plan_of("t-copula", scenarios=4096), butterfly()
    *_, before, last = run_days(plan, timeline)
    pnl = last.scenario_pnl.pnl
    assert np.std(pnl) == pytest.approx(0.003, rel=0.15)
    [again] = run_days(plan, timeline, ClosedDay.resumed(decode(encode(before.state)), timeline))
    assert again.step(LEVELS) == last.step(LEVELS)


def test_the_ewma_filter_equals_pandas():
    day = butterfly().day(0)
    past = day.past_moves(500)
    moves = pd.Series(past.values[0])
    variances = pd.concat([pd.Series([(moves**2).mean()]), moves**2]).ewm(alpha=0.06, adjust=False)
    deviations = np.sqrt(variances.mean().to_numpy())
    wanted = moves * deviations[-1] / deviations[:-1]
    assert ewma_filtered(past, day.market).values[0] == pytest.approx(wanted.to_numpy())


def test_an_extreme_rate_shock_is_not_set_by_a_few_wild_draws_of_a_volatility():
    rng, days = np.random.default_rng(1), 400
    spot, vol = (size * rng.standard_t(3, days).cumsum() for size in (0.006, 0.04))
    rate = rng.normal(0, 0.02, days).cumsum()
    table = table_of({"R": 3 + rate, "S": 100 * np.exp(spot), "V": 20 * np.exp(vol - vol[-1])})
    instruments = {
        "S": Share(RiskFactor("S"), None, 0.0, ImpliedVolatility((("30D", "V"),))),
        "PUT": Option("S", "put", table.closes[-1, 1], date(days + 100), "european"),
        "BOND": Bond(3.0, date(days + 2500)),
    }
    curves = {"USD": Curve("USD", (("10Y", "R"),))}
    portfolio = Portfolio(Book({"PUT": 10, "BOND": 1e5}), None, instruments, curves=curves)
    *_, last = run_days(plan_of("t-copula"), Timeline(portfolio, table, date(days - 1)))
    found = shock(last.state, last.day, {"USD 10Y": 3.0})
    assert found.pnl == pytest.approx(found.direct_pnl, rel=0.15)
    assert sum(found.positions.values()) == pytest.approx(found.pnl)
    assert "median moves" in found.notes[-1]
