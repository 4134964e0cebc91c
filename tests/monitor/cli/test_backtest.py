import json
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

from monitor.backtest import walk_forward
from monitor.engine import dispatch
from tests.monitor.prices import assert_same_forecasts, wide
from tests.monitor.processes import free_port

FEW = "--set", "scenarios=1024"
BOOK = """
[portfolios.core]
weights = { SP500 = 0.5, NASDAQ = 0.5 }
model = "few"
challengers = ["other"]
[models.few]
scenarios = 1024
[models.other]
extends = "t-copula"
scenarios = 1024
"""


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster.scheduler_address


def test_score_gives_the_backtests_results_from_its_rows(cli):
    wide().to_csv("prices.csv")
    made = json.loads(cli("backtest", "prices.csv", *FEW, "--out", "rows.csv", "--json").out)
    scored = json.loads(cli("score", "rows.csv", "--level", "0.95", "--json").out)
    assert scored.pop("verdict")["outcome"] in ("pass", "fail")
    assert scored == made["backtests"][0]
    assert "0.975" in cli("score", "rows.csv", "--level", "0.9").err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2020-01-02,1,-2,-1\n", "positive losses"),
        ("2020-01-02,1,2,3\n2020-01-02,1,2,3\n", "line 3: its date is there twice"),
        ("2020-01-02,1,2,1\n", "ES is below"),
        ("2020-01-02,1,2,3\n2020-01-03,1,x,3\n", "line 3"),
    ],
)
def test_score_names_what_is_wrong_with_a_series(cli, rows, message):
    Path("x.csv").write_text(f"date,pnl,var,es\n{rows}")
    result = cli("score", "x.csv", "--level", "0.99")
    assert (result.code, message in result.err) == (2, True)


def test_score_says_when_there_are_too_few_days(cli):
    Path("x.csv").write_text("date,pnl,var\n2020-01-02,1,2\n")
    out = cli("score", "x.csv", "--level", "0.99").out
    assert "too few days" in out
    assert "nan" not in out.lower().split()


def test_compare_puts_garch_above_a_fixed_variance_in_the_autumn_of_2008(cli):
    wide().to_csv("prices.csv")
    models = "--models", "variance-covariance,t-copula:copula=gaussian", *FEW
    ranking = json.loads(cli("compare", "prices.csv", *models, "--json").out)["rankings"][0]
    for loss in ("pinball", "fz0"):
        assert [each["model"] for each in ranking[loss]][-1] == "variance-covariance"
    assert "variance-covariance" in cli("compare", "prices.csv", *models).out


def test_processes_and_a_cluster_give_the_very_same_numbers(offline, scheduler, monkeypatch):
    monkeypatch.setattr(walk_forward, "WORTH_A_PROCESS", 0)
    alone = offline(wide(), *FEW, "--jobs", "1")
    for flags in (("--jobs", "2"), ("--scheduler", scheduler)):
        pd.testing.assert_frame_equal(offline(wide(), *FEW, *flags), alone, check_exact=True)


@pytest.mark.parametrize("where", ["cluster", "processes", "nowhere"])
def test_the_daemons_backfills_are_the_same_wherever_they_run(
    bench, offline, scheduler, monkeypatch, where
):
    monkeypatch.setattr(dispatch, "WORTH_A_PROCESS", 0)
    monkeypatch.setattr(dispatch, "cores", lambda: 2)
    monkeypatch.setattr("monitor.workers.pools._CONNECT_SECONDS", 0.2)
    address = {"cluster": scheduler, "nowhere": f"tcp://127.0.0.1:{free_port()}"}.get(where)
    running, frame = bench((f'scheduler = "{address}"' if address else "") + BOOK), wide()
    running.load(frame[:353])
    backfills = running.engine.dispatcher.sent
    running.feed(frame[353:])  # with a refit in it
    dispatcher = running.engine.dispatcher
    found = backfills > 0, dispatcher.sent - backfills, dispatcher.failures
    assert found == (where != "nowhere", 0, where == "nowhere")
    expected = offline(frame, "--portfolio", "core", "--model", "other", "--jobs", "1")
    assert_same_forecasts(running.rows(model="other"), expected)
