"""Portfolios with members or a benchmark, in the daemon."""

import datetime

import numpy as np
import pytest

import tailwatch
from monitor.config.load import load_config
from monitor.engine.stored_snapshot import stored_snapshot
from monitor.errors import InputError
from tests.monitor.prices import assert_same_forecasts, read_rows, wide

PRICES = wide(["SP500", "NASDAQ"], "2007-08-01", "2008-08-29")
_WALKS = np.exp(0.01 * np.random.default_rng(2).standard_normal((2, len(PRICES))).cumsum(axis=1))
PRICES["SAP"], PRICES["EURUSD"] = (40 * _WALKS[0]).round(2), (1.4 * _WALKS[1]).round(4)
HEAD = '[schedule]\nsettle_seconds = 0\n[instruments.EURUSD]\npair = "EUR/USD"\n'


def section(name, text, currency="USD"):
    return f'[portfolios.{name}]\nmodel = "historical"\ncurrency = "{currency}"\n{text}\n'


US = section("us", "positions = { SP500 = 10, NASDAQ = -2 }")
EUROPE = section("europe", "positions = { SAP = 100 }", "EUR")
INDEX = section("index", "weights = { SP500 = 1 }\nvalue = 500")
FIRM = section("firm", 'members = ["us", "europe"]')
TREE = HEAD + FIRM + US + EUROPE


def running(bench, text=TREE, through="2008-08-21"):
    """With history up to 15 August, and live days after it."""
    made = bench(text)
    made.load(PRICES[:"2008-08-15"])
    made.feed(PRICES["2008-08-16":through])
    return made


def trade(made, name, date, **units):
    return made.send([{"portfolio": name, "date": date, "positions": units}], "positions")


def status(made, name="firm"):
    return made.engine.statuses()[name]


def by_day(made, name, column):
    return made.rows(portfolio=name, level=0.99).set_index("as_of")[column]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (section("a", 'members = ["a"]'), "portfolios.a.members: that makes a cycle, a > a"),
        (
            section("a", 'members = ["b"]') + section("b", 'members = ["us", "a"]'),
            "members: that makes a cycle",
        ),
        (section("a", 'members = ["uss"]'), 'a.members: there is no portfolio "uss"; the nearest'),
        (section("a", 'members = ["us"]\nbenchmark = "x"'), "a.benchmark: there is no portfolio"),
        (section("a", 'members = ["us"]\nbenchmark = "a"'), "a.benchmark: that makes a cycle"),
        (section("a", 'members = ["firm", "us"]'), "a.members: us would count twice"),
        (section("a", 'members = ["us"]\npositions = { X = 1 }'), "members or positions, not both"),
        ('[portfolios.a]\nmembers = ["us"]', "a.currency: it is needed, since us is valued in USD"),
        (section("a", 'members = ["us"]', "JPY"), "portfolios.a: no exchange rate turns USD"),
        ('[instruments.SAP]\ntags = { type = "x" }', "SAP.tags: risk is split by"),
    ],
)
def test_a_faulty_tree_is_refused_by_its_key(tmp_path, text, words):
    (path := tmp_path / "tailwatch.toml").write_text(TREE + text)
    with pytest.raises(InputError, match=words):
        load_config(path)


def test_a_firm_holds_what_its_desks_hold_and_leaves_their_records_alone(bench, tmp_path):
    made = running(bench, TREE + section("group", 'members = ["firm"]', "EUR"))
    assert list(made.engine.statuses()) == ["firm", "us", "europe", "group"]
    trade(made, "us", "2008-08-21", SP500=3, SAP=0)
    assert status(made).units == status(made, "group").units == {"SAP": 100, "SP500": 3}
    made.feed(PRICES["2008-08-22":"2008-08-25"])
    rate, firm = PRICES.EURUSD["2008-08-25"], status(made)
    assert firm.value == pytest.approx(
        status(made, "us").value + rate * status(made, "europe").value
    )
    assert status(made, "group").value == pytest.approx(firm.value / rate)
    assert (firm.state, firm.problems) == ("ok", [])
    refused = trade(made, "firm", "2008-08-25", SP500=1)
    assert "send positions to us, europe" in refused.rejected[0].detail

    (book := tmp_path / "book.csv").write_text("date,portfolio,symbol,units\n2008-08-21,us,SP500,3")
    PRICES[:"2008-08-25"].to_csv(closes := tmp_path / "closes.csv")
    for name in ("firm", "us"):
        rows = tailwatch.backtest([closes, book], config=made.path, portfolio=name)
        assert_same_forecasts(made.rows(portfolio=name), read_rows(rows.to_csv(index=False)))
    before = made.rows()
    made.restart()
    assert made.rows().equals(before)
    with made.database.read() as session:
        stopped = stored_snapshot(session, made.engine.config, "firm")
    assert stopped.latest.scenario_pnl.forecast((0.99,)).risks[0].var == firm.risks[-1].var


def test_a_late_change_and_a_change_of_members_leave_the_firms_live_days_alone(bench):
    made = running(bench, TREE + INDEX)
    made.feed(PRICES["2008-08-22":"2008-08-26"].drop(columns="SAP"))
    made.at("2008-08-27T07:00")
    firm, before = status(made), by_day(made, "firm", "pnl").dropna()
    assert (firm.state, firm.as_of) == ("ok", datetime.date(2008, 8, 26))
    assert "europe, which is stale and has figures as of 2008-08-21" in firm.problems[0]
    assert "a member in doubt" in firm.concerns

    trade(made, "europe", "2008-08-21", SAP=900)
    assert status(made).units["SAP"] == 900
    made.restart(HEAD + section("firm", 'members = ["europe", "index"]') + US + EUROPE + INDEX)
    assert set(status(made).units) == {"SAP", "SP500"}
    assert by_day(made, "firm", "pnl").dropna().equals(before)
    assert not made.alerts("record_retired")


def test_a_withdrawal_reaches_the_firm_even_after_the_desk_is_renamed(bench):
    made = running(bench, through="2008-08-19")
    trade(made, "us", "2008-08-19", SP500=1000)
    made.feed(PRICES["2008-08-20":"2008-08-22"])
    renamed = TREE.replace('"us"', '"america"').replace("s.us]", 's.america]\nrenamed_from = "us"')
    made.restart(renamed)
    assert list(made.engine.snapshot("firm").previous.day.holdings.members) == ["america", "europe"]
    made.withdraw(portfolio="america", date="2008-08-19")
    rows = tailwatch.backtest(PRICES[:"2008-08-22"], config=made.path, portfolio="firm")
    assert_same_forecasts(made.rows(portfolio="firm"), read_rows(rows.to_csv(index=False)))


def test_without_live_days_an_edited_tree_is_forecast_again(bench):
    made = bench(TREE)
    made.load(PRICES)
    made.restart(TREE.replace("SAP = 100", "SAP = 300"))
    trade(made, "us", "2008-08-12", SP500=1)
    assert status(made).units == {"SAP": 300, "SP500": 1}
    values = {name: by_day(made, name, "value") for name in ("firm", "us", "europe")}
    rates = PRICES.EURUSD[values["firm"].index].to_numpy()
    np.testing.assert_allclose(values["firm"], values["us"] + rates * values["europe"])


def test_a_portfolio_keeps_its_record_when_it_is_split_into_desks(bench):
    whole = HEAD + section("firm", "positions = { SP500 = 5 }")
    made = running(bench, whole)
    before, var = by_day(made, "firm", "pnl").dropna(), status(made).risks[-1].var
    made.restart(TREE)
    assert status(made).units == {"NASDAQ": -2, "SAP": 100, "SP500": 10}
    made.restart(whole)
    assert status(made).risks[-1].var == var
    made.restart(TREE)
    made.feed(PRICES["2008-08-22":"2008-08-22"])
    assert by_day(made, "firm", "pnl").dropna()[:-1].equals(before)
    made.path.write_text(whole)
    with pytest.raises(InputError, match=r"firm\.members: it has live forecasts"):
        made.engine.check(load_config(made.path))


def test_relative_risk_is_that_of_the_portfolio_short_its_benchmark(bench):
    made = running(bench, HEAD + US + 'benchmark = "index"\n' + INDEX)
    us, index = status(made, "us"), status(made, "index")
    assert list(made.engine.statuses()) == ["us", "index"]
    assert set(made.rows().portfolio) == {"us", "index"}
    assert {alert.portfolio for alert in made.alerts()} <= {"us", "index"}
    held = made.engine.snapshot("us/relative").day.holdings.held
    assert held["SP500"] == pytest.approx(10 - us.value / PRICES.SP500["2008-08-21"])
    assert sum(each.var for each in us.relative.contributions) == pytest.approx(
        us.relative.risks[-1].var
    )
    assert us.relative.var_ratio == pytest.approx(
        (us.risks[-1].var / us.value) / (index.risks[-1].var / 500)
    )
    trade(made, "us", "2008-08-21", SP500=7)
    assert status(made, "us").relative.risks[-1].var == pytest.approx(0, abs=1e-9)
    assert status(made, "us").relative.var_ratio == pytest.approx(1)


def test_relative_risk_is_absent_until_it_is_of_the_same_close(bench):
    text = HEAD + US + 'benchmark = "europe"\n' + EUROPE
    made = running(bench, text + section("dollars", 'members = ["europe"]'))
    made.feed(PRICES["2008-08-22":"2008-08-22"].drop(columns="SAP"))
    us = status(made, "us")
    assert us.relative is None
    assert us.problems == ["there is no risk relative to europe: that forecast is as of 2008-08-21"]
    made.feed(PRICES["2008-08-22":"2008-08-22"])
    us, dollars = status(made, "us"), status(made, "dollars")
    assert us.relative.var_ratio == pytest.approx(
        (us.risks[-1].var / us.value) / (dollars.risks[-1].var / dollars.value)
    )
    rows = made.rows(portfolio="us/relative")
    made.restart(text.replace("s.us]", 's.fund]\nrenamed_from = "us"'))
    assert made.rows(portfolio="fund/relative").backfilled.equals(rows.backfilled)


def test_a_firm_values_a_foreign_desks_past_on_the_terms_of_its_time(bench):
    future = '[instruments.SAP]\ntype = "future"\nmultiplier = {}\nexpiry = 2009-03-20\n'
    made = running(bench, TREE + future.format(5), through="2008-08-19")
    made.restart(TREE + future.format(50))
    made.feed(PRICES["2008-08-20":"2008-08-21"])
    made.restart(TREE + future.format(50) + section("group", 'members = ["firm"]'))
    pnl = {name: by_day(made, name, "pnl")[-5:-1] for name in ("group", "firm", "us", "europe")}
    wanted = pnl["us"] + PRICES.EURUSD["2008-08-18":"2008-08-21"].to_numpy() * pnl["europe"]
    np.testing.assert_allclose(pnl["firm"], wanted)
    np.testing.assert_allclose(pnl["group"], wanted)
