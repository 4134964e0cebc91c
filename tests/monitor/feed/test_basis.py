"""Adjusted closes that come again, and files that would replace history."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailwatch
from monitor.feed.intake import Origin
from monitor.feed.tables import read_file
from monitor.files import ReadOptions
from tests.monitor.prices import messages

CASES = Path(__file__).parent / "cases"
QUICK = 'levels = [0.99]\nmodel = "historical"\n'
UNITS = "[portfolios.p]\npositions = { AAA = 1000 }\n" + QUICK
WEIGHTS = "[portfolios.p]\nweights = { AAA = 1.0 }\nvalue = 1000000\n" + QUICK
STORED = 270  # of the closes of `walk`


def walk(level=200.0, seed=1):
    moves = np.random.default_rng(seed).normal(0, 0.008, 280)
    dates = pd.bdate_range("2020-01-01", periods=moves.size)
    return pd.DataFrame({"AAA": level * np.exp(moves.cumsum())}, dates).round(2)


def adjusted(frame, ratio, before=None):
    frame = frame.copy()
    frame.iloc[:before] *= ratio
    return frame.round(2)


def day(frame, row):
    return f"{frame.index[row]:%Y-%m-%d}"


def watch(core, path, symbol="AAA"):
    submission = read_file(path, ReadOptions(symbol=symbol)).submission
    origin = Origin("watch", "in/AAA.csv", True, digest=str(hash(path.read_text())))
    receipt = core.intake.submit(submission, origin)
    core.settle()
    return receipt


def one_by_one(core, frame):
    for message in messages(frame):
        core.send(message)


@pytest.fixture
def core(bench):
    core = bench(UNITS)
    core.load(walk()[:STORED])
    return core


def pnl(core):
    return core.rows().dropna(subset="pnl").set_index("date").pnl


def assert_as_if_never_rebased(core, frame, units=1000, cents=1.0):
    """The P&L is that of the frame: exactly so over the closes that were stored first."""
    found, clean = pnl(core), 1000 * frame.AAA.diff().rename(lambda date: f"{date:%Y-%m-%d}")
    assert found.index[-1] == clean.index[-1]
    past = found[: day(walk(), STORED - 1)]
    assert list(past) == pytest.approx(list(clean[past.index]), abs=1e-6)
    assert list(found) == pytest.approx(list(clean[found.index]), abs=cents * units / 100, rel=0.1)
    assert core.status.units == {"AAA": pytest.approx(units)}
    assert core.status.feed.held == 0


def test_a_month_on_a_new_basis_leaves_the_record_and_equals_the_whole_download(bench, offline):
    core, case = bench(WEIGHTS), CASES / "rebased-window"
    watch(core, case / "history.csv")
    before = core.rows()
    receipt = watch(core, case / "last-month.csv")
    assert (receipt.stored, receipt.unchanged, receipt.new, receipt.changed) == (1, 21, 1, 0)
    assert core.rows()[:-2].equals(before[:-1])
    assert pnl(core)["2026-06-01"] == pytest.approx(4011.41, abs=0.005)
    whole = tailwatch.read_prices(case / "whole.csv", symbol="AAA")
    clean = offline(whole, "-c", core.path, "--portfolio", "p")
    for column in ("var", "es", "pnl"):
        assert list(core.rows()[column]) == pytest.approx(list(clean[column]), nan_ok=True)
    assert list(core.rows("prices").close) == pytest.approx(list(whole.AAA))
    assert [alert.kind for alert in core.alerts()] == ["basis_change"]
    assert core.rows("restatements").empty


def test_units_follow_a_split_that_a_watched_file_shows(bench):
    core, case = bench(UNITS), CASES / "rebased-split-units"
    watch(core, case / "history.csv")
    watch(core, case / "next-days.csv")
    before = core.rows()
    receipt = watch(core, case / "after-split.csv")
    assert core.rows()[:-2].equals(before[:-1])
    assert (core.status.value, core.status.pnl) == pytest.approx((255_480, 1150))
    assert "4-for-1 split" in receipt.notes[-1]
    assert "holds 4,000 units" in core.alerts("basis_change")[0].summary
    assert core.intake.basis_changes == 1


@pytest.mark.parametrize(
    ("send", "ratio", "units"),
    [
        ("load", 0.99 * 10, 100),
        ("feed", 1 / 3, 3000),
        ("one_by_one", 0.96, 1000),
        ("one_by_one", 0.5, 2000),
    ],
)
def test_a_download_in_cents_changes_no_past_return_by_any_route(core, send, ratio, units):
    download = adjusted(walk(), ratio)[STORED - 5 : STORED + 2]
    for _ in range(2):
        one_by_one(core, download) if send == "one_by_one" else getattr(core, send)(download)
        assert_as_if_never_rebased(core, walk()[: STORED + 2], units, cents=10)
    assert len(core.alerts("basis_change")) == 1


def test_with_no_new_day_the_units_follow_at_the_next_close_and_again_later(core):
    halved = adjusted(walk(), 0.5)
    assert core.load(halved[:STORED]).stored == 0
    assert "1,000 units become 2,000" in core.alerts("basis_change")[0].summary
    assert core.status.value == pytest.approx(1000 * walk().AAA.iloc[STORED - 1])
    core.restart()
    core.feed(halved[STORED : STORED + 2])
    core.load(adjusted(halved, 0.98 / 3))
    assert_as_if_never_rebased(core, walk(), 6000)
    assert len(core.rows("revisions")) == len(walk())


@pytest.mark.parametrize("send", ["load", "one_by_one"])
def test_corrections_and_older_history_are_converted_to_the_stored_basis(bench, send):
    core, right = bench(UNITS), walk()[: STORED + 1]
    wrong = right[3:STORED].copy()
    wrong.iloc[5] *= 1.03
    core.load(wrong)
    download = adjusted(right, 0.25)
    if send == "one_by_one":
        one_by_one(core, download[:9])
    getattr(core, "load" if send == "load" else "feed")(download[0 if send == "load" else 9 :])
    assert list(core.rows("prices").close) == pytest.approx(list(download.AAA), abs=0.011)
    assert core.status.feed.held == 0


@pytest.mark.parametrize(("raw_days", "ratio", "units"), [(1, 0.25, 4000), (4, 0.92, 1000)])
def test_a_false_crash_is_mended_when_a_download_explains_it(core, raw_days, ratio, units):
    download = adjusted(walk(), ratio)[: STORED + raw_days]
    core.feed(download[STORED:])
    assert pnl(core)[day(walk(), STORED)] < -10_000
    core.load(download[-20:])
    assert_as_if_never_rebased(core, walk()[: STORED + raw_days], units)


def test_a_staircase_of_small_dividends_leaves_past_returns_and_says_so(core):
    download = adjusted(adjusted(walk() * 0.995, 0.99, 100), 0.99, 260)
    receipt = core.load(download)
    assert_as_if_never_rebased(core, walk())
    assert receipt.changed == 0
    assert f"{day(walk(), 100)}, {day(walk(), 260)}" in receipt.notes[1]


@pytest.mark.parametrize("split_first", [True, False])
def test_a_split_that_is_sent_too_counts_once(core, split_first):
    split = {"symbol": "AAA", "date": day(walk(), STORED + 3), "split": 4}
    sends = [lambda: core.send(split, "actions"), lambda: core.load(adjusted(walk(), 0.25))]
    for send in sends if split_first else sends[::-1]:
        send()
    assert_as_if_never_rebased(core, walk(), 4000)


def test_a_dividend_that_is_sent_afterwards_counts_once(core):
    core.load(adjusted(walk(), 0.98))
    amount = round(0.02 * walk().AAA.iloc[STORED], 2)
    receipt = core.send(
        {"symbol": "AAA", "date": day(walk(), STORED + 1), "dividend": amount}, "actions"
    )
    assert "counts once" in receipt.notes[0]
    assert_as_if_never_rebased(core, walk())


def test_an_unusual_split_moves_the_units_once_it_is_sent(core):
    core.load(adjusted(walk(), 1 / 1.1))
    assert core.status.units == {"AAA": 1000}
    core.send({"symbol": "AAA", "date": day(walk(), STORED + 2), "split": 1.1}, "actions")
    assert_as_if_never_rebased(core, walk(), 1100)


def test_positions_dated_after_the_split_are_not_multiplied(core):
    core.send(
        {"portfolio": "p", "date": day(walk(), STORED + 1), "positions": {"AAA": 4100}}, "positions"
    )
    core.load(adjusted(walk(), 0.25))
    assert core.status.units == {"AAA": 4100}


def test_a_dividend_of_less_than_a_cent_is_found_in_the_mean(bench):
    core, cheap = bench(UNITS), walk(1.0)
    core.load(cheap[:STORED])
    assert core.load(adjusted(cheap, 0.994)).changed == 0
    assert core.alerts("basis_change")[0].details["ratio"] == pytest.approx(0.994, abs=0.004)


def test_a_hundredfold_is_held_until_it_is_called_a_split(core):
    receipt = core.load(walk() * 100)
    assert (receipt.stored, receipt.held) == (0, len(walk()))
    assert "pence" in receipt.notes[0]
    core.send({"symbol": "AAA", "date": day(walk(), STORED), "split": 0.01}, "actions")
    assert_as_if_never_rebased(core, walk(), 10)


@pytest.mark.parametrize(("overlap", "ratio", "units"), [(1, 0.95, 1000), (2, 0.25, 4000)])
def test_a_short_overlap_is_held_until_a_longer_one_settles_it(core, overlap, ratio, units):
    download, before = adjusted(walk(), ratio), core.rows()
    assert core.load(download[STORED - overlap : STORED + 1]).held == overlap + 1
    assert core.feed(download[STORED + 1 : STORED + 2]).held == 1
    assert core.rows().equals(before)
    core.load(download[STORED - 5 :])
    assert_as_if_never_rebased(core, walk(), units)
    assert [alert.cleared for alert in core.alerts("held_price")] == [False, True]


def test_lone_corrections_count_at_once_on_either_basis(core):
    assert core.feed(walk()[100:101] * 0.5).changed == 1
    assert "(by 100.00%)" in core.feed(walk()[100:101]).notes[0]
    core.load(adjusted(walk(), 0.25))
    core.feed(walk()[50:51] * 1.01)
    core.feed(walk()[60:61] * 1.01 / 4)
    found = core.rows("prices").close[[50, 60, 100]]
    assert list(found) == pytest.approx(list(walk().AAA.iloc[[50, 60, 100]] * [1.01, 1.01, 1] / 4))


def test_a_stretch_that_was_stored_wrong_is_corrected(bench):
    core, wrong = bench(UNITS), walk()
    wrong[-5:] *= 0.5
    core.load(wrong)
    assert core.load(walk()[-5:]).changed == 5
    assert_as_if_never_rebased(core, walk())


def test_a_watched_file_on_a_new_basis_undoes_no_correction(bench, tmp_path):
    core, path = bench(UNITS), tmp_path / "AAA.csv"
    walk()[:STORED].to_csv(path)
    watch(core, path, None)
    core.feed(walk()[50:51] + 3)
    adjusted(walk(), 0.25).to_csv(path)
    assert watch(core, path, None).changed == 0


def test_another_stock_is_held_whole_until_it_is_confirmed(core):
    other, before = walk(600, seed=2)[-115:], core.rows()
    receipt = core.load(other)
    assert (receipt.stored, receipt.held) == (0, 115)
    assert "105 of the 105" in receipt.notes[0]
    core.restart()
    assert core.rows().equals(before)
    assert core.status.feed.held == (core.rows("flags").kind == "held").sum() == 115
    assert core.feed(walk()[STORED : STORED + 1]).stored == 1

    receipt = core.send({"symbol": "AAA", "date": day(other, -1), "confirm": True})
    assert (receipt.new, receipt.changed) == (9, 105)
    assert core.status.value == pytest.approx(1000 * other.AAA.iloc[-1])
    assert [alert.cleared for alert in core.alerts("held_price")] == [False, True]


def test_another_stock_sent_date_by_date_is_held_too(core):
    before = pnl(core)
    one_by_one(core, walk(600, seed=2)[STORED - 6 : STORED + 2])
    assert core.status.feed.held == 8
    assert pnl(core).equals(before)


@pytest.mark.parametrize("settings", ['returns = "difference"', 'pair = "EUR/USD"'])
def test_a_series_that_has_no_splits_is_held_instead(bench, settings):
    core = bench(f"[portfolios.p]\nweights.B = 1\n[instruments.AAA]\n{settings}\n")
    core.load(walk()[:STORED])
    assert core.load(adjusted(walk(), 0.5)[STORED - 5 :]).held == 15


def test_files_given_together_are_joined_by_the_same_rule(cli, tmp_path):
    (tmp_path / "tailwatch.toml").write_text(UNITS)
    walk()[:STORED].to_csv("old.csv")
    adjusted(walk(), 0.5)[-30:].to_csv("new.csv")
    walk(600, seed=2)[-30:].to_csv("other.csv")
    rows = tailwatch.backtest(["old.csv", "new.csv"], config="tailwatch.toml", portfolio="p")
    assert list(rows.pnl[:-1]) == pytest.approx(list(1000 * walk().AAA.diff()[251:]), abs=21)
    assert list(tailwatch.read_prices("old.csv", "new.csv").AAA) == pytest.approx(
        list(walk().AAA / 2), abs=0.006
    )
    assert list(tailwatch.read_prices("old.csv", "other.csv").AAA) == list(walk().AAA[:STORED])

    said = cli("import", "old.csv", "new.csv").err
    assert "2-for-1 split" in said
    assert "10 stored, 20 unchanged, 0 rejected; closes: 10 new, 0 changed" in said
    assert "30 held" in cli("import", "other.csv").err
    assert "30 stored closes change, typically by" in cli("import", "other.csv", "--confirm").err


def test_withdrawing_a_batch_takes_back_what_it_held_and_concluded(core):
    before, prices = core.rows(), core.rows("prices")
    core.load(adjusted(walk(), 0.25))
    core.withdraw(batch=2)
    core.load(walk(600, seed=2))
    core.withdraw(batch=4)
    assert (core.status.units, core.status.feed.held) == ({"AAA": 1000}, 0)
    assert core.rows("prices").equals(prices)
    assert core.rows()[["as_of", "var", "pnl"]].equals(before[["as_of", "var", "pnl"]])


def test_a_change_of_basis_outlasts_its_batch_if_a_later_one_shows_it_too(core):
    download = adjusted(walk(), 0.25)
    core.load(download[: STORED + 1])
    core.load(download)
    core.withdraw(batch=2)
    assert_as_if_never_rebased(core, walk(), 4000)
    assert list(core.rows("prices").close) == pytest.approx(list(download.AAA), abs=0.006)
