import asyncio
import datetime
import signal
import threading

import pandas as pd
import pytest

from monitor.sources import scheduler
from monitor.sources.scheduler import Sources
from tests.monitor.prices import assert_same_forecasts, wide
from tests.monitor.processes import until

CLOSES = wide()
BOOK = '[portfolios.core]\nmodel = "historical"\nweights = { SP500 = 0.5, NASDAQ = 0.5 }\n'


@pytest.fixture
def running(bench, cleanup, monkeypatch):
    """The sources' loop beside an engine. It gives the bench, whose clock both go by."""
    monkeypatch.setattr(scheduler, "POLL_SECONDS", 0.01)

    def start(settings, now):
        core = bench(BOOK + settings)
        core.at(now)
        core.sources, stop = (
            Sources(core.database, core.intake, lambda: core.now),
            threading.Event(),
        )

        async def run():
            task = asyncio.create_task(core.sources.run())
            await asyncio.to_thread(stop.wait)
            task.cancel()

        (thread := threading.Thread(target=asyncio.run, args=[run()])).start()
        cleanup(thread.join)
        cleanup(stop.set)
        return core

    return start


def closed(core, date):
    until(lambda: str(core.status.as_of) == date and core.engine.caught_up, date, 60)


def source(name, server, *settings):
    return "\n".join([f"[sources.{name}]", f'url = "{server.template}"', *settings, ""])


def test_the_backfill_is_history_and_later_days_are_live_through_an_outage(vendor, running):
    server = vendor(CLOSES[:"2008-09-26"])
    core = running(source("vendor", server, 'at = "30 22 * * mon-fri"'), "2008-09-27T09:00")
    closed(core, "2008-09-26")
    assert core.alerts("exceedance") == []

    server.closes = CLOSES[:"2008-09-29"]
    core.at("2008-09-29T22:30")
    closed(core, "2008-09-29")
    assert {str(alert.date) for alert in core.alerts("exceedance")} == {"2008-09-29"}

    server.answer = lambda request: (503, {}, "")
    core.at("2008-09-30T22:30")
    [started] = until(lambda: core.alerts("source_failing"))
    assert started.summary == (
        "core: source vendor can't fetch NASDAQ, SP500: the server answered 503 Service Unavailable"
    )
    server.closes, server.answer = CLOSES[:"2008-09-30"], lambda request: None
    core.at("2008-09-30T22:31")  # long before the next `at`
    closed(core, "2008-09-30")
    until(lambda: core.alerts("source_failing")[-1].cleared)

    server.closes = CLOSES[:"2008-10-15"]
    core.at("2008-10-16T09:00")
    closed(core, "2008-10-15")
    rows = core.rows()
    assert (rows["backfilled"] == (rows["as_of"] < "2008-09-26")).all()
    assert core.alerts("missing_price") == []
    assert core.sources.faults() == []


def test_a_backfill_that_comes_in_parts_makes_no_forecast_until_it_is_whole(
    vendor, running, offline
):
    closes = CLOSES[:"2008-09-29"]
    server = vendor(closes.assign(NASDAQ=closes["NASDAQ"][:-1]))
    server.answer = lambda request: (503, {}, "") if request.symbol == "NASDAQ" else None
    core = running(source("vendor", server) + "[schedule]\nsettle_seconds = 0", "2008-09-29T21:30")
    until(lambda: core.alerts("source_failing") and core.engine.caught_up)
    assert (core.status.state, core.status.as_of) == ("waiting", None)
    server.answer = lambda request: None
    core.at("2008-09-29T21:31")
    closed(core, "2008-09-26")
    server.closes = closes
    core.at("2008-09-29T22:30")
    closed(core, "2008-09-29")
    assert core.alerts("exceedance")  # the day that one symbol's backfill already had is live
    assert core.rows("flags").query("kind == 'missing'").empty
    assert_same_forecasts(core.rows(), offline(closes, "--model", "historical", "--value", "1"))


def test_an_unfinished_session_and_a_late_close_are_asked_for_again(vendor, running):
    server = vendor(CLOSES[:"2008-10-29"])
    core = running(source("vendor", server, 'at = "0 22 * * thu"'), "2008-10-29T15:00")
    closed(core, "2008-10-28")
    core.at("2008-10-29T21:00")
    closed(core, "2008-10-29")
    core.at("2008-10-30T22:00")
    until(lambda: [x for x in core.sources.samples() if x[2] == core.now.timestamp()])
    server.closes = CLOSES[:"2008-10-30"]
    core.at("2008-10-31T05:30")
    closed(core, "2008-10-30")
    assert len(server.requests) == 8


def test_new_positions_are_backfilled_at_once_and_a_bad_one_has_its_own_alert(vendor, running):
    server = vendor(CLOSES.assign(NEW=CLOSES["SP500"] / 7))
    core = running(source("vendor", server), "2008-11-01T09:00")
    closed(core, "2008-10-31")
    book = {"portfolio": "core", "date": "2008-10-31"}
    core.send(book | {"positions": {"NEW": 5, "NOPE": 1}}, "positions")
    [started] = until(lambda: core.alerts("source_failing"))
    assert started.details == {"source": "vendor", "symbol": "NOPE"}
    assert (core.rows("revisions")["symbol"] == "NEW").sum() == len(CLOSES)


def test_a_quick_source_waits_for_a_slow_one_but_not_for_one_that_fails(vendor, running):
    quick, slow, broken, go_on = vendor(CLOSES), vendor(CLOSES), vendor(), threading.Event()
    slow.answer = lambda request: go_on.wait() and None
    broken.answer = lambda request: broken.hang(request) if broken.requests[1:] else (500, {}, "")
    settings = source("quick", quick) + source("slow", slow, 'symbols = ["NASDAQ"]')
    settings += source("broken", broken, 'symbols = ["X"]', "timeout_seconds = 600")
    core = running(settings, "2008-11-01T09:00")
    until(lambda: len(core.sources._downloading) == 2 and quick.requests and broken.requests[1:])
    assert core.batches() == []
    go_on.set()
    closed(core, "2008-10-31")


def test_the_daemon_fetches_reloads_and_stops_without_showing_the_key(
    vendor, daemon, cli, tmp_path
):
    key, today = "s3cr3tK3y0123456789", datetime.datetime.now(datetime.UTC).date()
    closes = CLOSES.set_axis(pd.bdate_range(end=today - datetime.timedelta(2), periods=len(CLOSES)))
    server, slow = vendor(closes[:-1]), vendor()
    slow.answer = slow.hang
    settings = BOOK + f'[sources.vendor]\nurl = "{server.template}&key={{key}}"\n'
    own = daemon(settings, env={"TAILWATCH_SOURCE_VENDOR_KEY": key}).start()
    own.wait_for(closes.index[-2])

    server.closes = closes
    result = cli("fetch")
    assert result.code == 0, result.err
    assert "vendor: 2 symbols, 2 stored" in result.err
    until((tmp_path / "reports" / "core" / f"{closes.index[-1]:%F}.html").exists)

    server.answer = lambda request: f"Date,Close\n2020-01-02,{request.path}\n"
    assert len(own.http.post("/api/v1/fetch").json()[0]["failed"]) == 2
    until(lambda: "source_failing" in own.http.get("/api/v1/alerts").text)
    assert own.metric("source_symbols_failing", source="vendor") == 2
    shown = [own.http.get(path).text for path in ("/api/v1/portfolios", "/", "/metrics")]
    assert "Source vendor can't fetch NASDAQ" in shown[0]

    own.configure(BOOK + source("slow", slow, "timeout_seconds = 600"))
    own.process.send_signal(signal.SIGHUP)
    until(lambda: slow.requests and "vendor is no longer configured" in own.log)
    assert own.stop() == 0
    files = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert key[:8].encode() not in b"".join([*files, *map(str.encode, shown)])
    assert "Traceback" not in own.log
