"""The daemon as a process, with real brokers."""

import json
import resource
import signal
import subprocess

import pandas as pd
import pytest

from tests.monitor.prices import assert_same_forecasts, by_day, messages, read_rows, wide
from tests.monitor.processes import TAILWATCH, program, until

BOOK = "[portfolios.core]\nweights = { SP500 = 0.4, NASDAQ = 0.3, WTI = 0.3 }\n"
QUICK = BOOK + 'model = "historical"\n'
PRICES = wide(["SP500", "NASDAQ", "WTI"])
FROM_CONFIG = "-c", "tailwatch.toml", "--portfolio", "core"


def through(broker):
    return {"mqtt": f'url = "{broker.url}"'}


def singly(frame):
    return [json.dumps(message) for message in messages(frame)]


def test_closes_through_mosquitto_give_the_backtests_forecasts_across_a_restart(
    daemon, mosquitto, client, offline
):
    broker = mosquitto().start()
    running, feed = daemon(BOOK, **through(broker)).start(), client(broker.url)
    feed.send(singly(PRICES[:300]))
    running.wait_for(PRICES.index[299])
    assert running.stop() == 0
    feed.send(["nonsense", *singly(PRICES[300:])])  # the broker keeps these
    running.start().wait_for(PRICES.index[-1])

    rows = offline(PRICES, *FROM_CONFIG)
    assert_same_forecasts(running.export("forecasts"), rows)
    assert running.metric("value_at_risk", level="0.99") == pytest.approx(rows["var"].iloc[-1])
    assert running.metric("as_of_timestamp_seconds") == PRICES.index[-1].timestamp()
    assert running.metric("messages_rejected_total", reason="malformed") == 1
    expected = rows.exceeded.sum()
    until(
        lambda: (
            len({a["id"] for a in feed.json("alerts/core") if a["kind"] == "exceedance"})
            == expected
        )
    )
    until(lambda: feed.json("risk/core")[-1]["as_of"] == "2008-10-31")
    assert feed.json("risk/core")[-1]["risks"][-1]["es"] == pytest.approx(rows.es.iloc[-1])
    assert "nonsense" in until(lambda: feed.json("rejected"))[0]["detail"]
    assert feed.texts("status") == ["online", "offline", "online"]
    assert "Traceback" not in running.log
    check = [program("promtool"), "check", "metrics"]
    assert subprocess.run(check, input=running.http.get("/metrics").content).returncode == 0


def test_six_calendars_through_mosquitto_give_the_backtests_forecasts(
    vendor_data, daemon, mosquitto, cli, offline
):
    prices = pd.read_csv(vendor_data / "books" / "world.csv", index_col=0, parse_dates=True)[-800:]
    prices.to_csv("world.csv")
    weights = ", ".join(f"{symbol} = 0.2" for symbol in prices)
    broker = mosquitto().start()
    running = daemon(f"[portfolios.core]\nweights = {{ {weights} }}\n", **through(broker)).start()
    assert cli("publish", "world.csv").code == 0
    running.wait_for(prices.index[-1])
    assert_same_forecasts(running.export("forecasts"), offline(prices, *FROM_CONFIG))


def test_killing_it_at_any_moment_loses_no_close_and_repeats_no_forecast(
    daemon, mosquitto, client, offline
):
    broker = mosquitto().start()
    running, feed = daemon(BOOK, **through(broker)).start(), client(broker.url)
    for start, end, progress in ((0, 280, 1), (280, 320, 100), (320, 345, 0)):
        stored = running.metric("prices_stored_total")
        feed.send(singly(PRICES[start:end]))
        until(lambda n=stored + progress: running.metric("prices_stored_total") >= n)
        running.stop(signal.SIGKILL)
        running.start(ready=end == 320)
    feed.send(singly(PRICES[345:]))
    running.wait_for(PRICES.index[-1])

    rows = offline(PRICES, *FROM_CONFIG)
    assert_same_forecasts(running.export("forecasts"), rows)
    assert len(running.export("revisions")) == PRICES.count().sum()
    ids = set(running.export("alerts").query("kind == 'exceedance'").id)
    assert len(ids) == rows.exceeded.sum()
    until(lambda: ids <= {alert["id"] for alert in feed.json("alerts/core")}, "every alert")
    assert "offline" in feed.texts("status")


def test_it_waits_for_an_absent_broker_and_outlives_its_restart(daemon, mosquitto, client):
    broker = mosquitto()
    running = daemon(QUICK, **through(broker)).start(ready=False)
    assert running.http.get("/healthz").status_code == 200
    for part in (PRICES[:300], PRICES[300:]):
        until(lambda: running.metric("mqtt_connected") == 0)
        assert "broker" in running.http.get("/readyz").text
        broker.start()
        running.wait_ready()
        client(broker.url).send(by_day(part))
        running.wait_for(part.index[-1])
        broker.stop()
    assert len(running.export("prices")) == PRICES.count().sum()
    assert "Traceback" not in running.log


def test_a_burst_of_twenty_thousand_messages_is_stored(daemon, mosquitto):
    broker = mosquitto().start()
    running = daemon(QUICK, **through(broker)).start()
    burst = singly(wide(["SP500", "NASDAQ", "WTI", "EURUSD", "EURGBP"], "2002", "2018"))[:20_000]
    publish = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-l"]
    subprocess.run(
        [*publish, "-t", "tailwatch/prices/x"], input="\n".join(burst), text=True, check=True
    )
    until(lambda: running.metric("prices_stored_total") == 20_000, "all of the burst")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to limit another process")
def test_a_full_disk_stops_acknowledgements_until_there_is_room(
    daemon, mosquitto, client, offline, cli
):
    broker = mosquitto().start()
    running, feed = daemon(QUICK, **through(broker)).start(), client(broker.url)

    def room(size):
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    feed.send(by_day(PRICES[:300]))
    running.wait_for(PRICES.index[299])
    for part, restart in ((PRICES[300:330], False), (PRICES[330:], True)):
        room(1)
        feed.send(by_day(part))
        until(lambda: "can't store" in running.http.get("/readyz").text)
        assert running.metric("storage_ok") == 0
        assert running.http.post("/api/v1/prices", json=messages(part)).status_code == 503
        if restart:
            assert "Nothing can be stored" in cli("status").out
            assert f"with {PRICES[:330].count().sum()} closes" in cli("backup", "elsewhere").err
            running.stop(signal.SIGKILL)
            running.start()
        room(resource.RLIM_INFINITY)
        running.wait_for(part.index[-1])
    assert_same_forecasts(running.export("forecasts"), offline(PRICES, *FROM_CONFIG))


def test_commands_go_through_a_running_daemon_and_a_second_one_is_refused(daemon, cli, tmp_path):
    running = daemon(QUICK).start()
    PRICES[:300].to_csv("history.csv")
    PRICES[300:].to_csv("live.csv")
    assert "900 stored" in cli("import", "history.csv").err
    running.wait_for(PRICES.index[299])
    assert cli("publish", "live.csv").code == 0
    running.wait_for(PRICES.index[-1])
    second = subprocess.run([*TAILWATCH, "run"], capture_output=True, text=True)
    assert second.returncode == 1
    assert f"in use by a running daemon (process {running.process.pid}" in second.stderr

    live = cli("status", "--json").out, cli("export", "forecasts").out, cli("export", "prices").out
    assert cli("backup", "copy").code == 0
    assert cli("restore", "copy").code == 1
    running.http.post("/api/v1/prices", json={"symbol": "X", "date": "2020-01-02", "close": 1})
    assert running.stop() == 0
    assert cli("restore", "copy").code == 0
    assert live == (
        cli("status", "--json").out,
        cli("export", "forecasts").out,
        cli("export", "prices").out,
    )
    assert len(list(tmp_path.glob("*.replaced-*"))) == 1
    running.start()
    assert_same_forecasts(running.export("forecasts"), read_rows(live[1]))


def test_sighup_reloads_and_a_bad_file_leaves_the_old_one_running(daemon, tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv")
    first = f'files = ["*.csv"]\n{QUICK}'
    running = daemon(first).start()
    assert running.metric("value_at_risk", portfolio="core") > 0

    running.process.send_signal(signal.SIGHUP)
    until(lambda: "nothing has changed" in running.log)

    running.configure(first + "levles = [0.9]")
    running.process.send_signal(signal.SIGHUP)
    until(lambda: running.metric("config_ok") == 0)
    assert 'the nearest is "levels"' in running.log
    assert running.metric("value_at_risk", portfolio="core") > 0

    running.configure(first.replace("core", '"a/b \\"+#"'))
    running.process.send_signal(signal.SIGHUP)
    until(lambda: running.metric("value_at_risk", portfolio='a/b "+#'))
    assert running.metric("value_at_risk", portfolio="core") is None
    assert "portfolios.core is removed" in running.log
    assert running.http.get("/api/v1/portfolios/a%2Fb%20%22%2B%23/forecasts").json()
    assert running.metric("config_ok") == 1


def test_a_restart_clears_a_removed_portfolios_figure_and_replaces_an_outdated_report(
    daemon, mosquitto, client, tmp_path
):
    broker = mosquitto().start()
    running = daemon(QUICK + QUICK.replace("core", "old"), **through(broker)).start()
    feed = client(broker.url)
    feed.send([json.dumps(messages(PRICES[:-2]))])
    until(lambda: feed.texts("risk/old"))
    assert running.stop() == 0

    report = tmp_path / "reports" / "core" / f"{PRICES.index[-2]:%Y-%m-%d}.html"
    report.parent.mkdir(parents=True, exist_ok=True)
    report.write_text("from before a restore")
    feed.send([json.dumps(messages(PRICES[-2:]))])
    running.configure(QUICK)
    running.start()
    until(lambda: feed.texts("risk/old")[-1] == "", "the retained figure to go")
    until(lambda: "<html" in report.read_text(), "a new report")

    running.configure(QUICK + "start = 2020-01-02")  # which leaves it waiting
    running.process.send_signal(signal.SIGHUP)
    until(lambda: feed.texts("risk/core")[-1] == "", "the other figure to go")
