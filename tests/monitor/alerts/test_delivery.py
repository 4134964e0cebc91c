import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests.monitor.prices import messages, wide
from tests.monitor.processes import free_port, until

BOOK = '[portfolios.core]\npositions.SP500 = 2\nmodel = "historical"\n'


@pytest.fixture
def webhook(cleanup):
    def start(port):
        received = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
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
