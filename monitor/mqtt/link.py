"""The daemon's side of MQTT: commit, then acknowledge; publish what is new; reconnect."""

import asyncio
import collections
import contextlib
import dataclasses
import json
import logging
import re
import time
from collections.abc import Sequence
from urllib.parse import quote

import aiomqtt

from monitor.alerts.journal import as_message
from monitor.engine.engine import Engine
from monitor.feed.intake import Intake, Origin
from monitor.feed.messages import KINDS, Kind, parse
from monitor.feed.submission import Rejection, Submission
from monitor.mqtt.connection import Broker, Connection, RefusedError, connect
from monitor.mqtt.optional_subscription import OptionalSubscription
from monitor.mqtt.retained import only_new
from monitor.mqtt.session import HELD_SECONDS, TRIAL_SECONDS, BrokerSession
from monitor.status.portfolio import PortfolioStatus
from storage import alerts, series
from storage.alerts import Alert
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0
_RETRY_SECONDS = 1.0
_RECHECK_SECONDS = 5.0  # also how often what the broker refused is tried again
_SHUN_SECONDS = 300.0
_SHORT_SUMMARY = 200


class Link:
    def __init__(self, broker: Broker, database: Database, intake: Intake, engine: Engine) -> None:
        self.broker, self.session = broker, BrokerSession(database, engine.config.mqtt)
        self.connected = False
        self.problem: str | None = "not connected yet"
        self.blocked: str | None = None  # why messages are being left unacknowledged
        self.refused: dict[str, str] = {}  # what the broker refuses, by topic
        self.refusals = {"publish": 0, "subscribe": 0}
        self.tried_all = False  # whether ``refused`` is complete
        self._prefix = engine.config.mqtt.prefix
        self._inbound = [self._topic(f"{kind}/#") for kind in KINDS if kind != "pnl"]
        self.pnl = OptionalSubscription(
            self._topic("pnl/#"), "actual P&L can come only over HTTP or in files"
        )
        self._refused_again: set[str] = set()
        self._refused_alerts: set[str] = set()
        self._last_unanswered: tuple[str, int] | None = None
        self._shunned: dict[str, tuple[int, float]] = {}  # by topic: from what size, until when
        self._database, self._intake, self._engine = database, intake, engine
        self._news = asyncio.Event()
        self._rejected: collections.deque[Rejection] = collections.deque(maxlen=10_000)
        with database.read() as reading:  # to clear the retained risk of removed portfolios
            self._retained = {portfolio: "" for portfolio, _ in series.names(reading)}
        self._retained |= dict.fromkeys(engine.config.new_names, "")

    @property
    def subscribed(self) -> bool:
        return self.connected and self.refused.keys().isdisjoint(self._inbound)

    @property
    def shut_out(self) -> str | None:
        """A refusal that means closes aren't arriving.

        Mosquitto grants a subscription that its access list forbids, and delivers nothing. The
        only sign is that it refuses the status too.
        """
        topics = *self._inbound, self._topic("status")
        return next(filter(None, map(self.refused.get, topics)), None)

    def notify(self, rejected: Sequence[Rejection]) -> None:
        self._rejected.extend(rejected)
        self._news.set()

    async def run(self) -> None:
        pause = _FIRST_PAUSE
        will = aiomqtt.Will(self._topic("status"), "offline", qos=1, retain=True)
        while True:
            connection = None
            try:
                async with connect(self.broker, self.session.client_id, will) as connection:
                    await self._serve(connection)
            except* aiomqtt.MqttError as errors:
                problem = str(errors.exceptions[0])
                if problem != self.problem and not self.session.contested:
                    log.warning("broker %s: %s; trying again", self.broker, problem)
                ending = connection.ending if connection else "other"
                at_once = self.connected or ending != "other"
                pause = _FIRST_PAUSE if at_once else min(2 * pause, _LONGEST_PAUSE)
                self.connected, self.problem = False, problem
                self.session.ended("other" if self._hung_up_at_a_message(connection) else ending)
            await asyncio.sleep(pause)

    def _hung_up_at_a_message(self, connection: Connection | None) -> bool:
        """Whether two connections in a row ended at the same message, which is then held back.

        Hanging up is how some brokers refuse one, and sending it again would keep the daemon out.
        """
        before = self._last_unanswered
        self._last_unanswered = message = connection.unanswered if connection else None
        if message is None or message != before:
            return False
        self._shunned[message[0]] = message[1], time.monotonic() + _SHUN_SECONDS
        return True

    def _is_shunned(self, topic: str, payload: str) -> bool:
        size, until = self._shunned.get(topic, (0, 0.0))
        return time.monotonic() < until and len(payload) >= size

    def _fits(self, connection: Connection, topic: str, payload: str) -> bool:
        return connection.fits(topic, payload) and not self._is_shunned(topic, payload)

    async def _serve(self, connection: Connection) -> None:
        self.session.connected(connection.resumed, connection.session_expiry)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(connection.lost())
                if self.session.on_trial:
                    await asyncio.sleep(TRIAL_SECONDS)
                    self.session.on_trial = False
                await self._save_session()  # a loss, before subscribing hides it
                tasks.create_task(self._receive(connection))
                await self._announce(connection, self._inbound)
                await self.pnl.ask(connection)
                await self._announce(connection, [self._topic("status")])
                self.session.subscribed()
                await self._save_session()
                self.connected, self.problem = True, None
                if not self.session.contested:
                    version, name = "5" if connection.v5 else "3.1.1", self.session.client_id
                    log.info("connected to %s by MQTT %s, as %s", self.broker, version, name)
                await self._publish(connection)
        except asyncio.CancelledError:
            # A broker sends no last will for a client that leaves in good order.
            with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(2):
                    await connection.publish(self._topic("status"), "offline", retain=True)
            raise

    async def _save_session(self) -> None:
        with contextlib.suppress(StorageError):  # it shows in /readyz, and is tried again
            await asyncio.to_thread(self.session.save)

    async def _announce(self, connection: Connection, topics: Sequence[str]) -> None:
        """Subscribe and say "online", as far as ``topics`` asks for it."""
        for topic in topics:
            if topic in self._inbound:
                try:
                    await connection.subscribe(topic)
                except RefusedError as refusal:
                    self._note_refusal("subscribe", topic, refusal)
            elif topic == self._topic("status"):
                await self._send(connection, topic, "online", retain=True)

    async def _send(
        self, connection: Connection, topic: str, payload: str, retain: bool = False
    ) -> bool:
        """Publish, and return whether the broker took it."""
        try:
            if self._is_shunned(topic, payload):
                raise RefusedError(f"a message on {topic} (it hangs up at {len(payload):,} bytes)")
            await connection.publish(topic, payload, retain)
        except RefusedError as refusal:
            self._note_refusal("publish", topic, refusal)
            return False
        return True

    def _note_refusal(self, operation: str, topic: str, refusal: RefusedError) -> None:
        if topic not in self.refused:
            log.error("broker %s refused %s; it will be tried again", self.broker, refusal)
        self.refusals[operation] += 1
        self.refused = {**self.refused, topic: str(refusal)}
        self._refused_again.add(topic)

    async def _receive(self, connection: Connection) -> None:
        while True:
            messages = await connection.receive()
            again = any(message.mid in connection.redelivered for message in messages)
            while not await asyncio.to_thread(self._commit, messages, again):
                await asyncio.sleep(_RETRY_SECONDS)
            connection.acknowledge(messages)

    def _commit(self, messages: list[aiomqtt.Message], redelivered: bool) -> bool:
        def parsed(retained: bool) -> Submission:
            return parse(
                (kind, message.topic.value, message.payload)
                for message in messages
                # An empty message only clears a retained one.
                if (kind := self._kind(message.topic.value)) and message.payload
                if bool(message.retain) == retained
            )

        try:
            if any(message.retain for message in messages):
                replayed = parsed(retained=True)
                with self._database.read() as session:
                    new = only_new(session, replayed)
                self._intake.submit(new, Origin("mqtt"))
            self._intake.submit(parsed(retained=False), Origin("mqtt", redelivered=redelivered))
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
        began, next_retry = time.monotonic(), 0.0
        while True:
            self._news.clear()
            if retrying := time.monotonic() >= next_retry:
                self._refused_again, self._refused_alerts = set(), set()
                await self._announce(connection, list(self.refused))
                if self.pnl.refusal:
                    await self.pnl.ask(connection)
            await self._publish_forecasts(connection)
            with contextlib.suppress(StorageError):  # the engine and the intake report it
                await self._publish_alerts(connection)
            await self._publish_rejections(connection)
            if retrying:
                for topic in self.refused.keys() - self._refused_again:
                    log.info("broker %s no longer refuses %s", self.broker, topic)
                self.refused = {t: x for t, x in self.refused.items() if t in self._refused_again}
                self.tried_all, next_retry = True, time.monotonic() + _RECHECK_SECONDS
                await self._save_session()
            if time.monotonic() - began >= HELD_SECONDS:
                self.session.held()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RECHECK_SECONDS):
                    await self._news.wait()

    async def _publish_forecasts(self, connection: Connection) -> None:
        statuses = self._engine.statuses()
        current = {n for n, each in statuses.items() if each.as_of or each.state == "catching_up"}
        for name in self._retained.keys() - current:
            if await self._send(connection, self._topic("risk", name), "", retain=True):
                del self._retained[name]
        for name, status in statuses.items():
            if status.as_of and status.state != "catching_up":
                payload = json.dumps(_forecast_message(status))
                if payload == self._retained.get(name):
                    continue
                topic = self._topic("risk", name)
                if await self._send(connection, topic, payload, retain=True):
                    self._retained[name] = payload
                elif not self._fits(connection, topic, payload):  # or an older figure would stand
                    await self._send(connection, topic, "", retain=True)

    async def _publish_alerts(self, connection: Connection) -> None:
        def pending() -> list[Alert]:
            with self._database.read() as session:
                return alerts.pending(session, "mqtt", 200, self._refused_alerts)

        def mark(delivered: list[Alert]) -> None:
            with self._database.write() as session:
                alerts.mark_delivered(session, "mqtt", delivered)

        while waiting := await asyncio.to_thread(pending):
            for alert in waiting:
                topic = self._topic("alerts", alert.portfolio)
                if not self._fits(connection, topic, payload := json.dumps(as_message(alert))):
                    payload = json.dumps(as_message(_shortened(alert)))
                if not await self._send(connection, topic, payload):
                    self._refused_alerts.add(alert.id)
            if taken := [alert for alert in waiting if alert.id not in self._refused_alerts]:
                await asyncio.to_thread(mark, taken)

    async def _publish_rejections(self, connection: Connection) -> None:
        while self._rejected:
            topic, payload = self._topic("rejected"), self._rejected[0].model_dump_json()
            sent = await self._send(connection, topic, payload)
            if not sent and self._fits(connection, topic, payload):
                return
            self._rejected.popleft()

    def _topic(self, kind: str, name: str | None = None) -> str:
        return f"{self._prefix}/{kind}" + (f"/{topic_level(name)}" if name else "")


def topic_level(name: str) -> str:
    """A name as one level of a topic, with the characters special to MQTT percent-encoded."""
    return re.sub(r"[/+#%]", lambda match: quote(match[0], safe=""), name)


def _shortened(alert: Alert) -> Alert:
    summary = alert.summary[:_SHORT_SUMMARY]
    return dataclasses.replace(alert, summary=summary, details={"shortened": True})


def _forecast_message(status: PortfolioStatus) -> dict[str, object]:
    keys = {
        "as_of",
        "state",
        "due",
        "currency",
        "value",
        "pnl",
        "limit_use",
        "limits",
        "problems",
        "notes",
        "approximations",
    }
    return {
        "portfolio": status.name,
        "model": status.models[0].name,
        **status.model_dump(mode="json", include=keys),
        "risks": [risk.model_dump() for risk in status.risks],
    }
