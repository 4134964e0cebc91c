"""From the outbox to mail, chat and webhooks, through Apprise: in order, until each arrives."""

import asyncio
import collections
import contextlib
import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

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
_PROBES = 3  # later alerts that are tried, each time the first in line fails again
_TITLE_MARKUP = 20  # room for what Apprise puts around a title that goes into the body
_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


@dataclass
class Channel:
    name: str
    sender: "Apprise"
    pending: int = 0
    failures: int = 0
    pause: float = 0.0  # above zero while it is failing
    not_before: float = 0.0
    strikes: collections.Counter[str] = field(default_factory=collections.Counter)  # by alert id
    # Alerts that it refused while it took others, and when each is to be tried again.
    refused: dict[str, tuple[Alert, float]] = field(default_factory=dict)

    def send(self, batch: Sequence[Alert]) -> bool:
        """Send them as one message, cut to fit if need be. Returns whether it was taken."""
        title, body = _title(batch), _body(batch)
        length = max(len(alert.summary) for alert in batch)
        while length and not self._fits(title, body) and self._service.overflow_mode != "split":
            length = length * 9 // 10
            body = _body(batch, length)
        severity = max((alert.severity for alert in batch), key=SEVERITIES.index)
        kind = "success" if all(alert.cleared for alert in batch) else _TYPES[severity]
        return bool(self.sender.notify(body, title, kind, body_format="text"))

    def batches(self, waiting: Sequence[Alert]) -> Iterator[list[Alert]]:
        """A few alerts one by one, and many in digests as long as the channel takes."""
        batch: list[Alert] = []
        for alert in waiting:
            longer = [*batch, alert]
            few = len(waiting) <= _SINGLY_UP_TO
            if batch and (few or not self._fits(_title(longer), _body(longer))):
                yield batch
                longer = [alert]
            batch = longer
        if batch:
            yield batch

    @property
    def _service(self) -> Any:
        """The strictest, since one URL setting may list several."""
        return min(self.sender, key=lambda service: service.body_maxlen)

    def _fits(self, title: str, body: str) -> bool:
        from apprise.conversion import convert_between

        service = self._service
        if service.title_maxlen <= 0 or service.overflow_amalgamate_title:
            body = f"{title}{'.' * _TITLE_MARKUP}\n{body}"
        if 0 < service.body_max_line_count <= body.count("\n"):
            return False
        converted = convert_between("text", service.resolve_format("text"), body)
        return bool(len(converted) <= service.body_maxlen)


def _title(batch: Sequence[Alert]) -> str:
    first = batch[0]
    what = f"{first.portfolio}: {first.kind.replace('_', ' ')}{' cleared' * first.cleared}"
    return f"Tailwatch: {what if len(batch) == 1 else f'{len(batch)} alerts'}"


def _body(batch: Sequence[Alert], length: int | None = None) -> str:
    """Each alert's summary, cut to ``length``, and its id."""
    return "\n\n".join(
        f"{a.summary[:length]}{'...' * (a.summary[:length] != a.summary)}\n(id {a.id})"
        for a in batch
    )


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
                before = channel.pending
                channel.pending = alerts.backlog(session).get(channel.name, 0)
                resting = time.monotonic() < channel.not_before and channel.pending <= before
                if not channel.pending or resting:
                    return
                waiting = alerts.pending(session, channel.name, _MOST_IN_A_DIGEST, channel.refused)
            try:
                if waiting:
                    self._note(channel, self._in_order(channel, waiting))
                else:
                    self._retry_refused(channel)
            finally:  # also after a success, which a full disk may keep from being marked
                channel.not_before = time.monotonic() + (channel.pause or _FIRST_PAUSE)

    def _in_order(self, channel: Channel, waiting: list[Alert]) -> bool:
        """Send until one fails. Returns whether the channel works."""
        for batch in channel.batches(waiting):
            if len(batch) > 1 and self._attempt(channel, batch):
                continue
            for alert in batch:  # one by one, in case only the digest was refused
                if not self._attempt(channel, [alert]):
                    later = waiting[waiting.index(alert) + 1 :]
                    return channel.strikes[alert.id] > 1 and self._get_past(channel, alert, later)
        return True

    def _get_past(self, channel: Channel, first: Alert, later: list[Alert]) -> bool:
        """Find out whether the channel is down or refuses only some alerts, and set those aside.

        Apprise says only that a message failed, so the test is whether a later one is taken.
        """
        probes = sorted(later, key=lambda alert: channel.strikes[alert.id])[:_PROBES]
        if not any(self._attempt(channel, [alert]) for alert in probes):
            return False
        for alert in (first, *later):
            if channel.strikes[alert.id] and not self._attempt(channel, [alert]):
                log.error("%s refuses alert %s, so later ones go ahead", channel.name, alert.id)
                self._set_aside(channel, alert)
        return True

    def _retry_refused(self, channel: Channel) -> None:
        alert, due = min(channel.refused.values(), key=lambda each: each[1])
        if due <= time.monotonic() and not self._attempt(channel, [alert]):
            self._set_aside(channel, alert)

    def _set_aside(self, channel: Channel, alert: Alert) -> None:
        channel.refused = {**channel.refused, alert.id: (alert, time.monotonic() + _LONGEST_PAUSE)}

    def _attempt(self, channel: Channel, batch: list[Alert]) -> bool:
        ids = [alert.id for alert in batch]
        if not channel.send(batch):
            channel.failures += 1
            channel.strikes.update(ids if len(ids) == 1 else ())
            return False
        with self._database.write() as session:
            alerts.mark_delivered(session, channel.name, batch)
        channel.pending -= len(batch)
        channel.refused = {key: each for key, each in channel.refused.items() if key not in ids}
        for key in ids:
            del channel.strikes[key]
        return True

    def _note(self, channel: Channel, works: bool) -> None:
        if works and channel.pause:
            log.info("alerts reach %s again", channel.name)
        elif not works and not channel.pause:
            advice = "they wait and will be retried; `tailwatch test-alert` says why"
            log.error("can't deliver alerts to %s: %s", channel.name, advice)
        channel.pause = 0.0 if works else min(max(2 * channel.pause, _FIRST_PAUSE), _LONGEST_PAUSE)
