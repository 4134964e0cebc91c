import dataclasses
import datetime
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction

from models.analysis import replay
from models.analysis.explanation import explain
from models.analysis.frontier import Bounds, frontier, scenario_returns
from models.analysis.shock import shock
from models.analysis.snapshot import Snapshot
from models.analysis.what_if import try_trades
from models.errors import SpecError
from models.forecasting.timeline import Timeline
from models.instruments.share import Share
from models.margins.estimation import arch_model_of
from models.market.screening import screen
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS
from models.valuation.revalue import revalue
from tests.models.markets import LEVELS, date, plan_of, real_closes, run, table_of

DAYS = 530
CLOSES = real_closes(DAYS)
TABLE = table_of(CLOSES | {"FX": 1 + CLOSES["WTI"][::-1] / 100})
BOOK = Book({"NDX": 1.0, "SPX": -1.0, "WTI": 40.0})
ABROAD = {"NDX": Share.of("NDX", "USD"), "FX": Share.of("FX", pair=("EUR", "USD"))}
LINEAR = {symbol: Share.of(symbol, difference=True) for symbol in CLOSES}
PORTFOLIOS = {
    "plain": Portfolio(BOOK),
    "linear": Portfolio(BOOK, instruments=LINEAR),
    "abroad": Portfolio(dataclasses.replace(BOOK, cash={"USD": 500.0}), "EUR", ABROAD),
}


def prices(symbols):
    return screen(TABLE.select(symbols), ())


def timeline_of(portfolio):
    return Timeline(portfolio, TABLE.select(portfolio.all_series()), date(DAYS - 5))


@functools.cache
def snapshot(model="default", book="plain", **changes):
    changes |= {"scenarios": 65_536} if BUILT_IN_MODELS[model].method == "copula" else {}
    return Snapshot.reached(plan_of(model, **changes), timeline_of(PORTFOLIOS[book]))


def explained(at, horizon=1):
    return explain(at.latest.scenario_pnl.over(horizon), LEVELS, at.previous, at.timeline.portfolio)


def trial(at, **units):
    return try_trades(at, prices, LEVELS, 1, units, {}, {})


@pytest.mark.parametrize("model", ["default", "vine", "historical"])
def test_scenarios_drawn_again_are_those_behind_the_forecast(model):
    at = snapshot(model, "abroad")
    found = at.latest.scenario_pnl
    some, every = (
        np.random.default_rng(0).permutation(found.pnl.size)[:200],
        found.scenarios.select(),
    )
    np.testing.assert_allclose(
        found.scenarios.select(some).values, every.values[:, some], atol=1e-12
    )
    by_position = revalue(at.day.holdings, every, by_position=True)
    np.testing.assert_allclose(by_position.sum(axis=0), found.pnl, atol=1e-9)


@pytest.mark.parametrize("model", BUILT_IN_MODELS)
def test_every_split_adds_up_to_the_published_figure(model):
    at = snapshot(model, "abroad")
    *_, before, now = (step.forecast for step in run(at.plan, at.timeline))
    for found, risk, old in zip(explained(at), now.risks, before.risks, strict=True):
        for key in ("var", "es"):
            wanted = pytest.approx(getattr(risk, key), rel=1e-9)
            for parts in (found.contributions, found.currencies):
                assert sum(getattr(part, key) for part in parts.values()) == wanted
            _, *steps = vars(found.change).values()
            assert sum(getattr(step, key) for step in steps) == wanted
            assert getattr(found.change.before, key) == getattr(old, key)
        assert found.diversification.es > 0


def test_a_static_copula_changes_no_dependence_between_refits():
    change = explained(snapshot("t-copula"))[-1].change
    assert (change.dependence.var, change.calibration.var) == pytest.approx((0, 0), abs=1e-9)
    assert change.volatility.var != 0 != change.positions_and_prices.var


@pytest.mark.parametrize("model", ["t-copula", "variance-covariance", "ewma"])
def test_contributions_equal_finite_differences(model):
    at = snapshot(model)
    found = explained(at)[0]
    for symbol, units in BOOK.amounts.items():
        up, down = (trial(at, **{symbol: k * units}).risks[0].after for k in (0.1, -0.1))
        slopes = (up.var - down.var) / 0.2, (up.es - down.es) / 0.2
        own = found.contributions[symbol]
        assert (own.var, own.es) == pytest.approx(slopes, abs=0.02 * found.var)


def test_contributions_equal_the_closed_form_in_the_normal_case():
    at = snapshot("t-copula", "linear", copula="gaussian", innovations="normal")
    model, units = at.state.model, at.day.holdings.units
    mean, exposure = model.moments[0] * units, model.moments[1] * units
    pull = exposure * (model.copula.correlation @ exposure)
    for found in explained(at):
        z = stats.norm.ppf(found.level)
        for key, k in (("var", z), ("es", stats.norm.pdf(z) / (1 - found.level))):
            own = [getattr(found.contributions[s], key) for s in at.day.market.names]
            assert own == pytest.approx(k * pull / np.sqrt(pull.sum()) - mean, abs=0.01 * found.var)
        alone = [found.contributions[s].alone.var for s in at.day.market.names]
        assert alone == pytest.approx(z * np.abs(exposure) - mean, rel=0.02)


@pytest.mark.parametrize("trades", [{"SPX": 3.0}, {"FX": 900.0, "NDX": -0.5}])
@pytest.mark.parametrize("model", ["default", "historical"])
def test_a_what_if_equals_a_full_run_with_the_trades_booked(model, trades):
    at = snapshot(model)
    changed = Book({s: BOOK.amounts.get(s, 0) + trades.get(s, 0) for s in TABLE.symbols})
    portfolio = Portfolio(BOOK, changes=((at.day.date, changed),))
    *_, step = run(at.plan, timeline_of(portfolio))
    found = [risk.after.es for risk in trial(at, **trades).risks]
    assert found == pytest.approx([risk.es for risk in step.forecast.risks], rel=1e-9)


def test_a_what_if_is_near_a_run_that_always_held_the_changed_book():
    at, changed = snapshot("t-copula"), Portfolio(Book({**BOOK.amounts, "FX": 900.0}))
    *_, step = run(at.plan, timeline_of(changed))
    assert trial(at, FX=900.0).risks[-1].after.var == pytest.approx(
        step.forecast.risks[-1].var, 0.02
    )


def test_amounts_and_weights_become_units_and_an_unknown_symbol_is_refused():
    at, price = snapshot("ewma"), TABLE.closes[-1]
    found = try_trades(at, prices, LEVELS, 1, {}, {"NDX": price[0]}, {"SPX": 0.0}).trades
    assert (found["NDX"].units, found["SPX"].units) == pytest.approx((1, 1))
    with pytest.raises(SpecError, match='nearest held is "SPX"'):
        trial(at, SPY=1.0)


def test_a_replay_compounds_the_periods_moves_on_todays_units():
    day = snapshot("ewma").day
    span = replay.span_of(day, date(101), date(110))
    prices = day.market.levels
    expected = day.holdings.values @ (prices[110] / prices[100] - 1)
    assert replay.replay(day, span).whole.pnl == pytest.approx(expected)
    daily = np.sort((prices[101:111] / prices[100:110] - 1) @ day.holdings.values)
    assert [each.pnl for each in replay.worst_days(day, span, 3)] == pytest.approx(daily[:3])
    with pytest.raises(SpecError, match="no moves before"):
        replay.span_of(day, datetime.date(1990, 1, 1), date(5))


def test_the_conditional_t_equals_the_draws_that_fall_near_the_condition():
    copula = snapshot("t-copula").state.model.copula
    copula = dataclasses.replace(copula, fit=dataclasses.replace(copula.fit, nu=4.0))
    draws = stats.multivariate_t(shape=copula.correlation, df=4).rvs(10**6, random_state=1).T
    near = draws[0, np.abs(draws[1] + 3) < 0.1]
    given = copula.sample_given([1], stats.norm.ppf(stats.t.cdf([-3.0], 4)))
    assert given[1] == pytest.approx(-3.0, abs=0.01)
    assert stats.ks_2samp(given[0], near).statistic < 0.03


@pytest.mark.parametrize("moves", [{"SPX": -0.04}, {"NDX": -0.08, "WTI": 0.03}])
def test_a_gaussian_vine_moves_the_rest_as_the_gaussian_copula_does(moves):
    models = snapshot("t-copula", copula="gaussian"), snapshot("vine", pairs="gaussian")
    plain, vine = (shock(at.state, at.day, moves) for at in models)
    assert vine.moves == pytest.approx(plain.moves, abs=0.005)
    assert max(vine.moves["NDX"], vine.moves["SPX"]) < -0.02


def test_a_shock_says_where_the_model_was_stretched_or_replaced():
    at = snapshot("ewma")
    notes = " ".join(shock(at.state, at.day, {"SPX": -0.9}).notes)
    assert "rarer than" in notes
    assert "a t copula moves the rest" in notes


@pytest.mark.parametrize("volatility", ["gjr", "egarch"])
def test_ten_days_equal_archs_simulated_paths_and_not_the_square_root_of_time(volatility):
    plan = plan_of("t-copula", scenarios=16_384, volatility=volatility, innovations="t")
    at = Snapshot.reached(plan, timeline_of(Portfolio(Book({"SPX": 1.0}))))
    margin, y = at.state.model.margins.each[0], 100 * np.diff(np.log(CLOSES["SPX"]))
    model = arch_model_of(y, margin.form)
    model.distribution = type(model.distribution)(seed=1)
    fixed = model.fix(margin.form.swap_nu(margin.form.rescaled(margin.theta, 100)))
    paths = fixed.forecast(horizon=10, method="simulation", simulations=200_000).simulations
    totals = paths.values[-1].sum(axis=1) / 100
    assert scenario_returns(at, 10)[1].mean() == pytest.approx(np.expm1(totals).mean(), abs=3e-4)
    totals += paths.values[-1][:, 0].mean() / 100 - totals.mean()  # the first day's mean alone
    pnl = CLOSES["SPX"][-1] * np.expm1(totals)
    expected = -np.quantile(pnl, 1 - np.array(LEVELS))
    assert [each.var for each in explained(at, 10)] == pytest.approx(expected, rel=0.025)
    assert explained(at)[-1].var * 10**0.5 != pytest.approx(expected[-1], rel=0.05)


def test_a_rising_sample_does_not_cancel_the_risk_of_a_long_horizon():
    rising = table_of({"SPX": CLOSES["SPX"] * np.exp(0.003 * np.arange(CLOSES["SPX"].size))})
    timeline = Timeline(Portfolio(Book({"SPX": 1.0})), rising, date(DAYS - 5))
    at = Snapshot.reached(plan_of("default", scenarios=2048), timeline)
    day, fortnight, year = (explained(at, days)[0].var for days in (1, 10, 250))
    assert 0 < 2 * day < fortnight < year / 2


@settings(max_examples=6)
@given(st.sampled_from([0.9, 0.975]), st.sampled_from([-0.5, 0.0, 0.1]), st.floats(0.4, 1.5))
def test_the_frontier_equals_skfolios(level, low, high):
    at = Snapshot.reached(plan_of("t-copula", mean="constant"), timeline_of(PORTFOLIOS["abroad"]))
    found = frontier(at, level, 1, Bounds(low, high, {}, {}), 3)
    returns = scenario_returns(at)[1].T
    common = {"risk_measure": RiskMeasure.CVAR, "cvar_beta": level}
    common |= {"min_weights": low, "max_weights": high}

    def theirs(**goal):
        portfolio = MeanRisk(**common, **goal).fit_predict(returns)
        portfolio.cvar_beta = level
        return found.budget * portfolio.mean, found.budget * portfolio.cvar

    assert found.minimum_es.es == pytest.approx(theirs()[1], rel=1e-4)
    middle = found.frontier[1]
    assert middle.es == pytest.approx(theirs(min_return=middle.mean / found.budget)[1], rel=1e-3)
    if best := found.best_ratio:
        mean, es = theirs(objective_function=ObjectiveFunction.MAXIMIZE_RATIO)
        assert best.mean / best.es == pytest.approx(mean / es, rel=1e-3)
    assert sum(trade.amount for trade in found.minimum_es.trades.values()) == pytest.approx(
        0, abs=1e-4
    )


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (Bounds(0, 0.3, {}, {}), "at most 0.9"),
        (Bounds(0.4, 1, {}, {}), "at least 1.2"),
        (Bounds(0, 1, {"SPX": 0.6}, {"SPX": 0.5}), "above its most"),
        (Bounds(0, 1, {"X": 0.1}, {}), "not held"),
    ],
)
def test_impossible_bounds_are_named(bounds, message):
    with pytest.raises(SpecError, match=message):
        frontier(snapshot("historical"), 0.95, 1, bounds, 3)
