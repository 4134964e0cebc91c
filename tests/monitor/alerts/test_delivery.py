import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from monitor.alerts.delivery import AlertDelivery
from monitor.alerts.journal import Notice
from monitor.alerts.service_alerts import raise_service_alerts
from storage import alerts
from tests.monitor.prices import messages, wide
from tests.monitor.processes import free_port, until

BOOK = '[portfolios.core]\npositions.SP500 = 2\nmodel = "historical"\n'


@pytest.fixture
def webhook(cleanup):
    def start(port, takes=lambda message: True):
        received = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if taken := takes(post["message"]):
                    received.append(post)
                self.send_response(200 if taken else 400)
                self.end_headers()

        server = HTTPServer(("127.0.0.1", port), Handler)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        cleanup(server.server_close)
        cleanup(server.shutdown)
        return received

    return start


def test_an_alert_waits_for_a_webhook_that_is_down_even_across_a_restart(
    daemon, webhook, cli, tmp_path
):
    port, frame = free_port(), wide(["SP500"], end="2008-09-15")
    url = {"TAILWATCH_ALERT_OPS_URL": f"json://127.0.0.1:{port}/hidden-path"}
    running = daemon(BOOK + '[alerts.ops]\nseverity = "critical"\n', env=url)
    frame[:-1].to_csv("history.csv")
    assert cli("import", "history.csv").code == 0
    running.start().http.post("/api/v1/prices", json=messages(frame[-1:]))
    until(lambda: running.metric("alert_delivery_failures_total", channel="ops"))
    assert "not reaching ops" in running.http.get("/").text
    until((tmp_path / "reports" / "core" / "2008-09-15.html").exists, "the day's report")
    running.stop()

    received = webhook(port)
    running.start()
    until(lambda: received and running.metric("alerts_pending", channel="ops") == 0)
    losses = [each["message"] for each in received if "exceedance" in each["title"]]
    assert len(losses) == 1
    assert "99% VaR" in losses[0]
    assert "led by SP500" in losses[0]
    assert "hidden-path" not in running.log + running.http.get("/metrics").text


def test_the_test_alert_says_which_channel_failed(cli, webhook):
    up, down = free_port(), free_port()
    received = webhook(up)
    urls = f'[alerts]\nup.url = "json://127.0.0.1:{up}"\ndown.url = "json://127.0.0.1:{down}"\n'
    Path("tailwatch.toml").write_text(BOOK + urls)
    result = cli("test-alert")
    assert (result.code, len(received)) == (1, 1)
    assert "did not reach down" in result.err


def test_a_url_that_means_nothing_is_refused_without_being_shown(cli):
    Path("tailwatch.toml").write_text(BOOK + '[alerts.ops]\nurl = "nosuch://hidden"\n')
    result = cli("test-alert")
    assert (result.code, "alerts.ops" in result.err, "hidden" in result.err) == (2, True, False)


@pytest.fixture
def outbox(bench, webhook, monkeypatch):
    """Queues alerts for a webhook. Gives its channel, what it took, and a function for rounds."""

    def queue(summaries, takes):
        received = webhook(port := free_port(), takes)
        core = bench(f'{BOOK}[alerts.ops]\nurl = "json://127.0.0.1:{port}"\n')
        queued = [
            alerts.Alert(str(i), "core", "t", "info", None, s) for i, s in enumerate(summaries)
        ]
        with core.database.write() as session:
            alerts.add(session, queued, lambda alert: ["ops"])
        delivery = AlertDelivery(core.database, core.engine.config)
        channel = delivery.channels["ops"]
        monkeypatch.setattr(type(channel.sender[0]), "body_maxlen", 2000)  # Discord's

        def rounds(count):
            for _ in range(count):
                channel.not_before = 0
                delivery._deliver(channel)
            return [int(i) for post in received for i in re.findall(r"id (\d+)", post["message"])]

        return channel, received, rounds

    return queue


def test_digests_and_long_alerts_fit_the_channel(outbox):
    channel, received, rounds = outbox(["x" * 160] * 40 + ["y" * 5000], lambda m: len(m) <= 2000)
    assert rounds(1) == list(range(41))
    assert (len(received), channel.failures, channel.pending) == (5, 0, 0)


@pytest.mark.parametrize("count", [6, 30])
def test_alerts_that_a_channel_refuses_wait_and_block_no_others(outbox, count):
    banned, bad = ["bad"], [0, 1, 4]
    summaries = ["bad" if i in bad else "good" for i in range(count)]
    channel, _, rounds = outbox(summaries, lambda m: not any(word in m for word in banned))
    assert rounds(6) == [i for i in range(count) if i not in bad]
    assert (list(channel.refused), channel.pending, channel.pause) == (["0", "1", "4"], 3, 0)
    banned.clear()
    channel.refused = {key: (alert, 0) for key, (alert, _) in channel.refused.items()}
    assert (rounds(3)[-3:], channel.refused, channel.pending) == (bad, {}, 0)


def test_an_outage_sets_nothing_aside_and_keeps_the_order(outbox):
    up = []
    channel, _, rounds = outbox(["x"] * 15, lambda message: up)
    assert (rounds(5), channel.refused) == ([], {})
    up.append(True)
    assert rounds(1) == list(range(15))


def test_an_alert_about_the_daemon_goes_to_every_portfolio_and_once_to_a_channel(bench):
    url = 'url = "json://127.0.0.1:1"\n'
    channels = f'[alerts.all]\n{url}[alerts.one]\n{url}portfolios = ["two"]\n'
    core = bench(BOOK + BOOK.replace("core", "two") + channels)
    notice = Notice("session_lost", "1", "critical", None, "gone")
    for _ in range(2):
        raise_service_alerts(core.database, core.engine.config, [notice], complete=True)
    with core.database.read() as session:
        assert alerts.backlog(session) == {"mqtt": 2, "all": 1, "one": 1}
