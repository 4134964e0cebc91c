import pytest

from models.forecasting import checkpoint
from models.forecasting.forecaster import ClosedDay, run_days
from models.forecasting.timeline import Timeline
from models.portfolio.book import Portfolio
from models.spec import CHOICES
from tests.models.markets import FIRST, plan_of, real_closes, run, table_of, weighted

VALUES = CHOICES | {
    "mean": ("zero", "ar(13)", "arma(1,1)", "auto"),
    "volatility": ("garch(2,2)", "gjr(2,1)", "egarch", "egarch(2,2)", "auto"),
}
SETTINGS = [{key: value} for key, values in VALUES.items() for value in values]
SETTINGS += [{"copula": "mixture", "mixture": "t+clayton", "estimation": "full"}]


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda s: "-".join(s.values()))
def test_every_value_forecasts_and_survives_a_restart_and_a_late_start(settings):
    closes = {s: c[-FIRST - 6 :] for s, c in real_closes(1200).items()}
    timeline = Timeline(Portfolio(weighted(NDX=0.5, SPX=0.5)), table_of(closes))
    plan = plan_of("default", refit=4, calibrate=False, **settings)
    whole = run(plan, timeline)
    assert "copula" not in {failure.part for failure in whole[0].refit.failures}
    assert 15 < whole[0].forecast.risks[-1].var < 45

    saved = checkpoint.encode(next(run_days(plan, timeline)).state)
    assert run(plan, timeline, ClosedDay.resumed(checkpoint.decode(saved), timeline)) == whole[1:]
    *_, last = run_days(plan, timeline, first_forecast=timeline.dates.size - 1)
    assert last.step(plan.levels) == whole[-1]
