"""The intake and the engine on a real database, without the network."""

import datetime
import json

from monitor.config.load import load_config
from monitor.engine.engine import Engine
from monitor.exports.request import Export
from monitor.exports.tables import export
from monitor.feed.intake import Intake, Origin
from monitor.feed.messages import parse
from monitor.feed.withdrawing import Withdrawal
from storage import alerts, withdrawals
from storage.database import Database
from tests.monitor.prices import messages, read_rows
from tests.monitor.processes import until


class Bench:
    def __init__(self, folder, settings):
        self.path = folder / "tailwatch.toml"
        self.now = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)  # no cut-off has passed
        self._open(settings)

    def restart(self, settings=None):
        self.close()
        self._open(settings or self.path.read_text())

    def close(self):
        self.engine.stop(60)
        self.database.__exit__()

    def send(self, items, kind="prices", channel="mqtt"):
        receipt = self.intake.submit(
            parse([(kind, "test", json.dumps(items).encode())]), Origin(channel)
        )
        self.settle()
        return receipt

    def feed(self, frame):
        return self.send(messages(frame))

    def load(self, frame):
        return self.send(messages(frame), channel="import")

    def withdraw(self, **wanted):
        receipt = self.intake.withdraw(Withdrawal.of(**wanted), "command")
        self.settle()
        return receipt

    def batches(self):
        with self.database.read() as session:
            return withdrawals.batches(session)

    def at(self, time):
        self.now = datetime.datetime.fromisoformat(time).replace(tzinfo=datetime.UTC)
        self.engine.wake()
        self.settle()

    def settle(self):
        until(lambda: self.engine.caught_up or not self.engine.alive, "the engine")
        assert self.engine.alive

    @property
    def status(self):
        return next(iter(self.engine.statuses().values()))

    def rows(self, table="forecasts", **filters):
        return read_rows(export(self.database, self.engine.config, Export(table=table, **filters)))

    def alerts(self, kind=None):
        with self.database.read() as session:
            every = alerts.recent(session, None, 10_000)[::-1]
        return [alert for alert in every if kind in (None, alert.kind)]

    def _open(self, settings):
        self.path.write_text(settings)
        config = load_config(self.path)
        self.database = Database(config.database)
        self.intake = Intake(self.database, config)
        self.engine = Engine(self.database, config, lambda: self.now)
        self.intake.on_stored = self.engine.wake
        self.engine.start()
        self.settle()
