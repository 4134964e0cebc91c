"""The daemon's side of MQTT: commit, then acknowledge; publish what is new; reconnect."""

import asyncio
import collections
import contextlib
import json
import logging
import re
from collections.abc import Sequence
from urllib.parse import quote

import aiomqtt

from monitor.alerts.journal import as_message
from monitor.engine.engine import Engine
from monitor.feed.intake import Intake, Origin
from monitor.feed.messages import KINDS, Kind, parse
from monitor.feed.submission import Rejection
from monitor.mqtt.connection import Broker, Connection, connect
from monitor.status.portfolio import PortfolioStatus
from storage import alerts, series
from storage.alerts import Alert
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0
_RETRY_SECONDS = 1.0
_RECHECK_SECONDS = 30.0


class Link:
    def __init__(
        self, broker: Broker, session: str, database: Database, intake: Intake, engine: Engine
    ) -> None:
        self.broker = broker
        self.connected = False
        self.problem: str | None = "not connected yet"
        self.blocked: str | None = None  # why messages are being left unacknowledged
        self._session, self._prefix = session, engine.config.mqtt.prefix
        self._database, self._intake, self._engine = database, intake, engine
        self._news = asyncio.Event()
        self._rejected: collections.deque[Rejection] = collections.deque(maxlen=10_000)
        with database.read() as reading:  # to clear the retained risk of removed portfolios
            self._retained = {portfolio: "" for portfolio, _ in series.names(reading)}
        self._retained |= dict.fromkeys(engine.config.new_names, "")

    def notify(self, rejected: Sequence[Rejection]) -> None:
        self._rejected.extend(rejected)
        self._news.set()

    async def run(self) -> None:
        pause = _FIRST_PAUSE
        will = aiomqtt.Will(self._topic("status"), "offline", qos=1, retain=True)
        while True:
            try:
                async with connect(self.broker, self._session, will) as connection:
                    await self._serve(connection)
            except* aiomqtt.MqttError as errors:
                problem = str(errors.exceptions[0])
                if problem != self.problem:
                    log.warning("broker %s: %s; trying again", self.broker, problem)
                pause = _FIRST_PAUSE if self.connected else min(2 * pause, _LONGEST_PAUSE)
                self.connected, self.problem = False, problem
            await asyncio.sleep(pause)

    async def _serve(self, connection: Connection) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(connection.lost())
                tasks.create_task(self._receive(connection))
                await connection.subscribe([self._topic(f"{kind}/#") for kind in KINDS])
                await connection.publish(self._topic("status"), "online", retain=True)
                self.connected, self.problem = True, None
                version = "5" if connection.v5 else "3.1.1"
                log.info("connected to %s by MQTT %s", self.broker, version)
                await self._publish(connection)
        except asyncio.CancelledError:
            # A broker sends no last will for a client that leaves in good order.
            with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(2):
                    await connection.publish(self._topic("status"), "offline", retain=True)
            raise

    async def _receive(self, connection: Connection) -> None:
        while True:
            messages = await connection.receive()
            while not await asyncio.to_thread(self._commit, messages):
                await asyncio.sleep(_RETRY_SECONDS)
            connection.acknowledge(messages)

    def _commit(self, messages: list[aiomqtt.Message]) -> bool:
        payloads = [
            (kind, message.topic.value, message.payload)
            for message in messages
            # An empty message only clears a retained one.
            if (kind := self._kind(message.topic.value)) and message.payload
        ]
        try:
            self._intake.submit(parse(payloads), Origin("mqtt"))
        except StorageError as error:
            if self.blocked is None:
                log.error("can't store messages, so they stay with the broker: %s", error)
            self.blocked = str(error)
        else:
            self.blocked = None
        return self.blocked is None

    def _kind(self, topic: str) -> Kind | None:
        first = topic.removeprefix(f"{self._prefix}/").partition("/")[0]
        return next((kind for kind in KINDS if kind == first), None)

    async def _publish(self, connection: Connection) -> None:
        self._retained = dict.fromkeys(self._retained, "")  # a restarted broker may have lost them
        while True:
            self._news.clear()
            await self._publish_forecasts(connection)
            with contextlib.suppress(StorageError):  # the engine and the intake report it
                await self._publish_alerts(connection)
            while self._rejected:
                payload = self._rejected[0].model_dump_json()
                await connection.publish(self._topic("rejected"), payload)
                self._rejected.popleft()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RECHECK_SECONDS):
                    await self._news.wait()

    async def _publish_forecasts(self, connection: Connection) -> None:
        statuses = self._engine.statuses()
        current = {n for n, each in statuses.items() if each.as_of or each.state == "catching_up"}
        for name in self._retained.keys() - current:
            await connection.publish(self._topic("risk", name), "", retain=True)
            del self._retained[name]
        for name, status in statuses.items():
            if status.as_of and status.state != "catching_up":
                payload = json.dumps(_forecast_message(status))
                if payload != self._retained.get(name):
                    await connection.publish(self._topic("risk", name), payload, retain=True)
                    self._retained[name] = payload

    async def _publish_alerts(self, connection: Connection) -> None:
        def pending() -> list[Alert]:
            with self._database.read() as session:
                return alerts.pending(session, "mqtt", 200)

        def mark(delivered: list[Alert]) -> None:
            with self._database.write() as session:
                alerts.mark_delivered(session, "mqtt", delivered)

        while waiting := await asyncio.to_thread(pending):
            for alert in waiting:
                topic = self._topic("alerts", alert.portfolio)
                await connection.publish(topic, json.dumps(as_message(alert)))
            await asyncio.to_thread(mark, waiting)

    def _topic(self, kind: str, name: str | None = None) -> str:
        return f"{self._prefix}/{kind}" + (f"/{topic_level(name)}" if name else "")


def topic_level(name: str) -> str:
    """A name as one level of a topic, with the characters special to MQTT percent-encoded."""
    return re.sub(r"[/+#%]", lambda match: quote(match[0], safe=""), name)


def _forecast_message(status: PortfolioStatus) -> dict[str, object]:
    keys = {"as_of", "state", "due", "currency", "value", "pnl", "limit_use", "problems"}
    return {
        "portfolio": status.name,
        "model": status.models[0].name,
        **status.model_dump(mode="json", include=keys),
        "risks": [risk.model_dump() for risk in status.risks],
    }
