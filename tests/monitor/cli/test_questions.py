import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.monitor.prices import wide

BOOK = """
[portfolios.core]
positions = { SP500 = 20, NASDAQ = 10 }
model = "few"
horizons = [10]
scenarios.spring = { start = 2008-03-03, end = 2008-03-10 }
scenarios.oil = { shocks = { WTI = 0.05 } }
scenarios.early = { start = 1987-10-19 }
[models.few]
scenarios = 2048
"""
QUESTIONS = (
    ("explain",),
    ("explain", "--horizon", "10", "--levels", "0.99"),
    ("whatif", "--trade", "SP500=-5", "--amount", "WTI=10000"),
    ("stress", "--from", "2008-03-03", "--to", "2008-03-10", "--shock", "WTI=5%"),
    ("optimize", "--points", "3", "--max-weight", "0.9"),
)


def flat(document, path=""):
    if not isinstance(document, dict | list):
        return {path: document} if isinstance(document, float) else {f"{path}={document}": 0}
    items = document.items() if isinstance(document, dict) else enumerate(document)
    return {k: v for key, part in items for k, v in flat(part, f"{path}.{key}").items()}


def test_the_daemon_its_file_and_a_price_file_give_the_same_answers(cli, daemon):
    wide(("SP500", "NASDAQ", "WTI")).to_csv("prices.csv")
    running = daemon(BOOK)
    assert cli("import", "prices.csv").code == 0
    running.start().stop()
    running.start()  # the change on the day must outlive a restart

    def answers(*source):
        return [json.loads(cli(*question, *source, "--json").out) for question in QUESTIONS]

    before, live = running.export("forecasts"), answers()
    assert running.export("forecasts").equals(before)
    assert live[0][-1]["change"]["since"] == "2008-10-30"
    shown = {
        live[0][-1]["var"]: running.metric("value_at_risk", level="0.99"),
        live[0][-1]["contributions"]["SP500"]["es"]: running.metric("es_contribution"),
        live[1][0]["var"]: running.metric("horizon_value_at_risk", level="0.99", days="10"),
        live[3]["replay"]["whole"]["pnl"]: running.metric("scenario_pnl", scenario="spring"),
        live[3]["shock"]["pnl"]: running.metric("scenario_pnl", scenario="oil"),
    }
    assert list(shown) == pytest.approx(list(shown.values()), rel=1e-9)
    assert running.metric("scenario_failed", scenario="early") == 1
    for question in QUESTIONS:
        result = cli(*question)
        assert (result.code, "core is stale" in result.err) == (0, True)
    for query, text in {
        "kind=explain": "Contributions at 99%",
        "kind=whatif&trade=SP500=1": "The trades",
        "kind=whatif&trade=oops": "should be SYMBOL=NUMBER",
        "kind=stress&start=never": "start:",
        "kind=optimize&points=3": "as normal dependence has it",
    }.items():
        assert text in running.http.get(f"/analysis?name=core&{query}").text
    running.stop()
    for other in (answers(), answers("prices.csv", "--portfolio", "core")):
        assert flat(other) == pytest.approx(flat(live), rel=1e-9)


def test_optimize_saves_the_scenarios_that_give_its_es(cli):
    wide().to_csv("prices.csv")
    flags = "--levels", "0.95", "--set", "scenarios=2000", "--scenarios-out", "s.csv"
    result = cli("optimize", "prices.csv", *flags, "--out", "plot.html", "--json")
    best = json.loads(result.out)["minimum_es"]
    pnl = pd.read_csv("s.csv") @ pd.Series(best["weights"])
    assert best["es"] == pytest.approx(-np.sort(pnl)[:100].mean())
    assert "<svg" in Path("plot.html").read_text()


def test_a_horizon_is_backtested_on_periods_that_do_not_overlap(offline, cli):
    frame = wide()
    rows = offline(frame, "--horizon", "10", "--levels", "0.99", "--set", "scenarios=1024").dropna()
    assert rows["as_of"].tolist()[1:] == rows["date"].tolist()[:-1]
    expected = frame.iloc[250::10].pct_change().mean(axis=1).iloc[1:]
    assert rows["pnl"].tolist() == pytest.approx(expected.tolist())
    refused = cli("backtest", "offline.csv", "--horizon", "10", "--model", "ewma")
    assert (refused.code, "day by day" in refused.err) == (2, True)


def test_a_percentage_is_a_share_of_the_price_or_is_refused(cli):
    wide(["WTI"]).to_csv("oil.csv")
    book = "oil.csv", "--difference", "WTI", "--value", "1000", "--model", "ewma", "--json"
    for shock, loss in (("WTI=-30%", 300), ("WTI=-3", 3000 / wide(["WTI"]).WTI.iloc[-1])):
        answer = json.loads(cli("stress", *book, "--shock", shock).out)
        assert answer["shock"]["pnl"] == pytest.approx(-loss)
    for flag in ("--trade", "--amount"):
        refused = cli("whatif", *book, flag, "WTI=-50%")
        assert (refused.code, "use weight" in refused.err) == (2, True)


def test_prices_that_end_early_or_disagree_are_warned_of(cli):
    prices = wide()
    prices.loc["2008-10-01":, "NASDAQ"] = np.nan
    prices.to_csv("a.csv")
    (prices[-5:] + 10).to_csv("b.csv")
    warnings = cli("explain", "a.csv", "b.csv", "--model", "ewma").err
    assert "NASDAQ has no close after 2008-09-30" in warnings
    assert "disagree on 5 closes of SP500, the first on 2008-10-27" in warnings
    assert "disagree" not in cli("explain", "a.csv", "a.csv", "--model", "ewma").err


@pytest.mark.parametrize("command", ["backtest", "compare", "diagnose", "optimize", "export"])
def test_no_command_writes_over_what_it_reads(cli, command):
    wide().to_csv("prices.csv")
    Path("tailwatch.toml").write_text(BOOK)
    assert cli("import", "prices.csv").code == 0
    source, out = ("prices", "tailwatch.duckdb") if command == "export" else ("prices.csv",) * 2
    before = Path(out).read_bytes()
    assert cli(command, source, "--out", Path(out).absolute()).code == 2
    assert Path(out).read_bytes() == before
