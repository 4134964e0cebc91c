"""Young and unpriced holdings in the daemon and the commands."""

import json

import numpy as np
import pytest

from monitor.config.load import load_config
from monitor.errors import InputError
from monitor.metrics.samples import portfolio_samples
from tests.monitor.prices import assert_same_forecasts, wide

PRICES = wide(["SP500", "NASDAQ"], end="2008-07-31").assign(NEW=lambda x: x.SP500**1.5 / 1000)
YOUNG = PRICES.assign(NEW=PRICES.NEW["2008-07-01":])
OLD = PRICES[["SP500", "NASDAQ"]]


def settings(new="", units=10):
    return (
        f"[instruments.NEW]\n{new}\n"
        f'[portfolios.core]\nmodel = "historical"\npositions = {{ SP500 = 1, NEW = {units} }}\n'
        "var_limit = 1e6\n"
    )


def test_a_new_listing_in_the_opening_book_is_forecast_and_said_to_be_young(bench, cli):
    core = bench(settings())
    core.load(YOUNG)
    status, young = core.status, 10 * YOUNG.NEW.iloc[-1]
    share = young / (young + YOUNG.SP500.iloc[-1])
    assert (status.state, status.approximations.short_history.symbols) == ("ok", ("NEW",))
    samples = {name: value for name, _, value in portfolio_samples(status)}
    assert samples["exposure_short_history_ratio"] == pytest.approx(share)
    core.close()
    for command in (
        ["status"],
        ["explain"],
        ["whatif", "--trade", "SP500=0"],
        ["stress"],
        ["positions"],
        ["limits"],
        ["report", "--out", "day.json"],
        ["report", "--from", "2008-07-02", "--out", "period.json"],
    ):
        result = cli(*command)
        text = (core.path.parent / command[-1]).read_text() if "--out" in command else result.out
        assert f"{share:.1%} has a short history" in " ".join((text + result.err).split()), command
    core.restart()


def test_a_holding_of_unknown_worth_waits_and_the_message_names_the_settings(bench):
    core = bench(settings())
    core.load(OLD)
    assert core.status.state == "waiting"
    assert "instruments.NEW.proxy" in core.status.problems[0]
    assert "instruments.NEW.price" in core.status.problems[0]
    core.restart(settings('proxy = "NASDAQ"'))
    assert (core.status.state, core.status.approximations.proxied.symbols) == ("ok", ("NEW",))


@pytest.mark.parametrize(("price", "state"), [(0, "ok"), (5, "ok"), (50, "failed")])
def test_a_holding_of_known_worth_is_left_out_and_a_large_one_is_a_failure(bench, price, state):
    core = bench(settings(f"price = {price}"))
    core.load(OLD)
    status = core.status
    assert (status.state, bool(status.risks)) == (state, True)
    share = 10 * price / (10 * price + OLD.SP500.iloc[-1])
    assert status.approximations.left_out.share == pytest.approx(share)
    assert [a.severity for a in core.alerts("failure")] == ["critical"] * (state == "failed")
    core.load(YOUNG[["NEW"]])
    assert (core.status.state, core.status.approximations.left_out.symbols) == ("ok", ())


@pytest.mark.parametrize("new", ["price = 5", 'proxy = "NASDAQ"'])
@pytest.mark.parametrize("order", [("SP500", "NASDAQ", "NEW"), ("NEW", "SP500", "NASDAQ")])
@pytest.mark.parametrize("way", ["load", "feed"])
def test_histories_symbol_by_symbol_end_as_if_they_came_together(bench, offline, new, order, way):
    core = bench(settings(new))
    for symbol in order:
        getattr(core, way)(YOUNG[[symbol]])
    together = offline(YOUNG, "-c", core.path, "--portfolio", "core")
    assert_same_forecasts(core.rows(), together)


def test_a_stand_in_waits_for_its_proxy_and_then_for_its_own_closes_alone(bench):
    core = bench(settings('proxy = "NASDAQ"\nprice = 40'))
    core.load(OLD[:"2008-06-27"])
    core.feed(OLD.loc["2008-06-30":"2008-06-30", ["SP500"]])
    assert core.status.feed.waiting_for == ["NASDAQ"]
    core.feed(YOUNG["2008-06-30":"2008-07-01"])
    core.feed(OLD["2008-07-02":"2008-07-02"])
    assert core.status.feed.waiting_for == ["NEW"]
    core.feed(YOUNG.loc["2008-07-02":"2008-07-03", ["SP500", "NEW"]])
    assert (str(core.status.as_of), core.status.state) == ("2008-07-03", "ok")


@pytest.mark.parametrize(
    ("prices", "before"), [(YOUNG, ""), (OLD, "price = 5"), (OLD, 'proxy = "SP500"')]
)
def test_setting_a_proxy_keeps_the_live_record(bench, prices, before):
    core = bench(settings(before))
    core.load(prices[:"2008-07-25"])
    for day in ("2008-07-28", "2008-07-29"):
        core.feed(prices[day:day])
    was = core.rows()
    core.restart(settings('proxy = "NASDAQ"\nprice = 5'))
    core.feed(prices["2008-07-30":"2008-07-30"])
    now, scored = core.rows(), was[was.pnl.notna()]
    assert_same_forecasts(now[now.as_of.isin(scored.as_of)], scored)
    assert (set(now.series), now.pnl.isna().sum()) == (set(was.series), 3)
    assert core.status.approximations.proxied.symbols == ("NEW",)
    assert not np.allclose(now["var"][now.as_of == "2008-07-29"], was["var"][was.pnl.isna()])


def test_questions_on_files_keep_the_stand_in_and_what_is_left_out(cli, tmp_path):
    OLD.to_csv(tmp_path / "prices.csv")
    (tmp_path / "book.toml").write_text(
        '[instruments]\nNEW = { proxy = "NASDAQ", price = 100 }\nGONE.price = 10\n'
        '[portfolios.core]\nmodel = "historical"\npositions = { NEW = 9, GONE = 10 }\n'
    )
    study = "prices.csv", "-c", "book.toml", "--portfolio", "core", "--json"
    shares = json.loads(cli("whatif", *study, "--trade", "NEW=10").out)["approximations"]
    assert (shares["proxied"]["share"], shares["left_out"]["share"]) == pytest.approx((0.95, 0.05))
    assert json.loads(cli("stress", *study, "--shock", "NASDAQ=-3%").out)["shock"]["pnl"] < -10
    assert '"GONE" has no prices' in cli("whatif", *study, "--trade", "GONE=1").err
    assert (
        "90.0% is proxied, 10.0% is left out" in json.loads(cli("backtest", *study).out)["notes"][0]
    )


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ('proxy = "NEW"', "its own proxy"),
        ('proxy = "B"\n[instruments.B]\nproxy = "NEW"', "B has a proxy itself"),
        ('proxy = "B"\ncurrency = "USD"\n[instruments.B]\ncurrency = "EUR"', "B is priced in EUR"),
        ('proxy = "B"\n[instruments.B]\nreturns = "difference"', "with log returns"),
        ('proxy = "B"\nprice = 0', "a price of 0"),
        ('proxy = "B"\npair = "EUR/USD"', "closes of its own"),
    ],
)
def test_a_proxy_that_cannot_work_is_refused(tmp_path, new, message):
    (path := tmp_path / "tailwatch.toml").write_text(settings(new))
    with pytest.raises(InputError, match=message):
        load_config(path)
