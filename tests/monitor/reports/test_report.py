import json
import re

import pytest

from tests.monitor.prices import wide

BOOK = """
[portfolios.core]
positions = { SP500 = 20, NASDAQ = 10 }
model = "ewma"
challengers = ["historical"]
var_limit = 2000
"""


def test_a_past_report_stays_as_issued_through_a_restatement_and_new_settings(bench, cli):
    running, frame = bench(BOOK), wide(end="2008-09-17")
    running.load(frame[:-3])
    running.feed(frame[-3:-2])
    then = running.status
    running.feed(frame[-2:])
    running.feed(frame[-3:-2] * 1.04)
    running.restart(
        BOOK.replace("2000", "9000") + "levels = [0.95, 0.995]\nbacktest_windows = [50]"
    )
    running.close()

    report = json.loads(cli("report", "--date", "2008-09-15", "--json").out)
    assert (report["pnl"], report["limit_use"]) == (then.pnl, then.limit_use)
    assert report["models"] == json.loads(then.model_dump_json())["models"]
    assert report["restated_pnl"] > then.pnl
    assert sum(part["var"] for part in report["contributions"]) == pytest.approx(then.risks[-1].var)

    page = cli("report", "--date", "2008-09-15").out
    assert "since been restated" in page
    assert not re.search(r"<script|src=|href=\"(?!data:)", page)
    assert "Backfilled" in cli("report", "--date", "2008-07-01").out
    assert "new ones were due" in cli("report").out
    assert "2008-09-12" in cli("report", "--date", "2008-09-13").err
