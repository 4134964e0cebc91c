"""Books of options, bonds and futures in the daemon: their days, their terms and their faults."""

import datetime

import numpy as np
import pytest

import tailwatch
from monitor.config.load import load_config
from monitor.errors import InputError
from tests.monitor.prices import assert_same_forecasts, read_rows, wide


def market():
    """Real closes of an index, and invented ones of all else. Short rates go through zero."""
    prices = wide(["SP500"], "2007-08-01", "2008-08-29")
    walks = np.random.default_rng(1).standard_normal((7, len(prices))).cumsum(axis=1)
    prices["VOL"] = (20 * np.exp(0.02 * walks[0])).round(2)
    for i, (name, level) in enumerate({"R1": 0, "R5": 2, "R10": 3}.items(), start=1):
        prices[name] = (level + 0.02 * (walks[i] - walks[i, -5])).round(2)
    for i, name in enumerate(["F1", "F2", "F3"], start=4):
        prices[name] = (prices.SP500 + i + walks[i]).round(2)
    prices.loc["2008-08-23":, "F1"] = prices.loc[:"2008-08-26", "F3"] = np.nan
    prices.loc["2008-08-18":, "NOTE"] = 104.0 + 0.1 * np.arange(10)
    return prices


PRICES = market()
CURVE = '[curves.USD]\ntenors = { "1Y" = "R1", "5Y" = "R5", "10Y" = "R10" }\n'
INDEX = '[instruments.SP500]\nimplied_volatility = "VOL"\ndividend_yield = 2.0\n'
PUT = (
    '[instruments.PUT]\ntype = "option"\nunderlying = "SP500"\nright = "put"\nstrike = 1300\n'
    'expiry = 2008-08-27\nexercise = "european"\n'
)
NOTE = '[instruments.NOTE]\ntype = "bond"\ncoupon = 3.0\nmaturity = 2014-02-15\ncurrency = "USD"\n'
F1, F2, F3 = (
    f'[instruments.F{i}]\ntype = "future"\nmultiplier = 5\nchain = "F"\nexpiry = {expiry}\n'
    for i, expiry in enumerate(["2008-08-22", "2008-09-19", "2008-12-19"], start=1)
)
TERMS = CURVE + INDEX + PUT + NOTE + F1 + F2 + F3


def settings(terms=TERMS, **units):
    units = units or {"SP500": 10, "PUT": 1, "NOTE": 50_000, "F1": 1, "F2": -2}
    positions = "".join(f"positions.{symbol} = {n}\n" for symbol, n in units.items())
    core = f'[portfolios.core]\nmodel = "historical"\ncurrency = "USD"\n{positions}'
    return f"[schedule]\nsettle_seconds = 0\n{terms}{core}"


def running(bench, text=None, through="2008-08-21"):
    """With history up to 15 August, and live days after it."""
    core = bench(text or settings())
    core.load(PRICES[:"2008-08-15"])
    core.feed(PRICES["2008-08-16":through])
    return core


def on_files(core, prices=PRICES):
    rows = tailwatch.backtest(prices, config=core.path, portfolio="core")
    return read_rows(rows.to_csv(index=False))


def scored(core, through):
    rows = core.rows()
    return rows[rows.as_of < through].reset_index(drop=True)


def feed_alerts(core):
    return [a for a in core.alerts() if a.kind.endswith(("_price", "_stopped", "basis_change"))]


def test_forecasts_equal_the_backtest_across_expiries_and_restarts(bench):
    core = running(bench)
    for date in PRICES["2008-08-22":].index:
        day = PRICES.loc[[date]]
        for part in (["NOTE"], ["SP500", "VOL", "R1", "F1", "F2"], ["R5", "R10", "F3"]):
            assert core.status.as_of < date.date()
            core.feed(day[part])
        assert (core.status.state, core.status.as_of) == ("ok", date.date())
        assert core.status.feed.carried == core.status.problems == []
        if date.day in (22, 27):
            core.restart()
    assert_same_forecasts(core.rows(), on_files(core))
    assert not feed_alerts(core)
    assert {s: date.day for s, date in core.status.settled.items()} == {"F1": 22, "PUT": 27}
    assert core.status.due.date() == datetime.date(2008, 9, 2)


def test_a_stopped_mark_is_told_once_and_a_stopped_tenor_is_not(bench):
    core, prices = running(bench), PRICES.copy()
    prices.loc["2008-08-22":, ["NOTE", "R5", "F1"]] = np.nan
    core.feed(prices["2008-08-22":"2008-08-22"])
    assert core.status.feed.waiting_for == ["F1", "NOTE", "R5"]
    core.at("2008-08-23T07:00")
    core.restart()
    core.feed(prices["2008-08-23":])
    assert (core.status.as_of.day, core.status.feed.carried) == (29, [])
    assert [(a.kind, a.details["symbols"]) for a in feed_alerts(core)] == [
        ("marks_stopped", ["NOTE"])
    ]
    assert_same_forecasts(core.rows(), on_files(core, prices))


def test_a_whole_curve_that_goes_missing_is_carried_with_one_alert(bench):
    core = running(bench, through="2008-08-20")
    core.feed(PRICES["2008-08-21":"2008-08-21"].drop(columns=["R1", "R5", "R10"]))
    assert core.status.as_of.day == 20
    core.at("2008-08-22T07:00")
    assert core.status.feed.carried == ["R1", "R10", "R5"]
    core.feed(PRICES["2008-08-22":"2008-08-22"])
    started, ended = core.alerts("missing_price")
    assert "any of R1, R5, R10" in started.summary
    assert ended.cleared


def test_a_date_with_only_marks_or_what_has_been_sold_is_no_day(bench):
    core = running(bench, settings(SP500=1, F2=1, NOTE=100), through="2008-08-22")
    core.send({"symbol": "NOTE", "date": "2008-08-23", "close": 104.4})
    core.at("2008-08-24T07:00")
    assert (core.status.as_of.day, core.status.feed.open_day) == (22, None)
    core.restart(settings(SP500=1, F2=1))
    core.feed(PRICES["2008-08-25":"2008-08-25"])
    for symbol in ("R1", "SP500"):
        core.feed(PRICES["2008-08-26":"2008-08-26"][[symbol]])
    assert (core.status.as_of.day, core.status.feed.waiting_for) == (25, ["F2"])


def test_marks_and_rates_may_be_zero_and_jump_but_a_wild_mark_is_suspect(bench):
    symbol, prices = "SP500080919P01000000", PRICES.copy()
    prices[symbol] = 0.05 + 0.01 * (np.arange(len(prices)) % 2)
    prices.loc["2008-08-18":, symbol] = [0, 0, 0, 0, 0, 0, 1.5, 0.05, 0.05, 500]
    prices.loc["2008-08-18":, "R1"] = [0, 0, 0, 0, 0, 0, -0.01, 0.3, 0.3, 0.01]
    prices.loc["2008-08-26":, "VOL"] *= 1.8
    core = bench(settings(CURVE + INDEX, SP500=1, **{symbol: 1}))
    core.load(prices[:"2008-08-15"])
    assert not core.feed(prices["2008-08-16":]).rejected
    assert [(a.kind, a.date.day) for a in feed_alerts(core)] == [("suspect_price", 29)]


def test_rescaled_volatilities_and_bond_prices_are_no_change_of_basis(bench):
    core = running(bench, through="2008-08-29")
    receipt = core.load(PRICES[["VOL", "NOTE"]] / 2)
    assert receipt.held
    assert not core.alerts("basis_change")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("coupon = 3.0\nmaturity = 2014", "coupon = 4.0\nmaturity = 2016"),
        ('"1Y" = "R1", ', '"3M" = "R1", '),
        ("dividend_yield = 2.0", "dividend_yield = 20.0"),
        ('implied_volatility = "VOL"', "implied_volatility = 35"),
    ],
)
def test_an_edit_of_terms_counts_from_the_latest_close(bench, old, new):
    core = running(bench, settings(SP500=1))
    book = {"PUT": 1, "NOTE": 50_000}
    core.send({"portfolio": "core", "date": "2008-08-21", "positions": book}, "positions")
    core.feed(PRICES["2008-08-22":"2008-08-25"])
    before, last = scored(core, "2008-08-25"), core.status.risks[-1].var
    core.restart(settings(TERMS.replace(old, new), SP500=1))
    assert core.status.risks[-1].var != last
    core.feed(PRICES["2008-08-26":"2008-08-26"])
    after = core.rows()
    # A calendar makes the engine go over every day again.
    core.restart(
        settings(TERMS.replace(old, new) + '[instruments.X]\ncalendar = "24/7"\n', SP500=1)
    )
    assert core.rows().equals(after)
    assert scored(core, "2008-08-25").equals(before)
    core.path.write_text(settings(TERMS.replace(old, new), **book))
    assert after.pnl.dropna().iloc[-1] == pytest.approx(
        on_files(core, PRICES[:"2008-08-26"]).pnl.dropna().iloc[-1]
    )


def test_with_no_live_record_an_edit_of_terms_starts_over(bench):
    core = bench(settings())
    core.load(PRICES[:"2008-08-21"])
    core.restart(settings(TERMS.replace("strike = 1300", "strike = 1250")))
    assert_same_forecasts(core.rows(), on_files(core, PRICES[:"2008-08-21"]))


def test_contracts_that_are_sold_or_have_expired_may_leave_the_file(bench):
    core = running(bench, through="2008-08-28")
    core.restart(settings(SP500=10, F2=-2))
    issued = core.rows()
    core.restart(settings(F2 + F3 + '[instruments.X]\ncalendar = "24/7"\n', SP500=10, F2=-2))
    assert core.rows().equals(issued)
    core.restart(settings(F3, SP500=10, F2=-2))
    assert core.rows().equals(issued)
    assert core.status.problems == ["[instruments] lacks F2, still held and valued on stored terms"]


def test_contracts_that_had_expired_are_refused(bench):
    core = running(bench, settings(SP500=1, NOTE=100), through="2008-08-28")
    for text, key in [
        (settings(SP500=1, NOTE=100, PUT=1), "PUT.expiry: 2008-08-27"),
        (settings(TERMS.replace("2014-02", "2004-02"), SP500=1, NOTE=100), "NOTE.maturity: 2004"),
    ]:
        core.path.write_text(text)
        with pytest.raises(InputError, match=f"instruments.{key}"):
            core.engine.check(load_config(core.path))
    sent = {"portfolio": "core", "date": "2008-08-28", "positions": {"PUT": 1}}
    assert "instruments.PUT.expiry" in core.send(sent, "positions").rejected[0].detail


@pytest.mark.parametrize(
    ("prices", "problem"),
    [
        (PRICES.drop(columns="SP500"), "instruments.PUT.underlying names SP500"),
        (PRICES.drop(columns=["R1", "R5", "R10"]), "curves.USD.tenors names R1, R10, R5"),
        (PRICES.assign(VOL=PRICES.VOL / 100), "instruments.SP500.implied_volatility: VOL is 0."),
        (
            PRICES.assign(NOTE=PRICES.NOTE / 100),
            "instruments.NOTE: its close of 1.04 on 2008-08-18",
        ),
        (PRICES[-100:], "forecasts begin at 250 returns, and there are 93 since"),
    ],
)
def test_the_status_names_the_key_of_what_is_wrong(bench, prices, problem):
    core = bench(settings(PUT=1, NOTE=100))
    core.load(prices[:"2008-08-21"])
    assert core.status.state != "ok"
    assert problem in core.status.problems[0]


def test_a_book_with_no_risk_factor_is_told_so(bench):
    core = bench(settings("[curves.USD]\nflat = 4.0\n" + NOTE, NOTE=100))
    core.feed(PRICES[["NOTE"]])
    assert "the book has no risk factor" in core.status.problems[0]
    sent = {"portfolio": "core", "date": "2008-08-28", "positions": {"NOTE": 1}}
    assert "curves.USD is flat and fixed" in core.send(sent, "positions").rejected[0].detail


def test_without_a_curve_an_occ_symbol_stays_a_plain_price_with_a_warning(bench, caplog):
    symbol = "SP500081219C01000000"
    core = bench(settings("", **{symbol: 1}))
    assert "an option needs a curve" in core.status.problems[0]
    prices = PRICES[["SP500"]].assign(**{symbol: PRICES.SP500 - 900})
    core.feed(prices[:"2008-08-21"])
    assert (core.status.state, core.status.value) == ("ok", prices[symbol]["2008-08-21"])
    assert "valued as a plain price" in core.status.problems[0]
    caplog.clear()
    on_files(core, prices)
    assert "valued as a plain price" in caplog.text
    with pytest.raises(InputError, match="an option needs a curve"):
        on_files(core, PRICES[["SP500"]])
    before, value = scored(core, "2008-08-21"), core.status.value
    core.restart(settings("[curves.USD]\nflat = 2.0\n", **{symbol: 1}))
    assert core.status.value == pytest.approx(100 * value)
    assert scored(core, "2008-08-21").equals(before)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (settings(NOTE, NOTE=1), "instruments.NOTE needs a curve for its currency"),
        (settings(TERMS.replace('"VOL"', "0.2")), "implied_volatility: it is in percent"),
        (settings(TERMS.replace('"VOL"', "[20]")), "implied_volatility: it should be a series"),
        (settings(CURVE + NOTE + "spread = 250\n"), "NOTE.spread: it should be a series, or"),
        (settings() + 'scenarios.up.shocks.USD = "1pt"', "shocks.USD: it should be a number, or"),
    ],
)
def test_bad_terms_get_one_error_that_names_the_key(tmp_path, text, error):
    (path := tmp_path / "tailwatch.toml").write_text(text)
    with pytest.raises(InputError, match=error) as raised:
        load_config(path)
    assert "\n" not in str(raised.value)
