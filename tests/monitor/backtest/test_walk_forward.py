import itertools

import pytest

from models.forecasting.timeline import Timeline
from models.portfolio.book import Portfolio
from monitor.backtest import walk_forward
from monitor.backtest.inputs import BacktestRun
from monitor.workers.pools import local_workers
from tests.models.markets import FIRST, LEVELS, date, plan_of, real_closes, run, table_of, weighted


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("model", ["default", "t-copula", "filtered-historical"])
def test_spans_simulated_apart_give_the_daemons_forecasts(model, horizon, monkeypatch):
    changes = ((date(FIRST + 12), weighted(NDX=-0.2, SPX=0.9)),)
    portfolio = Portfolio(weighted(SPX=0.7, WTI=0.3), changes=changes)
    timeline, plan = Timeline(portfolio, table_of(real_closes(FIRST + 24))), plan_of(model, refit=7)
    inputs = BacktestRun("p", timeline, LEVELS, model, plan.spec)
    horizon = horizon if plan.spec.method == "copula" else 1
    with local_workers(1) as workers:
        [whole] = walk_forward.walk_forward([inputs], workers, lambda _: None, horizon)
        spans = [range(*pair) for pair in itertools.pairwise((0, 9, 21, 22, 24))]
        monkeypatch.setattr(walk_forward, "_spans", lambda *_: spans)
        [cut] = walk_forward.walk_forward([inputs], workers, lambda _: None, horizon)
    assert (cut.var.tolist(), cut.pnl.tolist()) == (whole.var.tolist(), whole.pnl.tolist())
    if horizon == 1:
        assert cut.var[:, -1].tolist() == [s.forecast.risks[-1].var for s in run(plan, timeline)]
