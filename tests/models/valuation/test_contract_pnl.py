"""The P&L of contracts, in scenarios and as scored."""

import dataclasses
import itertools

import numpy as np
import pytest

from models.forecasting.forecaster import run_days
from models.instruments.contracts import Bond, Future, FxForward, Option
from models.market.prices import Action
from models.scenarios.moves import Horizon, Moves
from models.spec import BUILT_IN_MODELS
from models.valuation.positions import position_values
from models.valuation.revalue import revalue
from tests.models.markets import FIRST, LEVELS, date, plan_of
from tests.models.valuation import oracle
from tests.models.valuation.books import (
    TODAY,
    ZEROS,
    ahead,
    marked,
    moving,
    still,
    timeline_of,
)

SATURDAY = ahead(12 - TODAY.weekday())
MIXED = {
    "american": Option("S", "put", 108, ahead(200)),
    "bill": Bond(0.0, SATURDAY),
    "bond": Bond(6.0, SATURDAY.replace(year=2045), spread="BBB"),
    "call": Option("S", "call", 95, ahead(400), "european"),
    "expiring": Option("S", "put", 120, SATURDAY),
    "forward": FxForward("EUR", "USD", 1.08, ahead(300)),
    "fx option": Option("EURUSD", "put", 1.12, ahead(90), "european", 1000),
    "settling": FxForward("EUR", "USD", 1.08, SATURDAY),
}
UNITS = dict(zip(MIXED, [2.0, 1e4, 1e4, -1.0, 1.0, -1e4, 5.0, 1e4], strict=True))


def random_moves(day, count, size=1.0):
    rng, market = np.random.default_rng(0), day.market
    widths = np.where(market.difference, 0.1, [0.1 if x == "VOL" else 0.02 for x in market.names])
    moves = market.moves_of(size * widths[:, None] * rng.standard_normal((widths.size, count)))
    return moves, [dict(zip(market.names, each, strict=True)) for each in moves.T]


def in_quantlib(terms, when, moves):
    """A unit's value on the still market after these moves, with what it has paid since today."""
    zeros = {t: (x + moves.get(f"USD {t}", 0)) / 100 for t, x in ZEROS.items()}
    curve, spot = oracle.zero_curve(when, zeros, TODAY), 1.1 * (1 + moves.get("EURUSD", 0))
    if isinstance(terms, Bond):
        spread = (1.5 + moves.get("BBB", 0)) / 100 if terms.spread else 0.0
        made = oracle.bond(terms, oracle.with_spread(curve, spread))
        return (made.NPV() + oracle.paid(made, TODAY, when)) / 100
    if isinstance(terms, FxForward):
        end = oracle.day(terms.expiry)
        return spot * oracle.flat(when, -0.005).discount(end) - terms.rate * curve.discount(end)
    rate = oracle.zero_rate(curve, terms.expiry)
    inputs = spot, rate, -0.005, 0.09
    if terms.underlying == "S":
        inputs = 100 * (1 + moves.get("S", 0)), rate, 0.02, 0.25 * (1 + moves.get("VOL", 0))
    return terms.multiplier * oracle.option(terms, when, *inputs).NPV()


def repriced(terms, when, scenarios):
    later = [in_quantlib(terms, when, moves) for moves in scenarios]
    return np.array(later) - in_quantlib(terms, TODAY, {})


@pytest.mark.parametrize(("days", "size"), [(1, 1.0), (10, 8.0)])
def test_each_scenarios_pnl_is_a_repricing_in_quantlib(days, size):
    day = timeline_of(MIXED, still(), UNITS).day(0)
    (moves, scenarios), horizon = random_moves(day, 20, size), Horizon(day.schedule, days)
    parts = revalue(day.holdings, Moves(moves, horizon), by_position=True)
    assert revalue(day.holdings, Moves(moves, horizon)) == pytest.approx(parts.sum(axis=0))
    for (symbol, terms), found in zip(MIXED.items(), parts, strict=True):
        if isinstance(terms, Bond) or terms.expiry > horizon.date:
            wanted = UNITS[symbol] * repriced(terms, horizon.date, scenarios)
            exact = getattr(terms, "exercise", "") != "american"
            tolerance = (1e-6 if exact else 0.02) * np.abs(wanted).max()
            assert found == pytest.approx(wanted, abs=tolerance)


def american_errors():
    """For each option, the largest error in a day's scenarios over their largest P&L."""
    cases = itertools.product(["call", "put"], [70, 85, 100, 115, 130], [7, 30, 180, 730])
    options = {f"{i:02}": Option("S", r, k, ahead(n)) for i, (r, k, n) in enumerate(cases)}
    day = timeline_of(options, still()).day(0)
    (moves, scenarios), horizon = random_moves(day, 25), Horizon(day.schedule)
    found = revalue(day.holdings, Moves(moves, horizon), by_position=True)
    wanted = np.array([repriced(x, horizon.date, scenarios) for x in options.values()])
    return np.abs(found - wanted).max(axis=1) / np.abs(wanted).max(axis=1).clip(1)


def test_the_american_approximation_stays_close_to_a_converged_repricing():
    errors = american_errors()
    assert np.median(errors) < 0.002
    assert errors.max() < 0.04


def test_exposures_are_the_slopes_of_the_pnl():
    holdings = timeline_of(MIXED, still(), UNITS).day(0).holdings
    steps = 1e-5 * np.eye(holdings.factor_count)
    slopes = (revalue(holdings, Moves(steps)) - revalue(holdings, Moves(-steps))) / 2e-5
    assert holdings.exposures == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_scored_pnl_is_the_change_in_value_and_what_was_paid():
    """Marks come, stop and fall below intrinsic value. The first close after Saturday settles."""
    closes = moving(14)
    closes |= {"american": marked(14, {2: 14.0, 3: 0.5, 6: 13.0}), "bond": marked(14, {1: 99.0})}
    timeline = timeline_of(MIXED, closes, UNITS)
    days, row = list(timeline.days()), FIRST + timeline.index_of(SATURDAY)
    paid = 1e4 + 300 + 100 * (120 - closes["S"][row]) + 1e4 * (closes["EURUSD"][row] - 1.08)
    for eve, day in itertools.pairwise(days):
        change = day.holdings.value - eve.holdings.value + paid * (day.date == date(row))
        assert day.outcome.pnl == pytest.approx(change, abs=1e-8)
    assert set(MIXED) - set(days[-1].holdings.names) == {"bill", "expiring", "settling"}
    change = days[10].holdings.value - days[0].holdings.value + paid
    assert timeline.outcome(days[0], 10).pnl == pytest.approx(change)


@pytest.mark.parametrize("days", [1, 10])
def test_forecast_and_scored_pnl_agree_when_nothing_moves(days):
    timeline = timeline_of(MIXED, still(22) | {"call": marked(22, {0: 17.0})}, UNITS)
    for day in itertools.islice(timeline.days(), 11):
        nothing = Moves(np.zeros((day.holdings.factor_count, 1)), Horizon(day.schedule, days))
        scored = timeline.outcome(day, days).pnl
        assert revalue(day.holdings, nothing)[0] == pytest.approx(scored, abs=0.05 * days)


@pytest.mark.parametrize("mark", [19.0, 20.5])
def test_an_option_ends_at_its_payoff_whatever_its_mark(mark):
    closes = still(2) | {"O": marked(2, {0: mark, 1: 25.0})}
    eve, day = timeline_of({"O": Option("S", "put", 120, date(FIRST + 1))}, closes).days()
    nothing = Moves(np.zeros((eve.holdings.factor_count, 1)), Horizon(eve.schedule))
    assert revalue(eve.holdings, nothing)[0] == pytest.approx(100 * (20 - mark))
    assert day.outcome.pnl == pytest.approx(100 * (20 - mark))


def test_a_split_of_the_underlying_changes_no_value():
    terms, closes = {"O": MIXED["call"]}, moving(4)
    plain = list(timeline_of(terms, closes).days())
    closes["S"][FIRST + 2 :] /= 4
    closes["S"][:50] *= 3  # before the book was counted
    splits = [Action("S", date(50), "split", 3), Action("S", date(FIRST + 2), "split", 4)]
    split = list(timeline_of(terms, closes, actions=splits).days())
    assert [d.outcome.pnl for d in split[1:]] == pytest.approx([d.outcome.pnl for d in plain[1:]])
    one, other = (position_values(days[-1].holdings)["O"] for days in (plain, split))
    wanted = one.value, 4 * one.delta, 16 * one.gamma
    assert (other.value, other.delta, other.gamma) == pytest.approx(wanted, rel=1e-5)
    assert "split" in split[-1].holdings.notes["O"]
    assert not split[0].holdings.notes


def test_later_quotes_change_no_earlier_forecast():
    closes = moving(8) | {"call": marked(8, {1: 17.0, 5: 12.0}), "bond": marked(8, {4: 99.0})}
    closes["30Y"][: FIRST + 5] = np.nan

    def steps(days):
        known = {symbol: own[: FIRST + days] for symbol, own in closes.items()}
        timeline = timeline_of(MIXED, known, UNITS)
        return [closed.step(LEVELS) for closed in run_days(plan_of("historical"), timeline)]

    assert steps(8)[:4] == steps(4)


def chain():
    """The front contract expires tomorrow, and the third is first quoted today."""
    expiries = {"F1": date(FIRST + 1), "F2": ahead(40), "F3": ahead(70)}
    front = moving(4)["S"]
    closes = {"F1": front.copy(), "F2": 10 * front**0.5 + 30, "F3": front + 60}
    closes["F1"][FIRST + 2 :] = closes["F3"][:FIRST] = np.nan
    return {s: Future(1000, expiry, "F") for s, expiry in expiries.items()}, closes


def test_a_future_takes_the_history_of_its_place_and_no_move_spans_a_roll():
    terms, closes = chain()
    days = list(timeline_of(terms, closes, {"F1": 1.0, "F2": -2.0}).days())
    first, second = (np.diff(closes[symbol])[FIRST:] for symbol in ("F1", "F2"))
    wanted = 1000 * (np.nan_to_num(first) - 2 * second)
    assert [day.outcome.pnl for day in days[1:]] == pytest.approx(wanted)
    assert [day.holdings.value for day in days] == [0] * 4
    moves = {symbol: own[1:] / own[:-1] - 1 for symbol, own in closes.items()}
    front = np.append(moves["F1"][: FIRST + 1], moves["F2"][FIRST + 1 :])
    assert days[-1].past_pnl(50) == pytest.approx(-2000 * closes["F2"][-1] * front[-50:])


def test_a_day_old_future_is_forecast_at_once():
    terms, closes = chain()
    day = timeline_of(terms, closes, {"F3": 1.0}).day(0)
    second = np.diff(closes["F2"][: FIRST + 1]) / closes["F2"][:FIRST]
    assert day.date == TODAY
    assert day.past_pnl(50) == pytest.approx(1000 * closes["F3"][FIRST] * second[-50:])
    assert position_values(day.holdings)["F3"].delta == 1000


@pytest.mark.parametrize("model", BUILT_IN_MODELS)
def test_no_long_book_shows_a_loss_above_its_value(model):
    rng, closes, plan = np.random.default_rng(1), moving(), plan_of(model)
    closes["S"][FIRST - 3 : FIRST : 2] *= 0.6  # so that volatility is forecast to be wild
    options = {
        f"O{i}": Option("S", right, rng.uniform(85, 115), ahead(days), exercise)
        for i, (right, days, exercise) in enumerate(
            itertools.product(["call", "put"], [1, 40], ["american", "european"])
        )
    }
    terms = options | {"bond": Bond(2.0, ahead(9000))}
    books = [*({symbol: 1.0} for symbol in options), dict.fromkeys([*terms, "S"], 1.0)]
    fitted = next(run_days(plan, timeline_of(terms, closes, books[0])))
    for units in books:
        day = timeline_of(terms, closes, units).day(0)
        assert day.market.names == fitted.day.market.names
        one_day = dataclasses.replace(fitted, day=day).scenario_pnl
        for days in (1, 10) if plan.spec.method == "copula" else (1,):
            for risk in one_day.over(days).forecast(LEVELS).risks:
                assert risk.var <= risk.es <= day.holdings.value * (1 + 1e-12), (units, days)


def test_a_delta_hedged_book_shows_its_gamma_and_vega():
    terms, closes = {"O": Option("S", "call", 100, ahead(60), "european")}, moving()
    short = position_values(timeline_of(terms, closes, {"O": -1.0}).day(0).holdings)["O"]
    timeline = timeline_of(terms, closes, {"O": -1.0, "S": -short.delta})
    closed = next(run_days(plan_of("default"), timeline))
    names = np.array(closed.day.market.names)[:, None]
    shocks = (names == "S") * [0.02, -0.02, 0] + (names == "VOL") * [0, 0, 1 / 25]
    wanted = [2 * short.gamma, 2 * short.gamma, short.vega]
    assert revalue(closed.day.holdings, Moves(shocks)) == pytest.approx(wanted, rel=0.03)
    assert closed.step(LEVELS).forecast.risks[-1].var > -2 * short.vega
