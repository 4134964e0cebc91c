"""One version of Tailwatch seen from outside: this checkout in tests, the release when pinning."""

import contextlib
import http.server
import json
import os
import shlex
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

from tests.monitor.processes import ROOT, Client, Daemon, Mosquitto
from tests.release.book import MODEL_NAMES

TOKEN = "the-token-of-these-tests"


@dataclass(frozen=True)
class Result:
    code: int
    output: str
    errors: str

    @property
    def text(self):
        """The output of a command that must have worked."""
        assert self.code == 0, self.errors
        return self.output

    @property
    def json(self):
        return json.loads(self.text)


@dataclass(frozen=True)
class Service:
    """A running daemon, a client of its broker, and the bodies posted to its alert channel."""

    daemon: Daemon
    client: Client
    posted: list
    env: dict


@dataclass(frozen=True)
class Product:
    root: Path = ROOT

    def model(self, name):
        """What this version calls a model of the release."""
        return MODEL_NAMES[name] if self.root == ROOT else name

    @property
    def env(self):
        # PYTHONSAFEPATH keeps a checkout in the working folder from hiding the one asked for.
        return {"PYTHONPATH": str(self.root), "PYTHONSAFEPATH": "1"}

    def python(self, *arguments, folder=None, stdin=None, env=None):
        done = subprocess.run(
            [sys.executable, *arguments],
            input=stdin,
            cwd=folder,
            env={**os.environ, **self.env, **(env or {})},
            capture_output=True,
            text=True,
        )
        return Result(done.returncode, done.stdout, done.stderr)

    def commands(self, folder, lines, env=None):
        """Run named command lines in order. Returns each one's result, by name."""
        script = Path(__file__).with_name("run_commands.py")
        stdin = json.dumps([shlex.split(line) for line in lines.values()])
        results = self.python(script, folder=folder, stdin=stdin, env=env).json
        return {name: Result(*result) for name, result in zip(lines, results, strict=True)}

    @contextlib.contextmanager
    def service(self, folder, settings, channel_status=200):
        """Run the daemon, with a client that was listening before it started."""
        with contextlib.ExitStack() as stack:
            url, posted = stack.enter_context(_webhook(channel_status))
            broker = Mosquitto(folder)
            stack.callback(broker.stop)
            client = Client(broker.start().port)
            stack.callback(client.close)
            env = {"TAILWATCH_ALERT_DESK_URL": url, "TAILWATCH_HTTP_TOKEN": TOKEN}
            settings += '\n[alerts.desk]\nseverity = "critical"\n'
            daemon = Daemon(folder, settings, mqtt=f'url = "{broker.url}"', env=self.env | env)
            stack.callback(daemon.stop)
            yield Service(daemon.start(), client, posted, env)


@contextlib.contextmanager
def _webhook(status):
    posted = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"json://127.0.0.1:{server.server_port}/", posted
        finally:
            server.shutdown()
