import http.server
import re
import signal
import ssl
import subprocess
import threading

import pandas as pd
import pytest

import tailwatch
from tests.monitor.prices import wide
from tests.monitor.processes import ROOT, Daemon, free_port, program, until

SETTINGS = "[portfolios.core]\npositions = { SP500 = 2, NASDAQ = 1 }\nstart = 2008-10-20\n"
SETTINGS += "horizons = [5]\n"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    daemon = Daemon(tmp_path_factory.mktemp("daemon"), SETTINGS)
    try:
        receipt = tailwatch.Client(daemon.start().presence.url).send_prices(wide())
        assert receipt.stored == wide().size
        daemon.wait_for("2008-10-31")
        yield daemon
    finally:
        daemon.stop(signal.SIGKILL)


def test_the_daemon_gives_what_the_functions_give(running, caplog):
    client = tailwatch.Client(running.presence.url)
    book = {"config": running.config, "portfolio": "core"}
    rows = tailwatch.backtest(wide(), **book)
    pd.testing.assert_frame_equal(client.forecasts("core")[rows.columns], rows, rtol=1e-9)
    assert "core is stale" in caplog.text
    assert list(client.forecasts("core", start="2020-01-01").columns[:2]) == ["portfolio", "model"]
    for name, keywords, table in [
        ("explain", {"levels": [0.9]}, "contributions"),
        ("whatif", {"amount": {"SP500": 500}}, "risks"),
        ("stress", {"from_": "2008-09-12", "to": "2008-09-29"}, "worst_days"),
        ("optimize", {"points": 2, "at_least": {"NASDAQ": 0.2}}, "frontier"),
    ]:
        theirs = getattr(client, name)("core", **keywords)
        ours = getattr(tailwatch, name)(wide(), **book, **keywords)
        pd.testing.assert_frame_equal(getattr(theirs, table), getattr(ours, table), rtol=1e-6)


def test_refusals_raise(running):
    client = tailwatch.Client(running.presence.url)
    with pytest.raises(tailwatch.InputError, match='no portfolio "cor"'):
        client.forecasts("cor")
    with pytest.raises(tailwatch.InputError, match=r"negative close.*1 rejected, 1 stored"):
        client.send_prices(pd.DataFrame({"A": [1], "B": [-1]}, ["2008-10-31"]))
    with pytest.raises(tailwatch.InputError, match="weights and value go together"):
        client.send_positions("core", "2008-10-31", weights={"SP500": 1})


def test_the_manuals_examples_run(running, monkeypatch, capsys):
    monkeypatch.chdir(running.folder)
    for symbol, closes in wide().items():
        closes.to_csv(f"{symbol}.csv")
    page = (ROOT / "docs" / "python.md").read_text()
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.S))
    exec(code.replace("http://127.0.0.1:9750", running.presence.url), names := {})
    assert "after.var" in capsys.readouterr().out
    assert [name for name in tailwatch.__all__ if f"`{name}" not in page] == []
    units = {"SP500": 100, "NASDAQ": -20}
    until(lambda: names["client"].status()["core"].units == units, "the new positions")


def test_a_wrong_address_says_so():
    with pytest.raises(tailwatch.ServiceError, match="did not answer"):
        tailwatch.Client(f"http://127.0.0.1:{free_port()}").status()
    with pytest.raises(tailwatch.InputError, match="no address such as"):
        tailwatch.Client("127.0.0.1:9750")


def test_https_is_verified_and_carries_the_token(tmp_path, cleanup, monkeypatch):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.headers["Authorization"] == "Bearer secret" else 401)
            self.end_headers()
            self.wfile.write(b"[]" if self.path.startswith("/api") else b"<html>")

    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    cleanup(server.server_close)
    cleanup(server.shutdown)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    url = f"https://127.0.0.1:{server.server_port}"

    with pytest.raises(tailwatch.ServiceError, match="CERTIFICATE_VERIFY_FAILED"):
        tailwatch.Client(url, "secret").status()
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert tailwatch.Client(url, "secret").status() == {}
    with pytest.raises(tailwatch.InputError, match="401"):
        tailwatch.Client(url).status()
    with pytest.raises(tailwatch.ServiceError, match="not as a Tailwatch daemon"):
        tailwatch.Client(f"{url}/elsewhere", "secret").status()


def test_actual_pnl_goes_in_and_a_period_comes_out(running, tmp_path):
    client = tailwatch.Client(running.presence.url)
    assert client.send_pnl("core", {"2008-10-22": -1e4, "2008-10-23": float("nan")}).stored == 1
    with pytest.raises(tailwatch.InputError, match="should be a number"):
        client.send_pnl("core", {"2008-10-22": "much"})
    assert client.forecasts("core", level=0.99)["actual_exceeded"].sum() == 1
    report = client.report("core", from_="2008-10-21", to="2008-10-24", out=tmp_path / "a.xlsx")
    assert (report.actual.days, report.actual.missing) == (1, 3)
    assert pd.read_excel(tmp_path / "a.xlsx", "VaR", header=3, engine="calamine")[
        "Closes"
    ].tolist() == [4, 4, 4]
    longest, shown = client.report("core", from_="2008-10-31").var[-1], client.status()["core"]
    assert (longest.horizon, longest.days, longest.var.median) == (5, 1, shown.horizons[-1].var)
    with pytest.raises(tailwatch.InputError, match="no forecast from 2020-01-01"):
        client.report("core", from_="2020-01-01")
    assert client.withdraw(portfolio="core", pnl=True, date="2008-10-22").withdrawn == 1
