import dataclasses
import datetime
import itertools

import numpy as np
import pytest

from models.instruments.contracts import Bond, FxForward
from models.market.curves import Curve
from models.valuation.positions import position_values
from tests.models.markets import FIRST
from tests.models.valuation import oracle
from tests.models.valuation.books import (
    TODAY,
    ahead,
    marked,
    moving,
    positions_of,
    still,
    timeline_of,
    zeros_on,
)

MATURITIES = [(2022, 2, 28), (2024, 2, 29), (2027, 8, 30), (2030, 4, 30), (2031, 5, 31)]
BONDS = {
    f"B{i}": Bond(coupon, maturity, frequency, day_count, spread)
    for i, ((coupon, spread), maturity, frequency, day_count) in enumerate(
        itertools.product(
            [(0.0, 0.0), (4.375, 0.8), (7.0, "BBB")],
            [ahead(40), ahead(365), ahead(18_000), *(datetime.date(*x) for x in MATURITIES)],
            [1, 2, 4, 12],
            oracle.DAY_COUNTS,
        )
    )
    if i % 3 == 0
}
PAR_YIELDS = {
    "rising": {"1M": 1.0, "3M": 1.4, "6M": 1.9, "1Y": 2.5, "2Y": 3.4, "10Y": 5.0, "30Y": 5.6},
    "negative": {"1Y": -0.3, "2Y": -0.35, "5Y": -0.4, "10Y": -0.25, "30Y": 0.2},
    "with gaps": {"3M": np.nan, "1Y": 5.4, "3Y": np.nan, "7Y": 4.2, "20Y": 4.4, "30Y": np.nan},
}


def in_quantlib(bond, curve, closes, day=0):
    spread = closes["BBB"][FIRST + day] if bond.spread == "BBB" else bond.spread
    return oracle.bond(bond, oracle.with_spread(curve, spread / 100))


def test_clean_and_dirty_prices_on_a_zero_curve_are_quantlibs():
    closes = moving(25)
    timeline = timeline_of(BONDS, closes, dict.fromkeys(BONDS, 100.0))
    month_end = int(np.flatnonzero(np.diff(timeline.dates.astype("datetime64[M]")))[0])
    for day in (timeline.day(i) for i in (0, month_end, month_end + 1)):
        curve = oracle.zero_curve(day.date, zeros_on(closes, day.index))
        for symbol, own in position_values(day.holdings).items():
            made = in_quantlib(BONDS[symbol], curve, closes, day.index)
            wanted = made.cleanPrice(), made.dirtyPrice()
            assert (own.price, own.value) == pytest.approx(wanted, abs=1e-8), BONDS[symbol]


@pytest.mark.parametrize("frequency", [1, 2])
@pytest.mark.parametrize("shape", PAR_YIELDS)
def test_prices_on_a_bootstrapped_curve_are_quantlibs(shape, frequency):
    yields = PAR_YIELDS[shape]
    closes, usd = still(levels={**yields, "BBB": 1.5}), tuple(zip(yields, yields, strict=True))
    found = positions_of(BONDS, closes, usd=Curve("USD", usd, frequency))
    quoted = {tenor: x / 100 for tenor, x in yields.items() if not np.isnan(x)}
    curve = oracle.par_curve(TODAY, quoted, frequency)
    for symbol, bond in list(BONDS.items())[::3]:
        wanted = in_quantlib(bond, curve, closes).cleanPrice()
        assert found[symbol].price == pytest.approx(wanted, abs=1e-6), bond


def test_a_bonds_dv01_and_theta_are_the_whole_positions():
    bond, closes = Bond(4.0, ahead(3000), spread=0.5), still()
    own, zeros = positions_of({"B": bond}, closes, {"B": 1e6})["B"], zeros_on(closes)
    lower = oracle.zero_curve(TODAY, {tenor: x - 1e-4 for tenor, x in zeros.items()})
    assert own.dv01 == pytest.approx(1e4 * in_quantlib(bond, lower, closes).NPV() - own.value)
    later = oracle.zero_curve(ahead(1), zeros, tenors_from=TODAY)
    assert own.theta == pytest.approx(1e4 * in_quantlib(bond, later, closes).NPV() - own.value)
    assert own.delta == own.gamma == own.vega == 0


def test_each_bonds_last_mark_sets_its_spread():
    bond, closes, spreads = Bond(5.0, ahead(2500)), moving(4), {"A": 2.0, "B": -0.3, "C": 40.0}

    def clean(spread, day):
        curve = oracle.zero_curve(dates[day], zeros_on(closes, day))
        return in_quantlib(dataclasses.replace(bond, spread=spread), curve, closes).cleanPrice()

    dates = timeline_of({"A": bond}, closes).dates.tolist()
    for day, (symbol, spread) in enumerate(spreads.items()):
        closes[symbol] = marked(4, {day: clean(spread, day)})
    found = position_values(timeline_of(dict.fromkeys("ABCD", bond), closes).day(3).holdings)
    wanted = [clean(spread, 3) for spread in (*spreads.values(), 0.0)]
    assert [own.price for own in found.values()] == pytest.approx(wanted, abs=1e-8)


@pytest.mark.parametrize("days", [1, 200, 2000])
def test_a_forward_is_its_two_discounted_amounts(days):
    closes = still()

    def worth(date=TODAY, shift=0.0):
        zeros = {tenor: x + shift for tenor, x in zeros_on(closes).items()}
        curves = oracle.flat(date, shift - 0.005), oracle.zero_curve(date, zeros, TODAY)
        euros, dollars = (1e6 * curve.discount(oracle.day(ahead(days))) for curve in curves)
        return 1.1 * euros - 1.08 * dollars, euros

    terms = {"H": FxForward("EUR", "USD", 1.08, ahead(days))}
    own = positions_of(terms, closes, {"H": 1e6})["H"]
    assert (own.value, own.delta) == pytest.approx(worth())
    assert own.dv01 == pytest.approx(worth(shift=-1e-4)[0] - own.value)
    assert own.theta == pytest.approx(worth(ahead(1))[0] - own.value)
    other_way = {"H": FxForward("USD", "EUR", 1 / 1.08, ahead(days))}
    assert positions_of(other_way, closes, {"H": -1.08e6})["H"].value == pytest.approx(own.value)
