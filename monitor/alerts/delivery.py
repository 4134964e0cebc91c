"""From the outbox to mail, chat and webhooks, through Apprise: in order, until each arrives."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from monitor.config.channels import SEVERITIES
from monitor.config.schema import Config
from monitor.errors import InputError
from storage import alerts
from storage.alerts import Alert
from storage.database import Database
from storage.errors import StorageError

if TYPE_CHECKING:
    from apprise import Apprise

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 120.0
_SINGLY_UP_TO = 10
_MOST_IN_A_DIGEST = 50
_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


@dataclass
class Channel:
    name: str
    sender: "Apprise"
    pending: int = 0
    failures: int = 0
    pause: float = 0.0  # above zero while it is failing
    not_before: float = 0.0

    def send(self, batch: Sequence[Alert]) -> bool:
        """Send them as one message. Returns whether it was taken."""
        first, severity = batch[0], max((a.severity for a in batch), key=SEVERITIES.index)
        what = f"{first.portfolio}: {first.kind.replace('_', ' ')}{' cleared' * first.cleared}"
        title = f"Tailwatch: {what if len(batch) == 1 else f'{len(batch)} alerts'}"
        body = "\n\n".join(f"{alert.summary}\n(id {alert.id})" for alert in batch)
        kind = "success" if all(alert.cleared for alert in batch) else _TYPES[severity]
        return bool(self.sender.notify(body, title, kind, body_format="text"))


def channels_of(config: Config) -> dict[str, Channel]:
    """The configured channels. Raises ``InputError``, which never quotes a URL."""
    channels = {}
    for name, settings in config.alerts.items():
        from apprise import Apprise

        if not (sender := Apprise()).add(settings.address(name)):
            raise InputError(
                f"alerts.{name}: Apprise doesn't understand its URL; a webhook's begins json:// or "
                "jsons://, and Apprise's documentation has the others"
            )
        channels[name] = Channel(name, sender)
    return channels


class AlertDelivery:
    def __init__(self, database: Database, config: Config) -> None:
        self.channels = channels_of(config)
        self._database = database

    def configure(self, config: Config) -> None:
        """Take up changed channels. What waits for one goes to its new URL."""
        channels = channels_of(config)
        for name in channels.keys() & self.channels.keys():
            channels[name].failures = self.channels[name].failures
        self.channels = channels

    async def run(self) -> None:
        """Deliver for ever, to each channel by itself, so that one that hangs holds up no other."""
        busy: dict[str, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                for name, channel in self.channels.items():
                    if name not in busy or busy[name].done():
                        busy[name] = tasks.create_task(asyncio.to_thread(self._deliver, channel))
                await asyncio.sleep(_POLL_SECONDS)

    def _deliver(self, channel: Channel) -> None:
        with contextlib.suppress(StorageError):  # the engine and the intake report it
            with self._database.read() as session:
                channel.pending = alerts.backlog(session).get(channel.name, 0)
                if not channel.pending or time.monotonic() < channel.not_before:
                    return
                waiting = alerts.pending(session, channel.name, _MOST_IN_A_DIGEST)
            for batch in [waiting] if len(waiting) > _SINGLY_UP_TO else [[a] for a in waiting]:
                if not self._attempt(channel, batch):
                    return
                with self._database.write() as session:
                    alerts.mark_delivered(session, channel.name, batch)
                channel.pending -= len(batch)

    def _attempt(self, channel: Channel, batch: list[Alert]) -> bool:
        if sent := channel.send(batch):
            if channel.pause:
                log.info("alerts reach %s again", channel.name)
            channel.pause = 0.0
        else:
            if not channel.pause:
                advice = "they wait and will be retried; `tailwatch test-alert` says why"
                log.error("can't deliver alerts to %s: %s", channel.name, advice)
            channel.failures += 1
            channel.pause = min(max(2 * channel.pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        # Also after a success, in case a full disk keeps it from being marked as delivered.
        channel.not_before = time.monotonic() + (channel.pause or _FIRST_PAUSE)
        return sent
