import json

import numpy as np
import openpyxl
import pytest

from storage import breaches
from tests.monitor.prices import wide

BOOK = """
[models.plain]
extends = "historical"
window = 250
[portfolios.core]
positions = { SP500 = 20, NASDAQ = 10 }
model = "plain"
levels = [0.95, 0.99]
var_limit = 1000
"""
PERIOD = "--from", "2008-09-08", "--to", "2008-09-19"
COMMENT = '{=HYPERLINK("http://example.com","<script>x</script>")}'


def test_a_period_is_reported_as_it_was_issued(bench, cli, tmp_path):
    running, frame = bench(BOOK), wide(start="2006-06-01", end="2008-09-22")
    running.load(frame[:"2008-09-09"])
    published = {}
    for date in frame["2008-09-10":].index:
        running.feed(frame.loc[[date]])
        if date.day == 16:
            running.restart(BOOK.replace("window = 250", "window = 400"))
        published[f"{date:%Y-%m-%d}"] = running.status
    sent = {"2008-09-11": -5000, "2008-09-12": 10, "2008-09-13": 1, "2008-09-16": 700}
    for each in (sent, {"2008-09-12": 20}):
        running.send([{"portfolio": "core", "date": d, "pnl": x} for d, x in each.items()], "pnl")
    running.send({"symbol": "SP500", "date": "2008-09-17", "close": 1000})
    running.feed(frame.loc[["2008-09-17"]] * 1.04)
    running.withdraw(portfolio="core", pnl=True, date="2008-09-16")
    with running.database.write() as session:
        [breach] = breaches.during(session, "core")
        breaches.acknowledge(session, breach.id, COMMENT, "command")
        # As the first release stored a day's analytics.
        old = """json_merge_patch(brief, '{"limits":null}')"""
        session.rows(f"UPDATE briefs SET brief = {old} WHERE as_of = '2008-09-19'")
    running.close()

    report = json.loads(cli("report", *PERIOD, "--json").out)
    days = [day for day in report["days"] if day["level"] == 0.99]
    for date, status in list(published.items())[:-1]:
        assert [d["var"] for d in days if d["as_of"] == date] == [status.risks[-1].var]
        assert [d["pnl"] for d in days if d["date"] == date] == [status.pnl]
    issued = [day for day in days if day["as_of"] >= "2008-09-08"]
    summary = {(v["horizon"], v["level"]): v for v in report["var"]}
    assert summary[1, 0.99]["days"] == 10
    assert summary[1, 0.99]["var"]["median"] == np.median([day["var"] for day in issued])
    assert summary[1, 0.99]["share"]["max"] == max(day["var"] / day["value"] for day in issued)

    past = [e for e in report["exceedances"] if e["level"] == 0.99]
    assert [(e["date"][5:], e["basis"]) for e in past] == [
        ("09-11", "actual"),
        *(("09-15", "hypothetical"), ("09-17", "hypothetical")),
    ]
    assert sum(past[1]["causes"].values()) == pytest.approx(past[1]["pnl"])
    assert past[2]["restated_pnl"] > -past[2]["var"]
    assert [(c["exceedances"], c["restated_exceedances"]) for c in report["counts"]][1] == (2, 1)
    assert report["actual"]["unmatched"] == {"2008-09-13": 1}
    year, actual_year = report["last_250_days"]
    assert (year["days"], year["more_than_4"], actual_year["days"]) == (250, True, 2)
    assert year["chance"] == pytest.approx(1 - 0.8922, abs=5e-5)  # Basel Committee 1996

    [shown], [limit] = report["breaches"], report["limits"]
    assert (shown["days_by_end"], shown["five_days_or_more"]) == (9, True)
    assert (limit["days"], limit["days_in_breach"]) == (9, 9)
    assert limit["last_use"] == published["2008-09-19"].limit_use
    assert [(c["date"][5:], c["kind"]) for c in report["model_changes"]] == [
        *(("09-09", "begun"), ("09-16", "retired"), ("09-16", "begun"))
    ]
    assert "to 400" in report["model_changes"][-1]["detail"]
    restated = {(r["date"][5:], r["basis"], r["pnl"] is None) for r in report["restatements"]}
    assert restated >= {("09-12", "actual", False), ("09-16", "actual", True)}
    assert ("09-17", "hypothetical", False) in restated
    assert [w["what"] for w in report["withdrawals"]] == ["1 P&L figure of core on 2008-09-16"]
    assert report["backfilled"][0]["last"] < "2008-09-10"
    early = json.loads(cli("report", "--from", "2008-09-08", "--to", "2008-09-12", "--json").out)
    assert [(b["days_by_end"], b["five_days_or_more"]) for b in early["breaches"]] == [(4, False)]

    for name in ("period.html", "period.xlsx"):
        assert cli("report", *PERIOD, "--out", name).code == 0
    page = (tmp_path / "period.html").read_text()
    assert "&lt;script&gt;x" in page
    assert "<script" not in page
    book = openpyxl.load_workbook(tmp_path / "period.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert [cell.data_type for cell in cells if cell.value == COMMENT] == ["s"]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert book["VaR"]["D6"].value == pytest.approx(summary[1, 0.99]["var"]["median"])
    assert book["Days"].max_row - 4 == len(report["days"])


def test_a_period_that_the_record_does_not_cover_says_so(bench, cli):
    running = bench(BOOK.replace("0.99]", "0.975]").replace("var_limit = 1000", ""))
    running.close()
    assert "core has no forecast from 2008-09-08" in cli("report", *PERIOD).err
    running.restart()
    running.load(wide(end="2008-06-10"))
    running.close()
    page = cli("report", "--from", "0001-01-01", "--to", "9999-12-31").out
    for text in ("record begins on", "record ends on 2008-06-10", "Not counted"):
        assert text in page
    assert "Breaches" not in page
    assert "before is as of 2008-06-10" in cli("report", *PERIOD).err
    assert "before it begins" in cli("report", "--from", "2008-06-02", "--to", "2008-06-01").err
    assert "give --from" in cli("report", "--out", "a.xlsx").err
    assert "not both" in cli("report", *PERIOD, "--date", "2008-06-02").err
