"""What a status says of data that is stored, but not yet in the figures."""

import json
import threading

from monitor.client.local import LocalBackend
from monitor.engine.dispatch import Dispatcher
from monitor.feed.intake import Origin
from monitor.feed.messages import parse
from tests.monitor.prices import messages, wide

PRICES = wide(["SP500"], end="2008-07-31")
CORE = '[portfolios.core]\nmodel = "historical"\npositions.SP500 = 10\n'


def test_changes_dated_ahead_of_the_feed_are_pending_until_their_day_closes(bench, cli):
    core = bench(CORE)
    core.load(PRICES[:"2008-06-30"])
    core.send({"portfolio": "core", "date": "2008-07-30", "positions": {"SP500": 4}}, "positions")
    core.send({"symbol": "SP500", "date": "2008-07-02", "dividend": 0.5}, "actions")
    dividend, book = core.status.pending_changes
    assert (dividend.kind, book.positions, book.days_ahead) == ("dividend", {"SP500": 4}, 30)
    assert "positions dated far ahead" in core.status.concerns
    core.close()
    assert "2008-07-30, 30 days after the last close: SP500 from 10 to 4" in " ".join(
        cli("status").out.split()
    )
    core.restart()
    core.feed(PRICES["2008-07-01":])
    assert (core.status.pending_changes, core.status.units) == ([], {"SP500": 4})


def test_a_first_backfill_does_not_say_that_there_are_no_prices(bench, monkeypatch, cleanup):
    core, begun, go_on = bench(CORE), threading.Event(), threading.Event()
    assert "no prices yet" in core.status.problems[0]
    cleanup(go_on.set)
    finish = Dispatcher.finish
    monkeypatch.setattr(
        Dispatcher, "finish", lambda *args: (begun.set(), go_on.wait(), finish(*args))[-1]
    )
    history = parse([("prices", "test", json.dumps(messages(PRICES)).encode())])
    core.intake.submit(history, Origin("import"))
    assert begun.wait(60)
    assert core.status.state == "catching_up"
    assert core.status.problems == [
        "working through what has been stored, towards the first forecasts"
    ]
    [if_stopped] = LocalBackend(core.database, core.engine.config).statuses()
    assert if_stopped.problems == [f"waiting for `tailwatch run` to take up closes ({len(PRICES)})"]
    go_on.set()
    core.settle()
    assert core.status.state == "ok"
