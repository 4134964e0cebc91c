from concurrent.futures import ThreadPoolExecutor

import pytest

from models.errors import FitError
from models.forecasting import checkpoint
from models.market.prices import Closes
from models.scenarios.historical import HistoricalSimulation
from monitor.analysis import daily_analytics
from monitor.engine import series_run
from monitor.feed.intake import Origin
from monitor.feed.submission import Submission
from tests.monitor.prices import assert_same_forecasts, wide

BOOK = """
[portfolios.core]
weights = { SP500 = 0.5, NASDAQ = 0.5 }
"""
QUICK = BOOK + 'model = "historical"\n'


@pytest.mark.parametrize("refit", ["21", '"0 6 * * sat"'])
def test_forecasts_equal_the_backtests_whatever_the_batches_and_restarts(bench, offline, refit):
    prices = wide()
    core = bench(f'{BOOK}model = "mine"\n[models.mine]\nrefit = {refit}')
    core.load(prices[:270])
    for start, end in ((270, 271), (271, 300), (300, 301), (301, 302), (302, None)):
        core.feed(prices[start:end])
        if end in (271, 301):
            core.restart()
    assert_same_forecasts(core.rows(), offline(prices, "-c", core.path, "--portfolio", "core"))


def test_history_is_backfilled_for_a_thousand_days_and_alerts_no_one(bench, offline):
    prices = wide(start="2002-01-01")
    core = bench(BOOK + 'model = "filtered-historical"\nlevels = [0.99]')
    core.load(prices)
    rows = core.rows()
    assert list(rows.backfilled) == [True] * 1000 + [False]
    assert rows.exceeded.sum() > 5
    assert core.alerts() == []
    whole = offline(prices, "--model", "filtered-historical", "--levels", "0.99")
    assert_same_forecasts(rows, whole[-1001:])
    windows = {each.window: each.result for each in core.status.models[0].backtests}
    assert windows[1000].exceedances == rows.exceeded.sum()
    assert windows[250].exceedances == rows.exceeded[-251:].sum()


@pytest.mark.parametrize("corrected", [False, True])
def test_backtests_rolled_day_by_day_equal_those_of_the_stored_rows(bench, corrected):
    prices, core = wide(end="2008-10-15"), bench(QUICK + "backtest_windows = [40, 250]")
    core.load(prices[:-12])
    for day in range(len(prices) - 12, len(prices)):
        core.feed(prices[day : day + 1])
        if corrected and day == len(prices) - 5:
            core.feed(0.9 * prices[-30:-29])
    rolled = core.status.models[0].backtests
    assert all(each.result.exceedances and "berkowitz" in each.result.tests for each in rolled)
    core.restart()
    assert core.status.models[0].backtests == rolled


def test_each_live_exceedance_alerts_once_and_names_its_drivers(bench):
    prices, core = wide(), bench(QUICK)
    core.load(prices[:"2008-08-29"])
    core.feed(prices["2008-09-01":])
    core.restart()
    core.feed(prices["2008-09-01":])
    live = core.rows().query("exceeded == True and not backfilled")
    alerts = core.alerts("exceedance")
    assert [(str(a.date), a.details["level"]) for a in alerts] == list(
        zip(live.date, live.level, strict=True)
    )
    assert sum(alerts[0].details["drivers"].values()) == pytest.approx(alerts[0].details["pnl"])


def test_changed_settings_begin_a_new_series_and_leave_the_old_readable(bench):
    settings = BOOK + 'model = "mine"\n[models.mine]\nextends = "historical"\nwindow = {}'
    core = bench(settings.replace("{}", "250"))
    core.feed(wide())
    old = core.rows()
    core.restart(settings.replace("{}", "100"))
    assert not core.rows()["var"].equals(old["var"])
    assert_same_forecasts(core.rows(retired=True).query("series == 1"), old)


def test_an_added_level_is_backfilled_and_the_others_stay_live(bench, offline):
    core = bench(QUICK + "levels = [0.99]")
    core.feed(wide())
    core.restart(QUICK + "levels = [0.9, 0.99]")
    rows = core.rows()
    assert_same_forecasts(rows, offline(wide(), "--model", "historical", "--levels", "0.9,0.99"))
    scored = rows.dropna(subset="pnl")
    assert scored.groupby("level").backfilled.mean().to_dict() == {0.9: 1, 0.99: 0}


def test_an_exceedance_is_critical_at_the_highest_level_that_is_still_in_use(bench):
    prices, core = wide(), bench(QUICK + "levels = [0.95, 0.99]")
    core.load(prices[:"2008-09-26"])
    core.restart(QUICK + "levels = [0.95]")
    core.feed(prices["2008-09-29":"2008-09-29"])
    assert [(a.details["level"], a.severity) for a in core.alerts("exceedance")] == [
        (0.95, "critical")
    ]


def test_closes_are_stored_while_backtests_and_scenarios_are_worked_out(bench, monkeypatch):
    prices, stored = wide(), []
    core = bench(BOOK + 'model = "ewma"\nscenarios.fall.shocks = { SP500 = -0.1 }')
    core.load(prices[:-1])

    def intake_meanwhile(module, name):
        working = getattr(module, name)

        def spy(*arguments, **keywords):
            close = Closes.of([(name, prices.index[-1].date(), 1.0, False)])
            sent = pool.submit(core.intake.submit, Submission(close), Origin("http"))
            stored.append(sent.result(30).stored)
            return working(*arguments, **keywords)

        monkeypatch.setattr(module, name, spy)

    with ThreadPoolExecutor() as pool:
        intake_meanwhile(daily_analytics, "stress")
        intake_meanwhile(series_run, "rolling_backtests")
        core.feed(prices[-1:])
    assert (core.status.state, stored) == ("ok", [1, 1])


def test_a_checkpoint_of_another_version_is_rebuilt_from_the_prices(bench, offline, monkeypatch):
    prices, core = wide(), bench(BOOK)
    core.feed(prices[:-5])
    monkeypatch.setattr(checkpoint, "VERSION", checkpoint.VERSION + 1)
    core.restart()
    core.feed(prices[-5:])
    assert_same_forecasts(core.rows(), offline(prices))


def _break_ewma(monkeypatch):
    working = HistoricalSimulation.scenarios

    def scenarios(self, *arguments):
        if self.spec.method == "ewma":
            raise FitError("no figure")
        return working(self, *arguments)

    monkeypatch.setattr(HistoricalSimulation, "scenarios", scenarios)


def test_a_failing_model_stops_no_other_and_is_never_shown_as_good(bench, monkeypatch):
    prices = wide()
    core = bench(
        QUICK + 'challengers = ["ewma"]\n[portfolios.other]\nweights.SP500 = 1\nmodel = "ewma"'
    )
    core.feed(prices[:-2])
    with monkeypatch.context() as patch:
        _break_ewma(patch)
        core.feed(prices[-2:-1])
        first, other = core.engine.statuses().values()
    assert (first.state, first.as_of) == ("ok", prices.index[-2].date())
    assert [bool(model.risks) for model in first.models] == [True, False]
    assert (other.state, other.as_of, other.risks) == ("failed", prices.index[-3].date(), [])
    core.feed(prices[-1:])
    assert all(m.risks for status in core.engine.statuses().values() for m in status.models)
    assert [alert.cleared for alert in core.alerts("failure")] == [False, False, True, True]


def test_constant_and_identical_series_give_figures_and_a_counted_failure(bench):
    prices = wide(["SP500"]).assign(TWIN=lambda frame: frame.SP500, PEG=7.0)
    core = bench("[portfolios.core]\npositions = { SP500 = 1, TWIN = 1, PEG = 100 }")
    core.feed(prices)
    assert core.status.state == "ok"
    assert (core.rows()["var"] > 0).all()
    refit = core.status.models[0].refit
    assert [failure.part for failure in refit.failures] == ["PEG"]
    assert refit.failures_total > 1
    assert len(core.alerts("refit_failed")) == 1


def test_status_says_what_a_first_forecast_waits_for(bench):
    core = bench(QUICK)
    core.feed(wide(["SP500"])[-101:])
    assert "no prices yet for NASDAQ" in core.status.problems[0]
    core.feed(wide(["NASDAQ"])[-31:])
    assert core.status.state == "waiting"
    assert "there are 100 since the first close of SP500" in core.status.problems[0]


def test_the_catalogue_runs_in_the_daemon_and_survives_a_restart(bench, offline):
    models = {
        "a": 'mean = "arma(1,1)"\nvolatility = "egarch(2,1)"\ncopula = "mixture"',
        "b": 'mean = "auto"\ninnovations = "auto"\ncopula = "auto"\nestimation = "rho"',
        "c": 'copula = "gumbel"\nestimation = "full"',
        "d": 'copula = "d-vine"\nestimation = "pseudo"',
    }
    book = f"[portfolios.core]\nweights = {{ SP500 = 1, NASDAQ = 1 }}\nchallengers = {[*models]}\n"
    settings = "".join(f"[models.{name}]\nscenarios = 1024\n{s}\n" for name, s in models.items())
    running, frame = bench(book + settings), wide()[:280]
    running.load(frame[:275])
    running.restart()
    running.feed(frame[275:])
    assert [model.refit.failures for model in running.status.models] == [()] * 5
    for name in models:
        expected = offline(frame, "--portfolio", "core", "--model", name)
        assert_same_forecasts(running.rows(model=name), expected)
