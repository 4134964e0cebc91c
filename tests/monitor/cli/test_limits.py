import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tests.monitor.prices import wide

FIRM = """
[portfolios.firm]
members = ["desk", "oil"]
model = "historical"
start = 2008-10-01
limits.daily = { max = 5000 }
[portfolios.oil]
positions = { WTI = 100 }
model = "historical"
start = 2008-10-01
[portfolios.index]
weights = { SP500 = 1 }
model = "historical"
start = 2008-10-01
[portfolios.desk]
positions = { SP500 = 20, NASDAQ = 10 }
model = "historical"
start = 2008-10-01
benchmark = "index"
scenarios.spring = { start = 2008-03-03, end = 2008-03-10 }
[portfolios.desk.limits]
month = { measure = "var", level = 0.98, horizon = 20, max = "50%" }
tail = { measure = "es", max = 9000 }
stressed = { measure = "stressed-es", max = 20_000 }
active = { measure = "relative-var", max = 3000 }
twice = { measure = "var-ratio", max = 4 }
spring = { measure = "scenario", scenario = "spring", max = 10_000 }
"""
PRICES = wide(("SP500", "NASDAQ", "WTI"), start="2007-01-01").dropna()


def figures(uses):
    return {(use["portfolio"], use["limit"]): use["figure"] for use in uses}


@pytest.fixture
def desk(tmp_path):
    (path := tmp_path / "firm.toml").write_text(FIRM)
    return {"config": path, "portfolio": "desk"}


def test_each_measure_agrees_with_plain_historical_simulation(desk):
    moves, held = PRICES.pct_change()[1:], PRICES.iloc[-1] * [20, 10, 0]
    pnl, value = moves @ held, held.sum()
    uses = tailwatch.limits(PRICES, **desk).set_index("limit")

    def var(pnl, level=0.99):
        return -np.quantile(pnl[-250:], 1 - level)

    def es(pnl):
        return -np.sort(pnl)[:3] @ [1, 1, 0.5] / 2.5

    spring = PRICES.loc["2008-03-10"] / PRICES.loc["2008-02-29"] - 1
    expected = {
        "month": var(pnl, 0.98) * 20**0.5,
        "tail": es(pnl[-250:]),
        "stressed": pnl.rolling(250).apply(es, raw=True).max(),
        "active": var(pnl - value * moves.SP500),
        "twice": var(pnl) / var(value * moves.SP500),
        "spring": -spring @ held,
    }
    assert uses.figure.to_dict() == pytest.approx(expected)
    assert uses["max"].month == pytest.approx(value / 2)
    assert "square root of 20" in uses.note.month
    stressed = tailwatch.stress(PRICES, stressed=True, **desk).stressed
    window = pnl[str(stressed.start) : str(stressed.end)]
    assert (len(window), stressed.var) == (250, pytest.approx(var(window)))
    assert stressed.es == pytest.approx(expected["stressed"])


def test_the_largest_trade_that_fits_fills_the_limit_of_the_firm_above(desk):
    trial = tailwatch.whatif(PRICES, trade={"SP500": 100}, **desk)
    daily = trial.limits.set_index("limit").loc["daily"]
    assert (daily.portfolio, daily.state_before, daily.state) == ("firm", "ok", "breach")
    assert trial.fit.bound_by == "firm: daily"
    units = 20 + trial.fit.trades["SP500"].units
    desk["config"].write_text(FIRM.replace("SP500 = 20", f"SP500 = {units}"))
    assert 0.999 < tailwatch.limits(PRICES, config=desk["config"], portfolio="firm").use[0] <= 1


def test_a_limit_after_a_new_instrument_is_on_the_trials_own_figure(desk):
    oil = desk | {"portfolio": "oil", "model": "filtered-historical"}
    desk["config"].write_text(FIRM.replace("WTI = 100 }", "WTI = 100 }\nvar_limit = 9000"))
    trial = tailwatch.whatif(PRICES, trade={"SP500": 10}, **oil)
    assert trial.limits.figure[0] == trial.risks["after.var"][0.99]


@pytest.mark.parametrize(
    ("limit", "problem"),
    [
        ('max = "lots"', "positive amount"),
        ("max = true", "positive amount"),
        ('max = "0%"', "positive amount"),
        ('max = 1, measure = "scenario"', "go together"),
        ('max = 1, measure = "scenario", scenario = "x"', 'no scenario "x"'),
        ('max = 2, measure = "var-ratio"', "needs benchmark"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(desk, limit, problem):
    desk["config"].write_text(FIRM.replace("max = 5000", limit))
    with pytest.raises(tailwatch.InputError, match=problem):
        tailwatch.limits(PRICES, **desk)


def test_the_daemon_its_file_and_a_price_file_agree_and_take_comments(cli, daemon):
    PRICES[:-1].to_csv("history.csv")
    PRICES.to_csv("prices.csv")
    running = daemon(FIRM.replace("max = 5000", "max = 1000"))
    assert cli("import", "history.csv").code == 0
    client = tailwatch.Client(running.start().presence.url)
    client.send_prices(PRICES[-1:])
    running.wait_for("2008-10-31")
    trade = "whatif", "--portfolio", "desk", "--trade", "SP500=-30"

    def answers(*source):
        uses, trial = (json.loads(cli(*c, *source, "--json").out) for c in (["limits"], trade))
        return figures(uses), figures(trial["limits"])

    live = answers()
    assert set(client.limits().state) == {"unknown"}  # 2008 is stale by this clock
    assert client.ack(1, comment="=a trade").route == "http"
    assert client.breaches("firm").comment.tolist() == ["=a trade"]
    assert "no breach 9" in cli("ack", "9", "--comment", "x").err
    assert "Limits afterwards" in cli(*trade).out
    running.stop()
    for source in ([], ["prices.csv", "-c", "tailwatch.toml"]):
        assert [len(each) for each in live] == [7, 7]
        assert answers(*source) == tuple(map(pytest.approx, live))
    assert cli("ack", "1", "--comment", "hedged").code == 0
    assert "breach 1, open" in cli("limits").out
    rows = pd.read_csv(io.StringIO(cli("export", "breaches").out))
    assert ",".join(rows.columns[:8]) == "id,portfolio,limit,opened,closed,days,peak_use,comment"
    assert rows[["limit", "comment", "route"]].to_numpy().tolist() == [
        ["daily", "hedged", "command"]
    ]
    path = Path("tailwatch.toml")
    path.write_text(path.read_text().replace("max = 1000", "max = 1234"))
    assert json.loads(cli("limits", "--portfolio", "firm", "--json").out)[0]["max"] == 1234


def test_a_file_of_closes_is_read_once_for_all_portfolios(cli, desk):
    PRICES.to_csv("prices.csv")
    result = cli("limits", "prices.csv", "-c", desk["config"], "--json")
    assert {use["portfolio"] for use in json.loads(result.out)} == {"firm", "desk"}
    assert result.err.count("prices.csv: ") == 1
