import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.monitor.prices import read_rows, wide

PLAIN = "--set=mean=constant", "--set=volatility=garch", "--set=innovations=normal"


def test_the_benchmark_of_fiorentini_calzolari_and_panattoni(cli, vendor_data):
    result = cli("diagnose", "--returns", vendor_data / "dem-gbp-returns.csv", "--json", *PLAIN)
    [margin] = json.loads(result.out)["margins"].values()
    found = [np.hstack(list(margin[key].values())) for key in ("parameters", "standard_errors")]
    assert found[0] == pytest.approx([-0.00619041, 0.0107613, 0.153134, 0.805974], rel=1e-4)
    assert found[1] == pytest.approx([0.009189, 0.006493, 0.053532, 0.072461], rel=1e-3)


def test_the_report_is_whole_and_says_what_does_not_fit(cli):
    frame = wide(("SP500", "EURUSD"), start="2007-06-01").assign(PEG=1.0)
    frame["EURUSD"] = frame["EURUSD"] / frame["SP500"]
    frame.to_csv("prices.csv")
    result = cli("diagnose", "prices.csv", "--out", "report.html", "--json", *PLAIN)
    found, page = json.loads(result.out), Path("report.html").read_text()
    assert "can't express negative dependence" in " ".join(found["findings"])
    assert list(found["unfitted"]) == ["PEG"]
    assert all(each["standard_errors"] for each in found["dependence"]["estimates"])
    assert page.count("data:image/png") == 4
    assert not re.search(r"\bnan\b|https?://", re.sub(r'src="data:[^"]*"', "", page))


def test_a_bad_first_return_is_not_taken_for_the_header(cli):
    Path("r.csv").write_text("ret\n#DIV/0!\n" + "0.1\n-0.2\n" * 50)
    assert "#DIV/0!" in cli("diagnose", "--returns", "r.csv").err


def test_weekly_runs_on_each_weeks_last_close(cli, offline):
    frame = wide(start="2002-01-01", end="2008-10-29")
    rows = offline(frame, "--weekly", "--model", "ewma").dropna()
    expected = frame.resample("W-SAT").last().pct_change().mean(axis=1)["2008-10-25"]
    assert (rows["date"].iloc[-1], rows["pnl"].iloc[-1]) == ("2008-10-24", pytest.approx(expected))


def test_the_daemon_keeps_each_refit_and_shows_a_margin_that_does_not_fit(bench, cli):
    frame = wide(["SP500"])
    frame["LAGGING"] = frame["SP500"].rolling(5, min_periods=1).mean()
    book = '[portfolios.p]\nweights = { SP500 = 1, LAGGING = 1 }\nmodel = "m"\n'
    running = bench(book + '[models.m]\nmean = "constant"\nscenarios = 1024\n')
    running.load(frame)
    assert "autocorrelation" in running.status.models[0].refit.misfits["LAGGING"]
    running.close()
    rows = read_rows(cli("export", "refits").out)
    assert rows.groupby("date")["part"].agg(set).tolist() == [{"SP500", "LAGGING", "copula"}] * 6
    assert json.loads(rows.query("part == 'SP500'")["parameters"].iloc[-1])["beta"][0] > 0.5
    assert "no longer fits" in cli("status").out


def test_the_summary_is_the_same_with_and_without_the_report(cli, monkeypatch):
    monkeypatch.setattr("monitor.cli.diagnose._page", lambda *_: b"")  # plots are slow
    wide(("SP500", "NASDAQ", "WTI"), start="2008-06-01").to_csv("prices.csv")
    flags = "diagnose", "prices.csv", *PLAIN
    summary = cli(*flags).out
    assert "The closest pair is" in summary
    assert summary == cli(*flags, "--out", "report.html").out
