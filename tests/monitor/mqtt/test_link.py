"""A broker that loses sessions, refuses messages or has two clients with one id."""

import asyncio
import contextlib
import datetime
import hashlib
import json
import shutil
import socket
import subprocess
import threading
from pathlib import Path

import pytest

from monitor.alerts.delivery import AlertDelivery
from monitor.feed.watcher import Watcher
from monitor.mqtt import link, session
from monitor.mqtt.connection import Broker
from monitor.reports.writer import ReportWriter
from monitor.service import Service
from monitor.sources.scheduler import Sources
from storage import alerts
from tests.monitor.bench import Bench
from tests.monitor.processes import ROOT, program, until

BOOK = '[portfolios.core]\nweights.A = 1\nmodel = "historical"\n'
OPEN = "allow_anonymous true\nset_tcp_nodelay true\n"


class Running(Bench):
    """The bench with a link and a service, on an event loop in a thread."""

    def __init__(self, folder, url, mqtt="", book=BOOK):
        folder.mkdir(exist_ok=True)
        super().__init__(folder, f'{book}[mqtt]\nurl = "{url}"\n{mqtt}\n')
        database, intake, engine = parts = self.database, self.intake, self.engine
        self.link = link.Link(Broker.of(engine.config.mqtt), *parts)
        (watcher := Watcher(database, intake)).caught_up = True
        outlets = AlertDelivery(database, engine.config), ReportWriter(database, engine)
        feeds = watcher, Sources(database, intake, lambda: self.now)
        self.service = Service(*parts, self.link, *feeds, *outlets, "")
        self._stop = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._run()])
        self._thread.start()

    async def _run(self):
        tasks = {asyncio.create_task(part.run()) for part in (self.link, self.service)}
        await asyncio.to_thread(self._stop.wait)
        while tasks:
            for task in tasks:
                task.cancel()
            _, tasks = await asyncio.wait(tasks, timeout=3)

    def close(self):
        self._stop.set()
        self._thread.join()
        super().close()

    def connected(self):
        wait(lambda: self.link.connected and self.link.tried_all)
        return self

    def metric(self, name, *labels):
        return next(x for n, given, x in self.service.samples() if (n, given) == (name, labels))

    def closes(self):
        return list(self.rows("prices").close)

    def shown(self):
        return " ".join(self.service.with_faults(self.status).problems)

    def undelivered(self):
        with self.database.read() as reading:
            return [alert.id for alert in alerts.pending(reading, "mqtt", 1000)]


def wait(condition):
    return until(condition, seconds=40)


@pytest.fixture
def start(tmp_path, cleanup, monkeypatch):
    monkeypatch.setattr(link, "_RECHECK_SECONDS", 0.2)
    monkeypatch.setattr(link, "_FIRST_PAUSE", 0.05)
    monkeypatch.setattr(link, "TRIAL_SECONDS", 1.0)

    def make(url, folder=".", **settings):
        made = Running(tmp_path / folder, url, **settings)
        cleanup(made.close)
        return made

    return make


def close(day, value, symbol="A"):
    return {"symbol": symbol, "date": f"2020-01-{day:02}", "close": value}


def publish(broker, item, *flags, topic="prices/x"):
    where = "-h", "127.0.0.1", "-p", str(broker.port), "-t", f"tailwatch/{topic}"
    line = [program("mosquitto_pub"), *where, "-q", "1", "-m", json.dumps(item), *flags]
    subprocess.run(line, check=True)


def wipe(broker, client_id):
    """End a session, as its expiry would."""
    publish(broker, "", "-i", client_id, topic="unused")


def as_released(running):
    """Close it, leaving no record of the session. Returns the id that release e3e0223 uses."""
    running.close()
    with type(running.database)(running.database.path) as database, database.write() as writing:
        writing.rows("DELETE FROM broker_session")
    return "tailwatch-" + hashlib.sha256(f"{database.id}tailwatch".encode()).hexdigest()[:13]


def test_a_lost_session_is_reported_and_retained_messages_undo_nothing(start, mosquitto, caplog):
    broker = mosquitto(OPEN).start()
    first = start(broker.url).connected()
    split = {"symbol": "A", "date": "2020-01-03", "split": 2}
    book = {"portfolio": "core", "date": "2020-01-03", "positions": {"A": 1000}}
    for topic, item in {"prices/a": close(2, 10), "actions/a": split, "positions/a": book}.items():
        publish(broker, item, "-r", topic=topic)
    publish(broker, close(3, 12))
    wait(lambda: first.closes() == [10, 12])
    corrections = {
        "prices": close(2, 11),
        "actions": split | {"split": 1},
        "positions": book | {"positions": {"A": 1}},
    }
    for kind, item in corrections.items():
        assert first.send(item, kind, "http").stored == 1
    assert (first.metric("mqtt_sessions_lost_total"), first.alerts("session_lost")) == (0, [])
    first.close()
    wipe(broker, first.link.session.client_id)
    withdrawal = {"symbol": "A", "date": "2020-01-02", "withdraw": True}
    publish(broker, [close(3, 99), withdrawal, close(6, 13)], "-r", topic="prices/b")

    second = start(broker.url).connected()
    publish(broker, close(7, 14))
    wait(lambda: len(second.closes()) == 4)
    assert second.closes() == [11, 12, 13, 14]
    assert [second.send(x, kind, "http").stored for kind, x in corrections.items()] == [0, 0, 0]
    assert "a retained 99 differs" in second.intake.recent_rejections[0].detail
    assert second.metric("mqtt_sessions_lost_total") == 1
    assert "no longer had the session" in caplog.text
    wait(lambda: second.alerts("session_lost"))
    second.close()

    third = start(broker.url).connected()
    assert "send it again" in third.shown()
    assert (third.metric("mqtt_session_lost"), third.metric("mqtt_sessions_lost_total")) == (1, 0)
    assert len(third.alerts("session_lost")) == 1


@pytest.mark.parametrize("change", ["upgrade", "move", "restore", "restore after deletion"])
def test_the_original_keeps_its_session(start, mosquitto, cli, tmp_path, change):
    broker = mosquitto(OPEN).start()
    first, folder = start(broker.url).connected(), "."
    first.close()
    assert as_released(first) == first.link.session.client_id
    if change != "upgrade":
        start(broker.url).connected().close()
    if change == "move":
        (tmp_path / (folder := "moved")).mkdir()
        shutil.move("tailwatch.duckdb", folder)
    if change.startswith("restore"):
        assert cli("backup", "copy").code == 0
        if change != "restore":
            Path("tailwatch.duckdb").unlink()
        assert cli("restore", "copy").code == 0
    publish(broker, close(2, 10))
    second = start(broker.url, folder).connected()
    wait(lambda: second.closes() == [10])
    assert second.service.faults() == []


@pytest.mark.parametrize("how", ["cp", "restore", "old restore", "old cp", "named cp"])
def test_a_copy_runs_beside_the_original_and_both_get_every_close(start, mosquitto, cli, how):
    broker = mosquitto(OPEN).start()
    mqtt = 'client_id = "desk"' if how == "named cp" else ""
    first = start(broker.url, mqtt=mqtt).connected()
    first.close()
    if how.startswith("old"):
        as_released(first)
    Path("b").mkdir()
    shutil.copy("tailwatch.toml", "b")
    if how.endswith("cp"):
        shutil.copy("tailwatch.duckdb", "b")
    else:
        assert cli("backup", "copy").code == 0
        assert cli("restore", "copy", "-c", "b/tailwatch.toml").code == 0
    original = start(broker.url, mqtt=mqtt).connected()
    copy = start(broker.url, "b", mqtt=mqtt)
    assert copy.link.session.on_trial == (how in ("old cp", "named cp"))
    for day in range(1, 11):  # the copy may be on trial, and must take none of these away
        publish(broker, close(day, day))
    copy.connected()
    publish(broker, close(11, 11))
    wait(lambda: len(original.closes()) == 11 and copy.closes()[-1:] == [11])
    assert original.link.session.client_id == first.link.session.client_id
    assert ("its own mqtt.client_id" in copy.shown()) == (how == "named cp")


def test_a_client_id_that_keeps_being_taken_is_reported_until_that_stops(
    start, mosquitto, monkeypatch
):
    broker = mosquitto(OPEN).start()
    running = start(broker.url, mqtt='client_id = "desk"').connected()

    def thrown_out():
        publish(broker, "", "-i", "desk", "-c", topic="unused")
        return running.link.session.contested

    wait(lambda: running.link.connected and thrown_out())
    wait(lambda: running.alerts("client_id_taken"))
    assert "using the client id desk" in running.shown()
    assert "client id desk" in " ".join(running.service.unready())
    assert running.metric("mqtt_takeovers_total") >= running.metric("mqtt_client_id_taken") == 1
    monkeypatch.setattr(link, "HELD_SECONDS", 0)
    wait(lambda: running.alerts("client_id_taken")[-1].cleared)
    wait(lambda: not running.service.unready())


def test_with_a_prefix_outside_the_shipped_access_list_nothing_passes_for_sent(
    start, mosquitto, cli
):
    broker = mosquitto(f"{OPEN}acl_file {ROOT}/deploy/mosquitto/acl").start()
    running = start(broker.url, mqtt='prefix = "desk1"\nusername = "tailwatch"').connected()
    assert "refused a message on desk1/status (Not authorized)" in running.service.unready()[0]
    Path("closes.csv").write_text("date,A\n2020-01-02,10\n")
    for result in (cli("publish", "closes.csv"), cli("test-alert")):
        assert (result.code, "Not authorized" in result.err) == (1, True)


def test_a_refused_alert_waits_and_holds_up_neither_closes_nor_other_alerts(
    start, mosquitto, tmp_path
):
    rules = "topic readwrite tailwatch/#\n"
    (acl := tmp_path / "acl").write_text(f"topic deny tailwatch/alerts/core\n{rules}")
    broker = mosquitto(f"{OPEN}acl_file {acl}\nmax_packet_size 1000").start()
    running = start(broker.url).connected()
    refused = [alerts.Alert(f"r{i}", "core", "test", "info", None, "x") for i in range(201)]
    long = alerts.Alert("long", "other", "test", "info", None, "x" * 5000)
    with running.database.write() as writing:
        alerts.add(writing, [*refused, long], lambda alert: ["mqtt"])
    publish(broker, close(2, 10))
    wait(lambda: running.closes() == [10] and "long" not in running.undelivered())
    wait(lambda: running.alerts("broker_refusal"))
    assert running.undelivered()[:201] == [alert.id for alert in refused]
    assert running.metric("mqtt_refusals_total", "publish") >= 201
    assert "tailwatch/alerts/core (Not authorized)" in running.shown()
    acl.write_text(rules)
    broker.reload()
    wait(lambda: running.alerts("broker_refusal")[-1].cleared and not running.undelivered())
    assert running.metric("mqtt_refused_topics") == 0


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_publish_splits_a_day_to_fit_and_fails_if_closes_are_dropped(start, mosquitto, cli, limit):
    broker = mosquitto(f"{OPEN}{limit} 500").start()
    rows = "".join(f"2020-01-02,S{i},{i + 1}\n" for i in range(40))
    Path("closes.csv").write_text(f"date,symbol,close\n{rows}")
    Path("one.csv").write_text("date,A\n2020-01-02,10\n")
    Path("tailwatch.toml").write_text(f'{BOOK}[mqtt]\nurl = "{broker.url}"\n')
    unheard = cli("publish", "one.csv")
    assert (unheard.code, "nobody subscribes" in unheard.err) == (1, True)
    running = start(broker.url).connected()
    result = cli("publish", "closes.csv")
    if limit == "max_packet_size":
        assert result.code == 0
        wait(lambda: len(running.closes()) == 40)
    else:  # which the broker doesn't announce
        assert (result.code, "bytes on tailwatch/prices" in result.err) == (1, True), result.err


def test_a_broker_that_hangs_up_at_a_long_alert_keeps_nothing_else_out(start, mosquitto):
    broker = mosquitto(f"{OPEN}message_size_limit 1000").start()
    running = start(broker.url).connected()
    queued = [alerts.Alert(str(n), "core", "test", "info", None, "x" * n) for n in (5000, 1)]
    with running.database.write() as writing:
        alerts.add(writing, queued, lambda alert: ["mqtt"])
    wait(lambda: not running.undelivered())
    publish(broker, close(2, 10))
    wait(lambda: running.closes() == [10])
    assert running.metric("mqtt_takeovers_total") == 0


def test_a_refused_subscription_and_a_short_session_are_reported(start, cleanup, caplog):
    """Mosquitto's access lists refuse no subscription, so this is a broker of our own."""
    listener = socket.create_server(("127.0.0.1", 0))
    cleanup(listener.close)

    def serve():
        with (
            contextlib.suppress(OSError),
            listener.accept()[0] as peer,
            peer.makefile("rb") as file,
        ):
            while head := file.read(2):
                length = head[1] if head[1] < 128 else head[1] - 128 + 128 * file.read(1)[0]
                kind, body = head[0] >> 4, file.read(length)
                if kind == 1:  # CONNACK, with a session expiry of one hour
                    peer.sendall(b"\x20\x08\0\0\x05\x11" + (3600).to_bytes(4))
                elif kind == 8:
                    granted = b"\x87" if b"prices" in body else b"\x01"
                    peer.sendall(b"\x90\x04" + body[:2] + b"\0" + granted)
                elif kind == 3:
                    peer.sendall(b"\x40\x02" + body[2 + body[1] :][:2])

    threading.Thread(target=serve, daemon=True).start()
    running = start(f"mqtt://127.0.0.1:{listener.getsockname()[1]}").connected()
    assert "a subscription to tailwatch/prices/#" in running.service.unready()[0]
    wait(lambda: running.metric("mqtt_refusals_total", "subscribe") > 1)
    wait(lambda: running.alerts("broker_refusal"))
    assert running.metric("mqtt_connected") == 0
    assert running.metric("mqtt_session_expiry_seconds") == 3600 < session.SESSION_SECONDS
    assert "only 1 hours" in caplog.text


def test_a_calendar_that_ends_is_warned_of_ahead(start, mosquitto, caplog):
    import exchange_calendars

    last = exchange_calendars.get_calendar("XSES").bound_max().tz_localize("UTC")
    book = f'instruments.A.calendar = "XSES"\ninstruments.B.calendar = "24/7"\n{BOOK}'
    running = start(mosquitto(OPEN).start().url, book=book).connected()
    wait(lambda: "calendar_end_timestamp_seconds" in [s[0] for s in running.service.samples()])
    assert running.metric("calendar_end_timestamp_seconds", "XSES") == last.timestamp()
    assert "XSES" not in running.shown()
    running.now = last.to_pydatetime() - datetime.timedelta(days=10)
    wait(lambda: f"XSES ends on {last.date()}" in running.shown())
    wait(lambda: f"XSES ends on {last.date()}" in caplog.text)


def test_actual_pnl_arrives(start, mosquitto):
    running = start((broker := mosquitto(OPEN).start()).url).connected()
    publish(broker, {"portfolio": "core", "date": "2020-01-02", "pnl": -5}, topic="pnl/core")
    wait(lambda: running.service.engine.statuses()["core"].actual)
    assert running.service.engine.statuses()["core"].actual.waiting[0].pnl == -5


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_broker_that_refuses_actual_pnl_leaves_the_daemon_ready(start, cleanup, hangs_up):
    listener = socket.create_server(("127.0.0.1", 0))
    cleanup(listener.close)

    def answer(peer, file):
        while head := file.read(2):
            length = head[1] if head[1] < 128 else head[1] - 128 + 128 * file.read(1)[0]
            kind, body = head[0] >> 4, file.read(length)
            if kind == 1:
                peer.sendall(b"\x20\x03\0\0\0")
            elif kind == 8 and b"pnl" in body and hangs_up:
                return
            elif kind == 8:
                granted = b"\x87" if b"pnl" in body else b"\x01"
                peer.sendall(b"\x90\x04" + body[:2] + b"\0" + granted)
            elif kind == 3:
                peer.sendall(b"\x40\x02" + body[2 + body[1] :][:2])

    def serve():
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as peer, peer.makefile("rb") as file:
                    answer(peer, file)

    threading.Thread(target=serve, daemon=True).start()
    running = start(f"mqtt://127.0.0.1:{listener.getsockname()[1]}").connected()
    wait(lambda: not running.service.unready())
    assert "actual P&L can come only over HTTP or in files" in running.shown()
    assert running.metric("mqtt_connected") == running.metric("mqtt_pnl_refused") == 1
    assert running.metric("mqtt_refused_topics") == 0
