"""Connecting to a broker, and the only place that reaches into aiomqtt's private parts.

aiomqtt acknowledges a message on receipt, before anything is stored. paho, underneath, can leave
that to us. aiomqtt also drops what the broker says in CONNACK, PUBACK and DISCONNECT, so paho's
callbacks are listened in on.
"""

import asyncio
import contextlib
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar
from urllib.parse import urlsplit

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.config.network import MqttConfig, secret
from monitor.errors import InputError

T = TypeVar("T")
# How a connection ended: for another with its client id, with no reason given, or otherwise.
Ending = Literal["taken_over", "hung_up", "other"]

_quiet = logging.getLogger("tailwatch.paho")
_quiet.disabled = True  # every failure reaches the caller as an exception

# Mosquitto queues only 1,000 messages beyond those in flight and drops the rest.
_RECEIVE_MAXIMUM = 65_535
SESSION_SECONDS = 90 * 86_400
_BATCH_MESSAGES = 20_000
_BATCH_BYTES = 32 * 2**20
_LARGEST_PACKET = 2**28 - 1
_PUBLISH_OVERHEAD = 10  # the most that a packet takes besides its topic and payload
_NO_SUBSCRIBERS, _UNSPECIFIED, _UNSUPPORTED_VERSION, _TAKEN_OVER = 16, 128, 132, 142


class RefusedError(aiomqtt.MqttError):
    """The broker refused one message or subscription. The connection goes on."""


@dataclass(frozen=True)
class Broker:
    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    speaks_v5: bool = True

    @staticmethod
    def of(config: MqttConfig, embedded_url: str | None = None) -> "Broker":
        if config.url is None:
            assert embedded_url is not None
            return Broker(embedded_url, speaks_v5=False)
        tls = _tls(config) if config.address.scheme == "mqtts" else None
        return Broker(config.url, *config.credentials(), tls)

    def __str__(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


class Connection:
    """One connection to a broker. A message can be acknowledged only on the one it came by."""

    def __init__(self, client: aiomqtt.Client, v5: bool) -> None:
        self._client, self.v5 = client, v5
        self.resumed = False  # whether the broker still had the session
        self.session_expiry: int | None = None  # in seconds; MQTT 3.1.1 doesn't say
        self.ending: Ending = "other"
        self.unanswered: tuple[str, int] | None = None  # the topic and size of a message under way
        self.redelivered: set[int] = set()  # the ids of unacknowledged messages with the DUP flag
        self._largest_packet = _LARGEST_PACKET
        self._answers: dict[int, asyncio.Future[ReasonCode]] = {}
        paho = client._client
        paho.on_connect, paho.on_disconnect = self._on_connect, self._on_disconnect
        paho.on_publish, paho.on_message = self._on_publish, self._on_message

    async def subscribe(self, topic: str) -> None:
        """Subscribe at QoS 1, or raise ``RefusedError``."""
        if self.v5:
            if_new = SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
            once = SubscribeOptions(qos=1, retainHandling=if_new)
            [granted] = await _cancellable(self._client.subscribe(topic, options=once))
        else:
            [granted] = await _cancellable(self._client.subscribe(topic, qos=1))
        if granted != 1:
            raise RefusedError(f"a subscription to {topic} at QoS 1 ({granted})")

    async def receive(self) -> list[aiomqtt.Message]:
        """Wait for one message, and take along those already waiting behind it."""
        batch = [await anext(self._client.messages)]
        size, waiting = 0, self._client._queue
        while not waiting.empty() and len(batch) < _BATCH_MESSAGES and size < _BATCH_BYTES:
            batch.append(waiting.get_nowait())
            size += len(batch[-1].payload)
        return batch

    def acknowledge(self, messages: list[aiomqtt.Message]) -> None:
        for message in messages:
            self.redelivered.discard(message.mid)
            self._client._client.ack(message.mid, message.qos)

    def fits(self, topic: str, payload: str) -> bool:
        """Whether the message is within the broker's maximum packet size."""
        return len((topic + payload).encode()) + _PUBLISH_OVERHEAD <= self._largest_packet

    async def publish(self, topic: str, payload: str, retain: bool = False) -> bool:
        """Publish at QoS 1 and wait until the broker has it, or raise ``RefusedError``.

        Returns False if the broker says that nobody subscribes to the topic.
        """
        if not self.fits(topic, payload):  # the broker would hang up
            sizes = f"{len(payload.encode()):,} bytes; its packets hold {self._largest_packet:,}"
            raise RefusedError(f"a message on {topic} ({sizes})")
        self.unanswered = self.unanswered or (topic, len(payload))
        sent = self._client._client.publish(topic, payload, qos=1, retain=retain)
        self._answers[sent.mid] = answer = asyncio.get_running_loop().create_future()
        ended = self._client._disconnected
        try:
            either: list[asyncio.Future[Any]] = [answer, ended]
            await asyncio.wait(either, timeout=self._client.timeout, return_when="FIRST_COMPLETED")
        finally:
            del self._answers[sent.mid]
        if not answer.done():
            if ended.done():
                size = f"{len(payload.encode()):,} bytes on {topic}"
                raise aiomqtt.MqttError(f"it hung up at a message of {size} ({ended.exception()})")
            raise aiomqtt.MqttError(f"no answer to a message on {topic}")
        self.unanswered = None
        if answer.result().is_failure:
            raise RefusedError(f"a message on {topic} ({answer.result()})")
        return bool(answer.result() != _NO_SUBSCRIBERS)

    async def lost(self) -> None:
        """Wait until the connection ends, then raise ``MqttError``."""
        await asyncio.wait([self._client._disconnected])
        cause = self._client._disconnected.exception()
        raise aiomqtt.MqttError(f"the connection was lost ({cause})")

    def _on_connect(self, paho: Any, data: Any, flags: Any, code: ReasonCode, said: Any) -> None:
        self.resumed = flags.session_present
        self._largest_packet = getattr(said, "MaximumPacketSize", _LARGEST_PACKET)
        if self.v5:
            self.session_expiry = getattr(said, "SessionExpiryInterval", SESSION_SECONDS)
        self._client._on_connect(paho, data, flags, code, said)

    def _on_disconnect(self, paho: Any, data: Any, flags: Any, code: ReasonCode, said: Any) -> None:
        if not self._client._disconnected.done():
            if code == _TAKEN_OVER:
                self.ending = "taken_over"
            # paho 2.1 reads a DISCONNECT that has a reason but no properties as having neither.
            elif code == _UNSPECIFIED or (code == 0 and flags.is_disconnect_packet_from_server):
                self.ending = "hung_up"
        self._client._on_disconnect(paho, data, flags, code, said)

    def _on_message(self, paho: Any, userdata: Any, message: Any) -> None:
        if message.dup:
            self.redelivered.add(message.mid)
        self._client._on_message(paho, userdata, message)

    def _on_publish(self, paho: Any, data: Any, mid: int, code: ReasonCode, said: Any) -> None:
        if mid in self._answers:
            self._answers[mid].set_result(code)


@contextlib.asynccontextmanager
async def connect(
    broker: Broker, session: str | None = None, will: aiomqtt.Will | None = None
) -> AsyncIterator[Connection]:
    """Connect by MQTT 5, or else 3.1.1. A named ``session`` keeps its messages while offline."""
    async with contextlib.AsyncExitStack() as stack:
        for v5 in (True, False) if broker.speaks_v5 else (False,):
            client = _client(broker, session, will, v5)
            connection = Connection(client, v5)
            try:
                await _cancellable(stack.enter_async_context(client))
                break
            except aiomqtt.MqttError as error:
                _abandon(client)
                if not (v5 and _may_lack_v5(error)):
                    raise
        stack.callback(_forget_failure, client)
        yield connection


async def _cancellable(call: Awaitable[T]) -> T:
    """Await an aiomqtt call without losing a cancellation, and so a SIGTERM or a reconnection.

    aiomqtt uses ``wait_for``, which in Python 3.11 drops one that arrives with the answer.
    """
    task = asyncio.current_task()
    assert task is not None
    before = task.cancelling()
    try:
        return await call
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError


def _client(
    broker: Broker, session: str | None, will: aiomqtt.Will | None, v5: bool
) -> aiomqtt.Client:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = _RECEIVE_MAXIMUM
    properties.SessionExpiryInterval = SESSION_SECONDS if session else 0
    parts = urlsplit(broker.url)
    client = aiomqtt.Client(
        parts.hostname or "",
        parts.port or (8883 if broker.tls else 1883),
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        identifier=session,
        will=will,
        logger=_quiet,
        keepalive=30,
        protocol=aiomqtt.ProtocolVersion.V5 if v5 else aiomqtt.ProtocolVersion.V311,
        properties=properties if v5 else None,
        clean_start=session is None if v5 else 3,
        clean_session=None if v5 else session is None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    client._client.manual_ack_set(True)
    return client


def _may_lack_v5(error: aiomqtt.MqttError) -> bool:
    """Whether the broker may be too old for MQTT 5: it says so, or hangs up (a time-out)."""
    if isinstance(error, aiomqtt.MqttCodeError):
        return error.rc in (1, _UNSUPPORTED_VERSION)
    return "Operation timed out" in str(error)  # aiomqtt gives a time-out no type or code


def _abandon(client: aiomqtt.Client) -> None:
    client._client.on_socket_register_write = None
    if client._client.socket() is not None:
        client._client._sock_close()
    _forget_failure(client)


def _forget_failure(client: aiomqtt.Client) -> None:
    """Retrieve the disconnection's error, or asyncio would log it again with a traceback."""
    if client._disconnected.done() and not client._disconnected.cancelled():
        client._disconnected.exception()


def _tls(config: MqttConfig) -> ssl.SSLContext:
    files = [path for path in (config.ca_file, config.cert_file, config.key_file) if path]
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
        if config.cert_file:
            password = secret("TAILWATCH_MQTT_KEY_PASSWORD") or ""
            context.load_cert_chain(config.cert_file, config.key_file, password)
    except OSError as error:
        names = ", ".join(str(path) for path in [p for p in files if not p.exists()] or files)
        raise InputError(f"can't use {names} for TLS: {error.strerror}") from None
    return context
