from tests.monitor.prices import wide

BOOK = """
[portfolios.core]
positions = { SP500 = 20, NASDAQ = 10 }
model = "variance-covariance"
var_limit = 900
"""


def test_each_condition_alerts_once_with_its_size_and_drivers_and_history_never(bench):
    running, frame = bench(BOOK), wide(start="2006-06-01")
    running.at("2020-01-01")
    running.load(frame[:"2008-09-30"])
    assert running.status.basel.zone == "red"
    assert running.alerts("zone") == running.alerts("failing_model") == []
    for date in frame["2008-10-01":"2008-10-16"].index:
        running.feed(frame.loc[[date]])
    running.restart()
    running.feed(frame["2008-10-17":"2008-10-17"])
    for kind, size in (("zone", "expected"), ("failing_model", "expected"), ("var_limit", "%")):
        [alert] = running.alerts(kind)
        assert size in alert.summary
        assert set(alert.details["contributions"]) == {"SP500", "NASDAQ"}


def test_a_trade_takes_the_book_over_its_limit_and_back(bench):
    running = bench(BOOK.replace("900", "5000"))
    running.load(wide(end="2008-07-31"))
    for units in (200, 300, 1, 200):
        change = {"portfolio": "core", "date": "2008-07-31", "positions": {"SP500": units}}
        running.send(change, "positions")
    assert [alert.cleared for alert in running.alerts("var_limit")] == [False, True, False]
    assert len({alert.id for alert in running.alerts("var_limit")}) == 3


def test_a_breach_on_another_day_has_another_id_after_a_restore(bench, tmp_path):
    running, ids = bench(BOOK.replace("900", "5000")), set()
    running.load(wide(end="2008-07-29"))
    running.close()
    saved = (file := tmp_path / "tailwatch.duckdb").read_bytes()
    for date in ("2008-07-30", "2008-07-31"):
        file.write_bytes(saved)
        running.restart()
        running.feed(wide(start="2008-07-30", end=date))
        running.send({"portfolio": "core", "date": date, "positions": {"SP500": 200}}, "positions")
        ids |= {alert.id for alert in running.alerts("var_limit")}
        running.close()
    assert len(ids) == 2
