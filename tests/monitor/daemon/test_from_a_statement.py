"""A new user's first days: a statement, `init`, a source, an outage, and the daily reports."""

import datetime
import json
from pathlib import Path

import pandas as pd
import pytest

from tests.monitor.prices import assert_same_forecasts, wide
from tests.monitor.processes import until
from tests.monitor.vendor import Vendor

TODAY = datetime.datetime.now(datetime.UTC).date()
EXPIRY = TODAY + datetime.timedelta(90)
CALL = f"AAA{EXPIRY:%y%m%d}C01000000"


def statement(closes, shares):
    last = closes.iloc[-1]
    return f"""\
Positions for Account Z9876543 as of {closes.index[-1]:%F},,,,
Symbol,Quantity,Price,Market Value,Currency
AAA,{shares},{last.AAA},{shares * last.AAA:.2f},USD
DE000BBB0001,20,{last.DE000BBB0001},{20 * last.DE000BBB0001:.2f},EUR
-AAA{EXPIRY:%y%m%d}C1000,-1,50,-5000,USD
Cash,,,1000,USD
Cash,,,2500,EUR
"""


def test_from_a_statement_through_an_outage_to_daily_reports(cli, daemon, cleanup, offline):
    import exchange_calendars

    closes = wide(["SP500", "NASDAQ", "EURUSD"]).dropna()
    sessions = exchange_calendars.get_calendar("XNYS").sessions
    days = sessions[sessions < pd.Timestamp(TODAY - datetime.timedelta(1))][-len(closes) :]
    closes = closes.set_axis(days).set_axis(["AAA", "DE000BBB0001", "EURUSD"], axis=1)
    cleanup((vendor := Vendor(closes[:-4])).close)

    Path("statement.csv").write_text(statement(closes[:-4], 100))
    assert cli("init", "statement.csv", "--currency", "USD").code == 0
    written = Path("tailwatch.toml").read_text()
    settings = written.replace('provider = "yahoo"', f'url = "{vendor.template}"')
    assert "provider" not in settings
    own = daemon(settings).start()
    own.wait_for(days[-5])

    def report_of(day):
        path = Path("reports", "main", f"{day:%F}.html")
        return until(lambda: path.exists() and path.read_text(), f"the report of {day}")

    vendor.closes = closes[:-3]
    assert cli("fetch").code == 0
    assert CALL in report_of(days[-4])

    vendor.answer = lambda request: "<html><body>Down for maintenance</body></html>"
    assert cli("fetch").code == 1
    until(lambda: "source_failing" in own.http.get("/api/v1/alerts").text)
    assert "Source yahoo can't fetch" in own.http.get("/api/v1/portfolios").text

    Path("statements").mkdir()
    Path("statements", "Z9876543.csv").write_text(statement(closes[:-1], 150))
    until(lambda: json.loads(cli("status", "--json").out)[0]["pending_changes"], "the statement")
    vendor.closes, vendor.answer = closes, lambda request: None
    assert cli("fetch").code == 0
    own.wait_for(days[-1])
    assert CALL in report_of(days[-1])
    [status] = own.http.get("/api/v1/portfolios").json()
    assert status["units"] == {"AAA": 150, "DE000BBB0001": 20, CALL: -1}
    assert own.metric("source_symbols_failing", source="yahoo") == 0

    rows = own.export("forecasts").query("model == 'default'")
    assert sorted(set(rows.query("not backfilled").as_of)) == [f"{day:%F}" for day in days[-5:]]
    on_files = "statements/Z9876543.csv", "-c", "tailwatch.toml", "--portfolio", "main"
    assert_same_forecasts(rows, offline(closes, *on_files))
    last = closes.iloc[-1]
    without_call = 150 * last.AAA + (20 * last.DE000BBB0001 + 2500) * last.EURUSD + 1000
    valued = json.loads(cli("positions", "--json").out)
    assert valued["value"] - valued["positions"][CALL]["value"] == pytest.approx(without_call)

    assert own.stop() == 0
    kept = [Path("tailwatch.toml"), Path("daemon.log"), *Path().glob("tailwatch.duckdb*")]
    assert not any(b"Z9876543" in p.read_bytes() for p in [*kept, *Path("reports").rglob("*.*")])
