"""Aliases: several names, one instrument and one history."""

import json

import pandas as pd
import pytest

from monitor.errors import InputError
from tests.monitor.engine.test_renaming import parsed, reload
from tests.monitor.prices import assert_same_forecasts, wide

PRICES = wide(end="2008-07-31").dropna().set_axis(["META", "QQQ"], axis=1)
OLD = PRICES.rename(columns={"META": "FB"})
ALIASES = 'aliases = ["FB", "US30303M1027"]'


def settings(held, table="META", more=ALIASES):
    return (
        f'[instruments.{table}]\ncurrency = "USD"\n{more}\n'
        f'[portfolios.core]\ncurrency = "USD"\nmodel = "ewma"\npositions = {{ {held}, QQQ = 5 }}\n'
    )


def test_closes_positions_and_splits_count_under_any_name(bench, offline, tmp_path):
    core = bench(settings("FB = 4, US30303M1027 = 6"))
    core.load(OLD[:"2008-07-18"])
    core.feed(PRICES["2008-07-21":])
    assert core.status.units == {"META": 10, "QQQ": 5}
    assert set(core.rows("prices").symbol) == {"META", "QQQ"}
    (tmp_path / "plain.toml").write_text(settings("META = 10", more=""))
    assert_same_forecasts(core.rows(), offline(PRICES, "-c", "plain.toml", "--portfolio", "core"))
    core.send({"portfolio": "core", "date": "2008-07-30", "positions": {"FB": 3}}, "positions")
    core.send({"symbol": "US30303M1027", "date": "2008-07-31", "split": 2}, "actions")
    assert core.status.units == {"META": 6}
    assert core.withdraw(symbol="FB", date="2008-07-31").withdrawn == 1


@pytest.mark.parametrize("how", [reload, lambda bench, text: bench.restart(text)])
@pytest.mark.parametrize("held", ["FB = 10", "META = 10"])
def test_a_ticker_that_is_renamed_later_keeps_its_history_and_its_live_record(bench, how, held):
    core = bench(settings("FB = 10", "FB", ""))
    core.load(OLD[:"2008-07-18"])
    core.send({"portfolio": "core", "date": "2008-07-18", "positions": {"FB": 70}}, "positions")
    core.feed(OLD["2008-07-21":"2008-07-25"])
    before, told = core.rows(), len(core.alerts())
    how(core, settings(held))
    pd.testing.assert_frame_equal(core.rows(retired=True), before)
    assert (len(core.alerts()), core.status.units) == (told, {"META": 70})
    core.feed(PRICES["2008-07-28":])
    batches = len(core.batches())
    core.restart()
    assert (core.status.state, len(core.batches())) == ("ok", batches)
    last = core.rows().dropna(subset="pnl").iloc[-1]
    assert last.pnl == pytest.approx(70 * PRICES.META.diff().iloc[-1])


def test_an_alias_whose_stored_closes_are_at_another_level_is_refused(bench):
    core = bench(settings("META = 10", more=""))
    core.load(PRICES["2008-01-02":].assign(FB=PRICES.META * 4))
    core.load(OLD[["FB"]][:"2007-12-31"] * 4)
    with pytest.raises(InputError, match="FB and META differ on most of their"):
        reload(core, settings("META = 10"))


def test_files_under_two_names_are_one_series_and_the_symbols_own_close_counts(cli, tmp_path):
    (tmp_path / "tailwatch.toml").write_text(settings("META = 10"))
    both = pd.concat([OLD[:"2008-03-04"], PRICES[["META"]]["2008-03-03":]], axis=1, sort=True)
    both.loc["2008-03-04", "FB"] = 7.0
    both.assign(QQQ=PRICES.QQQ).to_csv(tmp_path / "both.csv")
    PRICES.to_csv(tmp_path / "one.csv")
    ours, plain = (
        cli("whatif", file, "--portfolio", "core", "--trade", f"{name}=3", "--json")
        for file, name in [("both.csv", "FB"), ("one.csv", "META")]
    )
    assert json.loads(ours.out) == json.loads(plain.out)
    assert "they differ on 1 date, from 2008-03-04" in ours.err


def test_an_option_on_an_alias_is_on_its_instrument(tmp_path):
    config = parsed(tmp_path, settings("FB300118C00100000 = 1") + "[curves.USD]\nflat = 2\n")
    assert set(config.portfolio("core").all_series()) == {"FB300118C00100000", "META", "QQQ"}


@pytest.mark.parametrize(
    ("more", "problem"),
    [
        ("[instruments.FB]", "FB has a table of its own"),
        ('[instruments.X]\naliases = ["FB"]', "FB is also an alias of META"),
        ('[curves.USD]\ntenors = { 1Y = "FB" }', "FB is an alias of META; write that"),
    ],
)
def test_a_name_that_could_mean_two_things_is_refused(tmp_path, more, problem):
    with pytest.raises(InputError, match=problem):
        parsed(tmp_path, settings("META = 1") + more)
