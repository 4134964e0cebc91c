import json

import numpy as np
import pytest
from scipy import stats

from monitor.errors import InputError
from monitor.feed.import_payload import pack, unpack
from monitor.feed.intake import Origin
from monitor.feed.tables import read_file
from monitor.files import ReadOptions
from monitor.metrics.samples import portfolio_samples
from tests.monitor.prices import read_rows, wide

BOOK = """
[portfolios.core]
positions = { SP500 = 20, NASDAQ = 10 }
model = "historical"
levels = [0.95, 0.99]
backtest_windows = [20]
"""
FRAME = wide(end="2008-08-15")


def pnl(date, amount=None, portfolio="core", **more):
    return {"portfolio": portfolio, "date": date, "pnl": amount, **more}


def actual_of(running, date):
    return running.rows().query("date == @date and level == 0.99").iloc[0]["actual_pnl"]


def test_it_is_tested_on_the_days_that_have_it_in_the_daemon_and_on_files(bench, cli, tmp_path):
    running = bench(BOOK)
    running.load(FRAME)
    assert running.status.actual is None
    assert not [name for name, *_ in portfolio_samples(running.status) if "actual" in name]
    before = running.rows()
    days = before.query("level == 0.99").dropna(subset="date").tail(20).iloc[3:]
    amounts = (days["pnl"] + np.random.default_rng(1).normal(0, 900, 17)).round(2)
    amounts.iloc[4] = -1e5
    lines = [f"{date},core,{x}" for date, x in zip(days["date"], amounts, strict=True)]
    (file := tmp_path / "pnl.csv").write_text(
        "\n".join(["date,portfolio,pnl", *lines, "2008-08-10,core,7", "2008-07-01,core,", ""])
    )
    read = read_file(file, ReadOptions()).submission
    assert running.intake.submit(unpack(pack(read)), Origin("import", "pnl.csv", True)).stored == 18
    running.settle()

    actual, rows = running.status.actual, running.rows()
    [window] = actual.windows
    assert (window.days, window.missing) == (17, 3)
    assert window.rank_correlation == pytest.approx(stats.spearmanr(days["pnl"], amounts)[0])
    assert window.backtests[1].exceedances == (amounts < -days["var"]).sum() > 0
    assert window.hypothetical_exceedances[1] == days["exceeded"].sum()
    assert [(str(day.date), day.pnl) for day in actual.unmatched] == [("2008-08-10", 7)]
    sent = ["actual_pnl", "actual_exceeded"]
    assert rows.drop(columns=sent).equals(before.drop(columns=sent))
    assert running.alerts("actual_exceedance") == []  # the days were backfilled
    assert ("actual_pnl_missing", ("core", 20), 3) in portfolio_samples(running.status)
    running.close()

    assert "2008-08-10 (+7.000)" in cli("status").out
    assert "Rank correlation" in cli("report").out
    assert json.loads(cli("report", "--json").out)["actual"] == json.loads(actual.model_dump_json())
    assert len(read_rows(cli("import", "pnl.csv", "--dry-run").out)) == 18
    FRAME.to_csv("prices.csv")
    command = "backtest", "prices.csv", "pnl.csv", "--portfolio", "core", "--jobs", 1
    printed = json.loads(cli(*command, "--out", "rows.csv", "--json").out)
    columns = ["date", "level", "actual_pnl", "actual_exceeded"]
    assert read_rows((tmp_path / "rows.csv").read_text())[columns].equals(rows[columns])
    assert printed["actual"]["windows"][0]["rank_correlation"] == window.rank_correlation
    assert "actual P&L is daily" in cli(*command, "--horizon", 5).err


def test_a_live_exceedance_alerts_once_whichever_comes_first_and_a_correction_says_so(bench):
    running = bench(BOOK)
    running.send(pnl("2008-08-14", -9000), "pnl")
    assert [day.pnl for day in running.status.actual.waiting] == [-9000]
    running.load(FRAME[:-3])
    for day in range(-3, 0):
        running.feed(FRAME.iloc[[day]])
    running.send(pnl("2008-08-13", -8000), "pnl")
    running.restart()

    def critical(kind):
        return [str(a.date) for a in running.alerts(kind) if a.details["level"] == 0.99]

    assert critical("actual_exceedance") == ["2008-08-14", "2008-08-13"]
    assert "actual loss past VaR" in running.status.concerns
    assert running.send(pnl("2008-08-14", -9000), "pnl").unchanged == 1
    running.send(pnl("2008-08-14", -90), "pnl")
    assert (actual_of(running, "2008-08-14"), critical("actual_restatement")) == (
        -90,
        ["2008-08-14"],
    )
    running.withdraw(batch=running.batches()[-1].id)
    assert actual_of(running, "2008-08-14") == -9000
    assert critical("actual_exceedance") == ["2008-08-14", "2008-08-13", "2008-08-14"]

    running.restart(BOOK.replace("core", "fund") + 'renamed_from = "core"')
    assert running.status.actual.windows[0].days == 2
    assert len(critical("actual_exceedance")) == 3
    assert "renamed" in running.send(pnl("2008-08-15", 1), "pnl").rejected[0].detail
    with pytest.raises(InputError, match="--pnl takes back"):
        running.withdraw(portfolio="fund", date="2008-08-13")
    running.withdraw(portfolio="fund", pnl=True, date="2008-08-13")
    assert running.rows("pnl")["current"].tolist() == [False, True, False]
    running.send(pnl("2008-08-14", portfolio="fund", withdraw=True), "pnl")
    assert running.status.actual is None
    assert running.rows()["actual_pnl"].isna().all()


def test_bad_figures_are_refused_and_a_watched_file_undoes_no_correction(bench, tmp_path):
    running, file = bench(BOOK), tmp_path / "pnl.csv"
    bad = [
        pnl("2999-01-01", 1),
        pnl("2008-08-14"),
        pnl("2008-08-14", "1"),
        pnl("2008-08-14", 1, "x"),
    ]
    receipt = running.send([*bad, pnl("2008-08-11", 0)], "pnl")
    assert (receipt.stored, len(receipt.rejected)) == (1, 4)

    def watch(*lines, **options):
        file.write_text("\n".join(["Date,Portfolio,PnL", *lines, ""]))
        read = read_file(file, ReadOptions(**options)).submission
        return running.intake.submit(read, Origin("watch", "pnl.csv", digest=str(lines)))

    watch("2008-08-12,core,5")
    running.send(pnl("2008-08-12", 6), "pnl")
    assert watch("2008-08-12,core,5", "2008-08-13,core,-7").stored == 1
    assert running.rows("pnl").query("current")["pnl"].tolist() == [0, 6, -7]
    with pytest.raises(InputError, match="line 3: core has two figures"):
        watch("2008-08-14,core,1", "2008-08-14,core,2")
    lines = "2008-08-13,core,-7", "2008-08-14,core,1x2", "2008-08-15,core,2"
    with pytest.raises(InputError, match="line 3"):
        watch(*lines)
    receipt = watch(*lines, skip_bad_rows=True)
    assert (receipt.stored, len(receipt.rejected)) == (1, 1)

    # A later batch that repeats a figure keeps it when the first is withdrawn.
    running.send([pnl("2008-08-11", 0), pnl("2008-08-08", 3)], "pnl")
    running.withdraw(batch=1)
    assert running.rows("pnl").query("current")["pnl"].tolist() == [3, 0, 6, -7, 2]


def test_a_parent_has_only_what_is_sent_for_it(bench):
    running = bench(f'{BOOK}[portfolios.firm]\nmembers = ["core"]\nmodel = "historical"\n')
    running.load(FRAME)
    running.send(pnl("2008-08-14", 5), "pnl")
    assert running.engine.statuses()["firm"].actual is None
    running.send(pnl("2008-08-13", 7, "firm"), "pnl")
    actual = running.engine.statuses()["firm"].actual
    assert (actual.last.pnl, actual.windows[0].days) == (7, 1)
