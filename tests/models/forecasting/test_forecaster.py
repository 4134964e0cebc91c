import dataclasses
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.forecasting.checkpoint import decode, encode
from models.forecasting.forecaster import ClosedDay, run_days
from models.forecasting.timeline import Timeline
from models.instruments.share import Share
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS
from tests.models.markets import (
    FIRST,
    LEVELS,
    date,
    plan_of,
    real_closes,
    run,
    steps_of,
    table_of,
    weighted,
)

DAYS = 24
BOOK = weighted(SPX=0.7, WTI=0.3)
CHANGES = ((date(FIRST + 12), weighted(NDX=-0.2, SPX=0.9, WTI=0.3)),)


def on_sundays(after, until):
    return after.isocalendar().week != until.isocalendar().week


PLANS = {name: plan_of(name) for name in BUILT_IN_MODELS} | {
    "t-copula, often": plan_of("t-copula", refit=5),
    "t-copula, cron": plan_of("t-copula", on_sundays, refit="0 6 * * sun"),
    "default, cron": plan_of("default", on_sundays, refit="0 6 * * sun"),
}
every_plan = pytest.mark.parametrize("name", PLANS)
every_model = pytest.mark.parametrize("name", BUILT_IN_MODELS)


def timeline_of(days=DAYS):
    return Timeline(Portfolio(BOOK, changes=CHANGES), table_of(real_closes(FIRST + days)))


@functools.cache
def in_one_go(name):
    return run(PLANS[name], timeline_of())


def var_of(steps):
    return np.array([step.forecast.risks[-1].var for step in steps])


def failed(steps):
    return {f.part: f.reason for step in steps if step.refit for f in step.refit.failures}


@every_plan
def test_a_days_prices_change_no_earlier_forecast(name):
    closes = real_closes(FIRST + DAYS)
    for series in closes.values():
        series[FIRST + 21 :] *= 0.8
    steps = steps_of(PLANS[name], BOOK, closes, changes=CHANGES)
    assert steps[:21] == in_one_go(name)[:21]
    assert var_of(steps)[21] > var_of(in_one_go(name))[21]


@every_plan
def test_a_later_purchase_changes_no_earlier_forecast(name):
    closes = real_closes(FIRST + 13)
    del closes["NDX"]
    steps = steps_of(PLANS[name], BOOK, closes)
    assert steps[:12] == in_one_go(name)[:12]
    assert steps[12].outcome == in_one_go(name)[12].outcome
    assert steps[12].forecast != in_one_go(name)[12].forecast


@every_model
def test_a_later_change_of_size_changes_no_earlier_forecast(name):
    changes = ((date(FIRST + 3), dataclasses.replace(BOOK, value=2000.0)),)
    steps = steps_of(PLANS[name], BOOK, real_closes(FIRST + 4), changes=changes)
    assert steps[:3] == in_one_go(name)[:3]
    assert var_of(steps)[3] == pytest.approx(2 * var_of(in_one_go(name))[3])


@every_plan
def test_a_restart_from_a_checkpoint_after_each_day_changes_nothing(name):
    state, steps = None, []
    for days in range(1, DAYS + 1):
        timeline = timeline_of(days)
        [closed] = run_days(PLANS[name], timeline, state and ClosedDay.resumed(state, timeline))
        steps.append(closed.step(LEVELS))
        state = decode(encode(closed.state))
    assert steps == in_one_go(name)


@every_plan
@pytest.mark.parametrize("first", [9, 22])
def test_skipping_earlier_forecasts_changes_no_later_one(name, first):
    days = list(run_days(PLANS[name], timeline_of(), first_forecast=first))
    later = [closed.step(LEVELS) for closed in days if closed.day.index >= first]
    assert later == in_one_go(name)[first:]


@pytest.mark.parametrize("name", ["t-copula, often", "t-copula, cron"])
def test_a_run_that_forecasts_nothing_leaves_a_state_to_go_on_from(name):
    *_, last = run_days(PLANS[name], timeline_of(7), first_forecast=99)
    assert run(PLANS[name], timeline_of(), last) == in_one_go(name)[7:]


def test_a_vine_that_stops_fitting_does_not_depend_on_what_was_reported():
    closes = real_closes(FIRST + 61)
    closes["WTI"][FIRST:] = np.nan
    plan = plan_of("vine", window=100, refit=30)
    timeline = Timeline(Portfolio(BOOK), table_of(closes))
    steps = run(plan, timeline)
    assert "copula" in failed(steps[60:]).keys() - failed(steps[:60]).keys()
    late = list(run_days(plan, timeline, first_forecast=60))[60:]
    assert [closed.step(LEVELS) for closed in late] == steps[60:]


def test_refits_come_on_schedule_and_when_the_instruments_change():
    refitted = [i for i, step in enumerate(in_one_go("t-copula, often")) if step.refit]
    assert refitted == [0, 5, 10, 12, 15, 20]


def test_a_cron_refit_uses_only_closes_from_before_it_fired():
    mondays = [step for step in in_one_go("default, cron") if step.forecast.as_of.weekday() == 0]
    assert {(step.forecast.as_of - step.refit.as_of).days for step in mondays} == {3}


@settings(max_examples=15)
@given(
    st.sampled_from(list(BUILT_IN_MODELS)),
    st.floats(0.1, 2),
    st.floats(-2, -0.1),
    st.integers(-20, 20),
)
def test_risks_are_in_order_and_scale_with_the_book(name, long, short, power):
    closes, amounts = real_closes(FIRST + 2), {"SPX": long, "NDX": short}
    one, scaled = (steps_of(PLANS[name], Book(amounts, v), closes) for v in (1.0, 2.0**power))
    assert var_of(scaled) == pytest.approx(2.0**power * var_of(one), rel=1e-6)
    risks = np.array([(risk.var, risk.es) for risk in one[-1].forecast.risks])
    assert (np.diff(risks, axis=0) >= 0).all()
    assert (np.diff(risks, axis=1) >= 0).all()


@every_model
@pytest.mark.parametrize(("history", "peer"), [(1, "SPX"), (30, "SPX"), (2, "PEG")])
def test_a_newcomer_is_not_taken_to_be_riskless(name, history, peer):
    closes = real_closes(FIRST + 5) | {"PEG": np.ones(FIRST + 5)}
    closes["NDX"][: FIRST + 3 - history] = np.nan
    changes = ((date(FIRST + 2), weighted(NDX=1)),)
    steps = steps_of(PLANS[name], weighted(**{peer: 1}), closes, changes=changes)
    # The NASDAQ moved by about 1.7% a day then, for a 99% VaR of about 40 in 1,000.
    assert ((var_of(steps)[2:] > 15) & (var_of(steps)[2:] < 100)).all()
    assert ("NDX" in failed(steps)) == (PLANS[name].spec.method == "copula")


@every_model
def test_an_emptied_book_has_no_risk_until_it_is_filled_again(name):
    changes = ((date(FIRST + 1), Book({})), (date(FIRST + 22), CHANGES[0][1]))
    steps = steps_of(PLANS[name], BOOK, real_closes(FIRST + DAYS), changes=changes)
    assert not var_of(steps)[1:22].any()
    assert var_of(steps)[22] == pytest.approx(var_of(in_one_go(name))[22], rel=0.25)


@every_model
def test_a_constant_series_adds_no_risk(name):
    closes = real_closes(FIRST + 2) | {"PEG": np.ones(FIRST + 2)}
    steps = steps_of(PLANS[name], weighted(SPX=1, PEG=1), closes)
    alone = steps_of(PLANS[name], weighted(SPX=1), closes)
    assert var_of(steps) == pytest.approx(var_of(alone), rel=0.01)
    assert ("PEG" in failed(steps)) == (PLANS[name].spec.method == "copula")
    assert var_of(steps_of(PLANS[name], weighted(PEG=1), closes)) == pytest.approx(0)


@every_model
def test_forecasts_stay_finite_when_a_peg_breaks(name):
    closes = real_closes(FIRST + DAYS)
    closes["SPX"][: FIRST + 2] = 1.2 * closes["SPX"][FIRST + 2]
    steps = steps_of(PLANS[name], weighted(SPX=1), closes)
    risks = [risk for step in steps for risk in step.forecast.risks]
    assert max(risk.es for risk in risks) <= 1000
    assert var_of(steps)[-1] > 5


@every_model
def test_identical_series_add_up_or_cancel(name):
    closes = real_closes(FIRST + 2)
    closes["TWIN"] = closes["SPX"]
    alone = var_of(steps_of(PLANS[name], weighted(SPX=1), closes))
    both = var_of(steps_of(PLANS[name], weighted(SPX=0.5, TWIN=0.5), closes))
    hedged = var_of(steps_of(PLANS[name], weighted(SPX=1, TWIN=-1), closes))
    assert both == pytest.approx(alone, rel=0.02)
    assert (np.abs(hedged) < 0.05 * alone).all()


@pytest.mark.parametrize(
    ("name", "part", "stand_in"),
    [
        ("t-copula", "SPX", "last good parameters"),
        ("default", "SPX", "typical parameters"),
        ("filtered-historical", "portfolio", "last good parameters"),
    ],
)
def test_a_failed_refit_is_named_and_forecasts_go_on(name, part, stand_in):
    closes = real_closes(FIRST + 51)
    closes["SPX"][FIRST:] = closes["SPX"][FIRST]
    steps = steps_of(plan_of(name, window=100, refit=50), weighted(SPX=1), closes)
    assert not failed(steps[:50])
    assert stand_in in failed(steps)[part]
    assert (var_of(steps) > 0).all()


@every_model
def test_foreign_cash_has_the_risk_of_its_exchange_rate(name):
    closes, pair = real_closes(FIRST + 2), {"SPX": Share.of("SPX", pair=("EUR", "USD"))}
    cash = steps_of(
        PLANS[name], Book({}, cash={"EUR": 3}), closes, currency="USD", instruments=pair
    )
    position = steps_of(PLANS[name], Book({"SPX": 3}), closes)
    assert var_of(cash) == pytest.approx(var_of(position), rel=1e-3)


def test_a_bad_tick_leaves_the_loss_of_a_short_bounded():
    closes = real_closes(FIRST + 4)
    closes["SPX"][FIRST + 1] *= 0.06
    steps = steps_of(plan_of("t-copula", scenarios=16_384), weighted(SPX=-1), closes)
    assert min(step.forecast.quantiles[0] for step in steps) == pytest.approx(-19 * 1000)
