import random

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.monitor.bench import Bench
from tests.monitor.prices import assert_same_forecasts, messages, wide

BOOK = "[portfolios.core]\npositions = { SP500 = 10, NASDAQ = 5 }\nlevels = [0.99]\n"
QUICK = BOOK + 'model = "historical"\n'


def test_a_duplicate_changes_nothing(bench):
    core = bench(QUICK)
    core.feed(wide())
    before = core.rows()
    assert core.feed(wide()).stored == 0
    assert core.rows().equals(before)
    assert len(core.rows("revisions")) == wide().count().sum()


def test_a_correction_restates_outcomes_and_state_but_no_scored_forecast(bench, offline):
    right, core = wide(end="2008-08-15"), bench(BOOK)
    wrong = right.copy()
    wrong.loc["2008-08-05", "SP500"] *= 0.8
    core.feed(wrong)
    issued = core.rows()
    core.feed(right.loc[["2008-08-05"]])

    rows, clean = core.rows(), offline(right, "-c", core.path, "--portfolio", "core")
    assert list(rows["var"][:-1]) == list(issued["var"][:-1])
    assert list(rows.pnl[:-1]) == pytest.approx(list(clean.pnl[:-1]))
    assert_same_forecasts(rows[-1:], clean[-1:])
    assert rows["var"].iloc[-1] != issued["var"].iloc[-1]

    revisions = core.rows("revisions").query("date == '2008-08-05' and symbol == 'SP500'")
    assert list(revisions.close) == [frame.SP500["2008-08-05"] for frame in (wrong, right)]
    assert list(core.rows("restatements").date) == ["2008-08-05", "2008-08-06"]
    [alert] = core.alerts("restatement")
    assert alert.details["removed"] == ["2008-08-05 at 99%"]
    assert "led by SP500" in alert.summary


def test_a_day_that_turns_up_late_gets_a_backfilled_forecast(bench, offline):
    prices, core = wide(), bench(QUICK)
    core.feed(prices.drop(pd.Timestamp("2008-09-29")))
    core.feed(prices.loc[["2008-09-29"]])
    rows, clean = core.rows(), offline(prices, "-c", core.path, "--portfolio", "core")
    assert list(rows.as_of[rows.backfilled]) == ["2008-09-29"]
    pd.testing.assert_frame_equal(rows[["as_of", "date", "pnl"]], clean[["as_of", "date", "pnl"]])
    assert core.alerts("restatement")[0].details["added"] == ["2008-09-29 at 99%"]


def test_older_history_extends_the_record_backwards(bench, offline):
    prices, core = wide(start="2007-01-01"), bench(QUICK)
    core.load(prices[100:])
    core.load(prices[:100])
    assert_same_forecasts(core.rows(), offline(prices, "-c", core.path, "--portfolio", "core"))
    assert core.alerts() == []


def test_a_crash_counts_at_once_and_is_flagged(bench):
    prices, core = wide(end="2008-08-15"), bench(QUICK)
    core.load(prices[:-1])
    prices.iloc[-1, 0] /= 4
    core.feed(prices[-1:])
    assert core.status.pnl == pytest.approx(prices.diff().iloc[-1] @ [10, 5])
    assert core.status.risks[0].exceeded
    assert "looks like a split of 4" in core.alerts("suspect_price")[0].summary


@pytest.mark.parametrize(
    ("kind", "fields", "worth"),
    [
        ("prices", {"confirm": True}, 40.0),
        ("prices", {"confirm": True, "close": 40.0}, 40.0),
        ("prices", {"close": 1300.0}, 1300.0),
        ("actions", {"split": 30}, 1200.0),
    ],
)
def test_a_held_close_waits_to_be_confirmed_corrected_or_explained(bench, kind, fields, worth):
    prices, core = wide(end="2008-08-15"), bench(QUICK)
    core.load(prices[:-1])
    prices.iloc[-1, 0] = 40.0
    core.feed(prices[-1:])
    nasdaq = 5 * prices.NASDAQ.diff().iloc[-1]
    assert core.status.pnl == pytest.approx(nasdaq)
    assert (core.status.feed.held, core.status.feed.carried) == (1, ["SP500"])
    assert 40.0 not in set(core.rows("prices").close)

    core.send({"symbol": "SP500", "date": "2008-08-15", **fields}, kind)
    assert core.status.pnl == pytest.approx(nasdaq + 10 * (worth - prices.SP500.iloc[-2]))
    assert core.status.value == pytest.approx(10 * worth + 5 * prices.NASDAQ.iloc[-1])
    assert [alert.cleared for alert in core.alerts("held_price")] == [False, True]


def test_a_late_dividend_is_added_to_its_ex_day(bench):
    core = bench(QUICK)
    core.feed(wide())
    before = core.rows().set_index("date").pnl
    core.send({"symbol": "SP500", "date": "2008-10-01", "dividend": 2.5}, "actions")
    change = (core.rows().set_index("date").pnl - before).dropna()
    assert change[change != 0].to_dict() == {"2008-10-01": pytest.approx(25)}


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), batches=st.integers(2, 12), loaded=st.sampled_from([0, 255]))
def test_any_order_and_duplication_ends_in_the_same_prices_and_pnl(
    tmp_path_factory, seed, batches, loaded
):
    prices = wide(["SP500", "WTI"], "2007-09-01")
    prices.iloc[-9, 0] *= 100
    prices.iloc[-4:, 1] /= 2
    prices.iloc[[-12, -20], 1] = None
    split = {"symbol": "WTI", "date": f"{prices.index[-4]:%Y-%m-%d}", "split": 2}
    book = '[portfolios.core]\npositions = { SP500 = 10, WTI = -50 }\nmodel = "historical"'
    shuffler, items = random.Random(seed), messages(prices[loaded:])
    mixed = shuffler.sample(items * 2, 2 * len(items))
    disorder = [("prices", mixed[i::batches]) for i in range(batches)] + [("actions", split)] * 2

    results = []
    for order in (
        [("actions", split), ("prices", items)],
        shuffler.sample(disorder, len(disorder)),
    ):
        core = Bench(tmp_path_factory.mktemp("order"), book)
        core.load(prices[:loaded])
        for kind, batch in order:
            core.send(batch, kind)
        results.append((core.rows("prices"), core.rows()[["as_of", "date", "level", "pnl"]]))
        core.close()
    for tidy, shuffled in zip(*results, strict=True):
        pd.testing.assert_frame_equal(tidy, shuffled, rtol=1e-9)
