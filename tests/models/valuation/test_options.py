import dataclasses
import datetime

import numpy as np
import pytest
import QuantLib as ql

from models.instruments.contracts import Future, Option
from models.market.volatility import ImpliedVolatility
from models.valuation.option_formulas import value
from tests.models.markets import FIRST
from tests.models.valuation import oracle
from tests.models.valuation.books import (
    LEVELS,
    STOCK,
    TODAY,
    ahead,
    marked,
    moving,
    positions_of,
    still,
    timeline_of,
    zeros_on,
)

FUTURE = Future(50, ahead(4000), implied_volatility=40.0)
CLOSES = still(levels={**LEVELS, "F": 80.0})


def rate_until(expiry):
    return oracle.zero_rate(oracle.zero_curve(TODAY, zeros_on(CLOSES)), expiry)


def in_quantlib(option, date=TODAY, spot=0.0, rates=0.0, volatility=0.0):
    """On ``CLOSES``, with these amounts added."""
    rate = rate_until(option.expiry) + rates
    level, earned, given = {
        "S": (100, 0.02, 0.25),
        "F": (80, rate, 0.4),
        "EURUSD": (1.1, -0.005 + rates, 0.09),
    }[option.underlying]
    return oracle.option(option, date, level + spot, rate, earned, given + volatility)


# Haug, The Complete Guide to Option Pricing Formulas (1998), as QuantLib's tests quote it.
@pytest.mark.parametrize(
    ("inputs", "published"),
    [
        ((1, 60, 65, 0.25, 0.08, 0, 0.3), 2.1334),
        ((-1, 100, 95, 0.5, 0.1, 0.05, 0.2), 2.4648),
        ((-1, 19, 19, 0.75, 0.1, 0.1, 0.28), 1.7011),
        ((1, 1.56, 1.6, 0.5, 0.06, 0.08, 0.12), 0.0291),
        ((-1, 75, 70, 0.5, 0.1, 0.05, 0.35), 4.0870),
    ],
)
def test_european_values_are_the_published_ones(inputs, published):
    assert value(False, *map(float, inputs)) == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize("underlying", ["S", "F", "EURUSD"])
def test_european_values_and_sensitivities_are_quantlibs(underlying):
    rng, spot, options = np.random.default_rng(0), CLOSES[underlying][0], {}
    for i, days in enumerate([2, 7, 30, 91, 200, 365, 1000, 3000] * 2):
        strike = spot * np.exp(rng.normal() * 0.01 * days**0.5)
        right = "call" if i < 8 else "put"
        options[f"O{i}"] = Option(underlying, right, strike, ahead(days), "european", 10)
    found = positions_of({**options, "F": FUTURE}, CLOSES, dict.fromkeys(options, -3.0))
    for symbol, option in options.items():
        own, made = found[symbol], in_quantlib(option)
        price, greeks = made.NPV(), (made.delta(), made.gamma(), made.vega() / 100)
        assert (own.price, own.value) == pytest.approx((price, -30 * price), abs=1e-9)
        assert (own.delta, own.gamma, own.vega) == pytest.approx(-30 * np.array(greeks), rel=1e-4)
        assert own.dv01 == pytest.approx(-30 * (in_quantlib(option, rates=-1e-4).NPV() - price))
        assert own.theta == pytest.approx(-30 * (in_quantlib(option, ahead(1)).NPV() - price))


def american_error(sign, strike, days, rate, earned, volatility, engine):
    """Relative to QuantLib's value; zero if that is under 1% of spot."""
    option = Option("S", "call" if sign > 0 else "put", strike, ahead(days))
    wanted = oracle.option(option, TODAY, 100, rate, earned, volatility, engine).NPV()
    found = value(True, sign, 100.0, strike, days / 365, rate, earned, volatility)
    return abs(found / wanted - 1) if wanted > 1 else 0.0


def test_american_values_are_within_a_thousandth_of_a_converged_engine():
    rng = np.random.default_rng(0)
    cases = [
        (1.0, 98.0, 694, 0.0, 0.075, 0.067),  # near the boundary, with much carry
        (-1.0, 103.4, 3610, 0.053, 0.006, 0.07),
        (-1.0, 300.0, 1000, 0.05, 0.0, 0.9),
        (1.0, 20.0, 1000, 0.05, 0.02, 0.3),
    ]
    for _ in range(300):
        days, volatility = np.exp(rng.uniform(np.log([2, 0.03]), np.log([3650, 1.5])))
        strike = 100 * np.exp(rng.normal() * min(volatility * (days / 365) ** 0.5, 0.6))
        rates = rng.uniform(0, 0.12, 2) * (rng.random(2) > 0.15)
        cases.append((rng.choice([1.0, -1.0]), strike, int(days), *rates, volatility))
    assert 0 < max(american_error(*case, oracle.converged) for case in cases) < 1e-3


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("rates", [(-0.02, 0.0), (-0.005, -0.03), (-0.03, -0.005), (0.0, -0.02)])
def test_american_values_hold_with_negative_rates(sign, rates):
    assert 0 < american_error(sign, 100 - 10 * sign, 900, *rates, 0.12, oracle.fine_grid) < 1e-3


@pytest.mark.parametrize(
    "option",
    [
        Option("S", "put", 110, ahead(300), multiplier=1),
        Option("S", "put", 95, ahead(30), multiplier=1),
        Option("F", "call", 70, ahead(500), multiplier=1),
        Option("EURUSD", "put", 1.1, ahead(200), multiplier=1),
    ],
)
def test_american_sensitivities_are_those_of_a_converged_engine(option):
    own = positions_of({"O": option, "F": FUTURE}, CLOSES, {"O": 1.0})["O"]
    step = CLOSES[option.underlying][0] / 1000
    down, price, up = (in_quantlib(option, spot=k * step).NPV() for k in (-1, 0, 1))
    calm, wild = (in_quantlib(option, volatility=k * 1e-3).NPV() for k in (-1, 1))
    assert own.delta == pytest.approx((up - down) / (2 * step), abs=1e-3)
    assert own.gamma == pytest.approx((up + down - 2 * price) / step**2, rel=0.03)
    assert own.vega == pytest.approx((wild - calm) * 5, rel=0.01)
    assert own.theta == pytest.approx(in_quantlib(option, ahead(1)).NPV() - price, rel=0.02)
    assert own.dv01 == pytest.approx(in_quantlib(option, rates=-1e-4).NPV() - price, rel=0.02)


@pytest.mark.parametrize("days", [10, 30, 45, 90, 400])
def test_volatility_is_interpolated_in_total_variance(days):
    tenors = ImpliedVolatility((("30D", "VOL"), ("90D", "FAR")))
    option = Option("S", "call", 100, ahead(days), "european")
    terms = {"O": option, "S": dataclasses.replace(STOCK, implied_volatility=tenors)}
    own = positions_of(terms, still(levels={**LEVELS, "FAR": 35}), {"O": 1.0})["O"]
    dates = [oracle.day(ahead(30)), oracle.day(ahead(90))]
    curve = ql.BlackVarianceCurve(oracle.set_today(TODAY), dates, [0.25, 0.35], oracle.YEARS)
    volatility = curve.blackVol(oracle.day(option.expiry), 100, True)
    assert own.price == pytest.approx(in_quantlib(option, volatility=volatility - 0.25).NPV())


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_mark_sets_the_volatility_until_the_next_one(exercise):
    option = Option("S", "put", 105, ahead(100), exercise)
    mark = in_quantlib(option, volatility=0.07).NPV()
    closes = still(3) | {"O": marked(3, {0: mark})}
    closes["VOL"][FIRST + 2], closes["S"][FIRST + 2] = 30, 97
    first, _, last = timeline_of({"O": option}, closes).days()
    rate = oracle.zero_rate(oracle.zero_curve(last.date, zeros_on(closes)), option.expiry)
    wanted = oracle.option(option, last.date, 97, rate, 0.02, 0.37).NPV()
    assert first.holdings.value == pytest.approx(100 * mark)
    assert last.holdings.value == pytest.approx(100 * wanted, rel=1e-4)
    assert not last.holdings.notes


@pytest.mark.parametrize(("mark", "flagged"), [(99.0, True), (0.0, True), (100.0, False)])
def test_a_mark_below_intrinsic_value_is_flagged_and_one_at_it_is_not(mark, flagged):
    closes = still() | {"O": marked(1, {0: mark})}
    holdings = timeline_of({"O": Option("S", "put", 200, ahead(60))}, closes).day(0).holdings
    assert holdings.value == 100 * mark
    assert ("intrinsic" in holdings.notes.get("O", "")) == flagged


def test_without_implied_volatility_the_figure_says_what_it_rests_on():
    option = Option("S", "call", 100, ahead(60), "european")
    terms = {"A": option, "B": option, "S": dataclasses.replace(STOCK, implied_volatility=None)}
    closes = moving() | {"B": marked(1, {0: 5.0})}
    holdings = timeline_of(terms, closes, {"A": 1.0, "B": 1.0}).day(0).holdings
    realised = np.diff(np.log(closes["S"])).std() * 252**0.5
    wanted = in_quantlib(option, volatility=realised - 0.25).NPV()
    assert holdings.values == pytest.approx([100 * wanted, 500], rel=0.2)
    assert "forecast volatility" in holdings.notes["A"]
    assert "its own closes" in holdings.notes["B"]


def test_an_occ_symbol_gives_the_terms():
    expiry = datetime.date(2027, 3, 19)
    assert Option.of_occ_symbol("SPY270319P00550500") == Option("SPY", "put", 550.5, expiry)
    weekly = Option("SPX", "call", 5500, expiry, "european")
    assert Option.of_occ_symbol("SPXW  270319C05500000") == weekly
    assert Option.of_occ_symbol("SPY271319P00550000") is None
    assert Option.of_occ_symbol("SPY270319P00000000") is None
