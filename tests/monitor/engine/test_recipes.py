"""A series goes on from one recipe of its model to another."""

import contextlib

import pandas as pd
import pytest

from monitor.config.load import load_config
from monitor.engine import forecast_batch
from monitor.engine.stored_snapshot import stored_snapshot
from monitor.metrics.samples import portfolio_samples
from monitor.reports.report import report_of
from storage import recipes
from tests.monitor.engine.test_any_run_ends_clean import DAYS, SETTINGS, Run
from tests.monitor.prices import assert_same_forecasts, messages, wide

PRICES = wide(end="2008-07-15")
OLD = len(PRICES) - 6  # the number of closes before the change
LAST_OLD, FIRST_NEW = (f"{day:%F}" for day in PRICES.index[OLD - 1 : OLD + 1])
ISSUED = ["as_of", "level", "var", "es", "backfilled", "series", "recipe"]


def settings(recipe, more=""):
    return f"""
[portfolios.core]
weights = {{ SP500 = 0.5, NASDAQ = 0.5 }}
model = "mine"
{more}
[models.mine]
scenarios = 1024
recipe = {recipe}
"""


@pytest.fixture
def running(bench):
    def make(recipe=1, more=""):
        core = bench(settings(recipe, more))
        core.load(PRICES[: OLD - 3])
        core.feed(PRICES[OLD - 3 : OLD])
        return core

    return make


@pytest.fixture
def assert_handed_over(offline):
    def check(core, before, prices=PRICES):
        rows = core.rows()
        pd.testing.assert_frame_equal(rows[: len(before)][ISSUED], before[ISSUED])
        backtest = offline(prices, "-c", core.path, "--portfolio", "core")
        assert_same_forecasts(rows[len(before) :], backtest[len(before) :])
        assert list(rows.pnl[rows.date.notna()]) == pytest.approx(list(backtest.pnl.dropna()))
        assert [str(alert.date) for alert in core.alerts("recipe_changed")] == [FIRST_NEW]
        assert core.alerts("record_retired") == []
        assert_questions_agree(core)

    return check


def assert_questions_agree(core):
    """With the published figure, whether the daemon answers or its database does."""
    config, risk = core.engine.config, core.status.risks[-1]
    with core.database.read() as session:
        snapshot = stored_snapshot(session, config, "core")
    assert snapshot.latest.scenario_pnl.forecast((risk.level,)).risks[0].var == pytest.approx(
        risk.var
    )
    assert sum(part.var for part in core.status.contributions) == pytest.approx(risk.var)
    live = core.engine.snapshot("core")
    specs = {live.plan.spec, live.state.model.spec, live.previous.state.model.spec}
    assert specs == {snapshot.plan.spec}


def superseded(core):
    with core.database.read() as session:
        return session.rows("SELECT DISTINCT as_of::VARCHAR, recipe FROM superseded_risks")


@pytest.mark.parametrize(("old", "new"), [(1, 2), (2, 1)])
def test_the_issued_figure_stands_until_the_next_close(running, assert_handed_over, old, new):
    core = running(old)
    before, status, alerts = core.rows(), core.status, core.alerts()
    for _ in range(2):
        core.restart(settings(new))
        pd.testing.assert_frame_equal(core.rows(), before)
        assert (core.status.risks, core.alerts()) == (status.risks, alerts)
        assert_questions_agree(core)
    note = f"recipe {old}, then recipe {new} from the"
    assert core.status.models[0].recipe_note == f"{note} next close"
    core.feed(PRICES[OLD : OLD + 1])
    assert_questions_agree(core)
    core.restart()
    core.feed(PRICES[OLD + 1 :])
    assert_handed_over(core, before)
    assert superseded(core) == []
    assert core.status.models[0].recipe_note == f"{note} close of {FIRST_NEW}"
    assert core.status.basel.observations == status.basel.observations + 6
    assert ("model_recipe", ("core", "mine"), new) in portfolio_samples(core.status)


@pytest.mark.parametrize("steps", [1, 2000])
def test_closes_that_wait_at_the_first_start_take_the_new_recipe(
    running, assert_handed_over, monkeypatch, steps
):
    core = running()
    before = core.rows()
    core.engine.stop(60)
    core.settle = lambda: None
    core.feed(PRICES[OLD:])
    del core.settle
    monkeypatch.setattr(forecast_batch, "_MOST_STEPS", steps)
    core.restart(settings(2))
    assert_handed_over(core, before)
    assert superseded(core) == []


def test_a_correction_before_the_change_restates_only_outcomes(running, assert_handed_over):
    core, prices = running(), PRICES.copy()
    before = core.rows()
    core.restart(settings(2))
    core.feed(prices[OLD : OLD + 1])
    prices.iloc[OLD - 5] *= 1.01
    core.feed(prices[OLD - 5 : OLD - 4])
    core.feed(prices[OLD + 1 :])
    assert_handed_over(core, before, prices)
    assert superseded(core) == [(FIRST_NEW, 2)]


def test_a_correction_of_the_last_old_close_is_forecast_by_the_old_recipe(running, offline):
    core, prices = running(), PRICES[:OLD].copy()
    core.restart(settings(2))
    prices.iloc[-1] *= 1.01
    core.feed(prices[-1:])
    old = offline(prices, "-c", core.path, "--portfolio", "core", "--set", "recipe=1")
    assert_same_forecasts(core.rows(), old)


def test_withdrawing_the_new_closes_goes_back_to_the_issued_figure(running, assert_handed_over):
    core = running()
    before, risks = core.rows(), core.status.risks
    core.restart(settings(2))
    core.feed(PRICES[OLD : OLD + 2])
    core.send([{**close, "withdraw": True} for close in messages(PRICES[OLD : OLD + 2])])
    assert (core.status.risks, core.status.models[0].next_recipe) == (risks, 2)
    assert_questions_agree(core)
    core.feed(PRICES[OLD:])
    assert_handed_over(core, before)


def test_a_new_level_is_filled_in_by_the_recipe_of_each_day(running, offline):
    core = running(more="levels = [0.99]")
    core.restart(settings(2, "levels = [0.99]"))
    core.feed(PRICES[OLD:])
    core.restart(settings(2, "levels = [0.95, 0.99]"))
    old, new = (
        offline(PRICES, "-c", core.path, "--portfolio", "core", "--set", f"recipe={recipe}")
        for recipe in (1, 2)
    )
    both = pd.concat([old[old.as_of <= LAST_OLD], new[new.as_of > LAST_OLD]])
    assert_same_forecasts(core.rows(), both)
    assert (superseded(core), len(core.alerts("recipe_changed"))) == ([], 1)


def test_the_old_recipe_is_named_while_a_backtest_window_has_a_forecast_of_it(running):
    core = running(more="backtest_windows = [20]")
    core.restart(settings(2, "backtest_windows = [20]"))
    later = wide()[OLD:]
    for days, named in ((later[:20], [1, 2]), (later[20:21], [2])):
        core.feed(days)
        with core.database.read() as session:
            report = report_of(session, core.engine.config, "core", None)
        assert [span.recipe for span in report.models[0].recipes] == named
        assert report.models[0].recipes == core.status.models[0].recipes


def test_a_run_with_mistakes_ends_on_the_new_recipes_forecast(tmp_path):
    ends = []
    for mistakes in (0, 2):
        run = Run(tmp_path / str(mistakes), seed=2)
        with contextlib.closing(run.core):
            for day in DAYS:
                if day == DAYS[4]:
                    run.core.restart(SETTINGS + "recipe = 2\n")
                    run.stopped = False
                run.good_day(day)
                for _ in range(run.random.randint(0, mistakes)):
                    run.anything()
            ends.append(rows := run.end()[1])
            with run.core.database.read() as session:
                spans = recipes.spans(recipes.by_day(session, int(rows.series[0])))
            assert run.core.status.models[0].recipes == spans
            assert [span.recipe for span in spans] == [1, 2]
    assert_same_forecasts(ends[0][-1:], ends[1][-1:])


@pytest.mark.parametrize(("extends", "recipe"), [("", 2), ('extends = "default-1"', 1)])
def test_a_users_own_default_1_keeps_its_name(tmp_path, extends, recipe):
    (path := tmp_path / "tailwatch.toml").write_text(
        '[portfolios.core]\nweights = { SP500 = 1 }\nmodel = "default-1"\n'
        f'[models.default-1]\nwindow = 500\n{extends}\n[models.child]\nextends = "default-1"'
    )
    for spec in map(load_config(path).spec, ("default-1", "child")):
        assert (spec.window, spec.recipe) == (500, recipe)
