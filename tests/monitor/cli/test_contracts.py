"""What the commands, the status and the pages show of a book with contracts in it."""

import datetime
import json
import math

import numpy as np
import pytest
from scipy.stats import norm

import tailwatch
from models.analysis.notes import in_brief
from monitor.demo.data import invented_yields
from monitor.exports.frames import closes_frame
from monitor.metrics.samples import portfolio_samples
from monitor.mqtt.link import _forecast_message
from tests.monitor.prices import wide

SETTINGS = """
[curves.USD]
tenors = { "2Y" = "INVENTED2Y", "10Y" = "INVENTED10Y" }
[curves.EUR]
flat = 2.0
[instruments]
EURUSD = { pair = "EUR/USD" }
SP500 = { implied_volatility = 20 }
CALL = { type = "option", underlying = "SP500", right = "call", strike = 1000, expiry = 2009-10-31, exercise = "european", curve = "EUR" }
PUT = { type = "option", underlying = "NASDAQ", right = "put", strike = 1800, expiry = 2009-06-19, exercise = "european" }
OLD = { type = "bond", coupon = 0, maturity = 2008-10-15, currency = "EUR" }
BILL = { type = "bond", coupon = 0, maturity = 2009-10-31, currency = "EUR" }
NOTE = { type = "bond", coupon = 4, maturity = 2015-02-15 }
WTI = { type = "future", multiplier = 1000, expiry = 2009-01-20 }
[portfolios.core]
currency = "USD"
model = "historical"
start = 2008-10-29
positions = { NASDAQ = 100, PUT = 2, NOTE = 500_000, WTI = 1 }
cash = { EUR = 50_000 }
[portfolios.call]
currency = "USD"
positions = { CALL = 3 }
[portfolios.bills]
currency = "EUR"
positions = { BILL = 1000, OLD = 1000 }
"""  # noqa: E501
FORECAST_VOLATILITY = "PUT: valued on the underlying's forecast volatility"


@pytest.fixture(scope="module")
def closes():
    yields = closes_frame(invented_yields()).pivot(index="date", columns="symbol", values="close")
    return wide(("SP500", "NASDAQ", "WTI", "EURUSD")).dropna().join(yields)


@pytest.fixture
def ask(cli, tmp_path, closes):
    (tmp_path / "tailwatch.toml").write_text(SETTINGS)
    closes.to_csv(tmp_path / "all.csv")
    closes.tail(1).to_csv(tmp_path / "last.csv")

    def answer(*arguments, portfolio="core"):
        result = cli(*arguments, "--portfolio", portfolio, "--json")
        assert result.code == 0, result.err
        return json.loads(result.out)

    return answer


def test_one_days_closes_give_black_scholes_values(ask, closes):
    found, spot = ask("positions", "last.csv", portfolio="call"), closes["SP500"].iloc[-1]
    d1 = (math.log(spot / 1000) + 0.02 + 0.2**2 / 2) / 0.2
    price = spot * norm.cdf(d1) - 1000 * math.exp(-0.02) * norm.cdf(d1 - 0.2)
    expected = {
        "units": 3,
        "price": price,
        "value": 300 * price,
        "delta": 300 * norm.cdf(d1),
        "gamma": 300 * norm.pdf(d1) / (spot * 0.2),
        "vega": 3 * spot * norm.pdf(d1),
    }
    assert {key: found["positions"]["CALL"][key] for key in expected} == pytest.approx(
        expected, rel=1e-4
    )
    assert found["value"] == pytest.approx(300 * price)
    assert "PUT: its volatility is a guess" in " ".join(ask("positions", "last.csv")["notes"])


def test_a_book_without_a_risk_factor_has_a_value_and_no_forecast(ask, cli):
    found = ask("positions", "all.csv", portfolio="bills")
    assert found["value"] == pytest.approx(1000 * math.exp(-0.02))
    assert (found["as_of"], found["expired"]) == ("2008-10-31", {"OLD": "2008-10-15"})
    assert "rate risk is left out" in found["notes_by_symbol"]["BILL"]
    earlier = ask("positions", "all.csv", "--end", "2008-10-01", portfolio="bills")
    assert earlier["positions"]["OLD"]["price"] == pytest.approx(100 * math.exp(-0.02 * 14 / 365))
    assert "instruments.OLD.maturity" in cli("positions", "last.csv", "--portfolio", "bills").err
    assert "no risk factor" in cli("explain", "all.csv", "--portfolio", "bills").err


def test_groups_add_up_and_factors_get_their_own_part(ask, cli):
    position, kind, factor = (
        ask("explain", "all.csv", "--by", key)[-1] for key in ("position", "type", "factor")
    )
    for found in (kind, factor):
        for measure in ("var", "es"):
            parts = [part[measure] for part in found["contributions"].values()]
            assert sum(parts) == pytest.approx(position[measure], rel=1e-10)
    own, factors = position["contributions"], factor["contributions"]
    assert kind["contributions"].keys() == {"share", "option", "bond", "future", "cash"}
    assert kind["contributions"]["bond"] == own["NOTE"]
    assert factors.keys() == {"price", "interest rate", "exchange rate", "time"}
    assert factors["exchange rate"]["es"] == pytest.approx(own["cash EUR"]["es"])
    assert "type, factor" in cli("explain", "all.csv", "--portfolio", "core", "--by", "x").err


def test_a_future_is_traded_by_its_notional_amount(ask, closes):
    trade = ask("whatif", "all.csv", "--amount", "WTI=100000")["trades"]["WTI"]
    assert trade == pytest.approx({"units": 100 / closes["WTI"].iloc[-1], "amount": 100_000})


def test_a_curve_is_shocked_in_basis_points(ask, cli):
    dv01 = ask("positions", "all.csv")["positions"]["NOTE"]["dv01"]
    shock = ask("stress", "all.csv", "--shock", "USD=-1bp")["shock"]
    assert shock["positions"]["NOTE"] == pytest.approx(dv01, rel=1e-4)
    command = "stress", "all.csv", "--portfolio", "core", "--shock"
    assert "+100.0 bp" in cli(*command, "USD=+100bp").out
    assert "nothing held is valued on the curve EUR" in cli(*command, "EUR=+100bp").err


@pytest.mark.parametrize(
    "command", ["positions", "explain", "stress", "whatif --trade PUT=1", "backtest --jobs 1"]
)
def test_notes_go_with_every_figure(ask, cli, command):
    found = ask(*command.split(), "all.csv")
    [note] = (found[-1] if command == "explain" else found)["notes"]
    assert note.startswith(FORECAST_VOLATILITY)
    shown = cli(*command.split(), "all.csv", "--portfolio", "core")
    assert note in shown.out + shown.err


def test_files_python_and_the_database_agree_with_the_published_value(ask, cli, bench, closes):
    on_files = ask("positions", "all.csv")
    assert cli("import", "all.csv").code == 0
    assert ask("positions") == on_files
    book = {"config": "tailwatch.toml", "portfolio": "core"}
    table = tailwatch.positions(closes, **book).positions
    assert table.loc["PUT"].to_dict() == pytest.approx(on_files["positions"]["PUT"])
    assert tailwatch.forecast(closes, **book).attrs["notes"] == on_files["notes"]

    running = bench(f"{SETTINGS}[schedule]\nsettle_seconds = 0")
    running.at("2008-11-01T12:00")
    status = running.status
    assert status.problems == []
    assert (status.as_of, status.value) == (
        datetime.date(2008, 10, 31),
        pytest.approx(on_files["value"]),
    )
    assert running.engine.snapshot("core").positions.value == status.value
    assert status.notes == _forecast_message(status)["notes"] == on_files["notes"]
    assert ("positions_noted", ("core",), 1) in portfolio_samples(status)


def test_notes_on_a_thousand_options_take_a_line_for_each_kind():
    notes = [(f"P{i:04}", f"its close of {x:g} is odd") for i, x in enumerate(np.arange(1000) / 8)]
    assert in_brief([*notes, ("X", "a guess"), ("Y", "a guess")]) == [
        "P0000: its close of 0 is odd; likewise P0001, P0002, P0003 and 996 more",
        "X, Y: a guess",
    ]
