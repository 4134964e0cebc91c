"""Real processes on loopback: the daemon, Mosquitto, and a client that listens."""

import contextlib
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import paho.mqtt.client as paho
import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.client.pidfile import find
from tests.monitor.prices import read_rows

ROOT = Path(__file__).parents[2]
TAILWATCH = [sys.executable, "-m", "monitor"]


def until(condition, what="a condition", seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def program(*names):
    path = f"{os.environ['PATH']}:/usr/sbin"
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    return found or pytest.skip(f"needs {names[0]}, which is not installed")


def listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


class Mosquitto:
    """With its default limits."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port, self._binary, self._process = free_port(), program("mosquitto"), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self):
        self._process = subprocess.Popen(
            [self._binary, "-c", self._config], stderr=subprocess.DEVNULL
        )
        until(lambda: listening(self.port), "Mosquitto")
        return self

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()


class Client:
    """Publishes, and collects everything but the inbound topics."""

    def __init__(self, port):
        self.heard, subscribed = [], []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        topics = [(f"tailwatch/{t}", 1) for t in ("risk/#", "alerts/#", "rejected", "status")]
        client.on_connect = lambda *_: client.subscribe(topics)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, m: self.heard.append((m.topic, m.payload.decode()))
        client.connect("127.0.0.1", port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        until(lambda: subscribed, "a subscription")

    def send(self, payloads, topic="prices/test"):
        sent = [self._client.publish(f"tailwatch/{topic}", payload, qos=1) for payload in payloads]
        for each in sent:
            each.wait_for_publish(60)

    def texts(self, topic):
        return [payload for name, payload in self.heard if name == f"tailwatch/{topic}"]

    def json(self, topic):
        return [json.loads(text) for text in self.texts(topic) if text]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class Daemon:
    def __init__(self, folder, settings, mqtt="embedded_port = 0", http="", env=None):
        self.folder, self.config, self.process = folder, folder / "tailwatch.toml", None
        self._network = f'\n[mqtt]\n{mqtt}\n[http]\nlisten = "127.0.0.1:0"\n{http}\n'
        self._env = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
        self.configure(settings)

    def configure(self, settings):
        self.config.write_text(settings + self._network)

    def start(self, ready=True):
        with (self.folder / "daemon.log").open("a") as log:
            self.process = subprocess.Popen(
                [*TAILWATCH, "run", "-c", self.config], stderr=log, env=self._env
            )
        self.presence = until(lambda: self._running() and find(self.folder / "tailwatch.duckdb"))
        key = {"Authorization": f"Bearer {self.presence.key}"}
        self.http = httpx.Client(
            base_url=self.presence.url, headers=key, trust_env=False, timeout=60
        )
        if ready:
            self.wait_ready()
        return self

    @property
    def log(self):
        return (self.folder / "daemon.log").read_text()

    def stop(self, how=signal.SIGTERM):
        if self.process is None:
            return None
        self.process.send_signal(how)
        return self.process.wait(60)

    def wait_ready(self):
        until(lambda: self._running() and self.http.get("/readyz").is_success, "readiness")

    def wait_for(self, as_of):
        """Until every portfolio has closed that day."""

        def reached():
            statuses = self.http.get("/api/v1/portfolios").json()
            return all(status["as_of"] == str(as_of)[:10] for status in statuses)

        until(lambda: self._running() and reached(), f"the close of {as_of}")
        self.wait_ready()

    def metric(self, name, **labels):
        for family in text_string_to_metric_families(self.http.get("/metrics").text):
            for sample in family.samples:
                if sample.name == f"tailwatch_{name}" and labels.items() <= sample.labels.items():
                    return sample.value
        return None

    def export(self, table):
        return read_rows(self.http.get("/api/v1/export", params={"table": table}).content)

    def _running(self):
        assert self.process.poll() is None, self.log
        return True
