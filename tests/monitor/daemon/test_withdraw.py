import json

import pandas as pd
import pytest
from paho.mqtt import publish

import tailwatch
from tests.monitor.prices import by_day, messages, wide
from tests.monitor.processes import until

SETTINGS = """[portfolios.core]
positions = { SP500 = 2, NASDAQ = 1 }
model = "historical"
start = 2008-10-28
"""


def test_every_route_takes_back_from_a_running_daemon(daemon, mosquitto, client, cli):
    broker, prices = mosquitto().start(), wide()
    running = daemon(SETTINGS, mqtt=f'url = "{broker.url}"').start()
    api, listener = tailwatch.Client(running.presence.url), client(broker.url)
    api.send_prices(prices[:-1])
    running.wait_for("2008-10-30")
    before = api.forecasts("core")
    listener.send(by_day(prices[-1:] * 0.8))
    until((report := running.folder / "reports" / "core" / "2008-10-31.html").exists, "the report")

    first, second = ({**close, "withdraw": True} for close in messages(prices[-1:]))
    publish.single("tailwatch/prices/x", json.dumps(first), 1, True, "127.0.0.1", broker.port)
    assert running.http.post("/api/v1/prices", json=second).json()["withdrawn"] == 1
    until(lambda: listener.json("risk/core")[-1]["as_of"] == "2008-10-30", "the retained figure")
    until(lambda: not report.exists(), "the report to go")
    assert len(list(report.with_name("withdrawn").glob("2008-10-31.*"))) == 2
    pd.testing.assert_frame_equal(api.forecasts("core"), before)

    api.send_positions("core", "2008-10-30", positions={"SP500": 2000})
    assert "1 position change of core" in cli("withdraw", "--batch", api.batches()[-1].id).out
    api.send_prices(prices[-1:])
    assert api.withdraw(symbol="SP500", from_="2008-10-31").withdrawn == 1
    with pytest.raises(tailwatch.InputError, match="already withdrawn"):
        api.withdraw(symbol="SP500", date="2008-10-31")
    assert {b.channel for b in api.batches() if b.withdrew} == {"mqtt", "http", "command"}
