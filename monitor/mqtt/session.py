"""The daemon's session at its broker: its client id, and whether it was lost or taken.

A broker queues messages by client id, and throws out a client when another connects with the same
one. So a database must keep its id for life, and a copy of it must take another. A copy is told by
its path and inode. Where those can't tell, the id is *on trial*: the daemon connects but
acknowledges nothing, and gives way if the id's owner comes back for it.
"""

import dataclasses
import datetime
import hashlib
import logging
import socket

from monitor.clock.schedule import utc_now
from monitor.config.network import MqttConfig
from monitor.mqtt.connection import SESSION_SECONDS, Ending
from storage import broker_session
from storage.broker_session import SessionRecord
from storage.database import Database

log = logging.getLogger(__name__)

TRIAL_SECONDS = 3.0  # a daemon that is thrown out is back in a quarter of a second
HELD_SECONDS = 15.0  # a connection that lasts this long has no rival
# Not every broker says why it hangs up, so a rival is also inferred from hang-ups in a row.
_HANG_UPS_ON_TRIAL, _HANG_UPS = 2, 3
_LOSS_SHOWN = datetime.timedelta(days=1)
_SEND_AGAIN = "what was published while the daemon was away never arrived; send it again"


class BrokerSession:
    def __init__(self, database: Database, config: MqttConfig) -> None:
        self.losses = self.takeovers = 0
        self.expiry: int | None = None  # the seconds for which the broker keeps it, if known
        self.contested = False  # another client keeps connecting with this id
        self._database, self._config = database, config
        self._hang_ups, self._gave_way = 0, False
        with database.read() as session:
            self._saved = saved = broker_session.load(session)
            received = saved is None and broker_session.has_received(session)
        path = database.path.resolve()
        inode = f"{socket.gethostname()}:{path.stat().st_ino}"
        self._record = dataclasses.replace(saved or SessionRecord(), path=str(path), inode=inode)
        if received and config.url:  # by a release that kept no record
            self._update(client_id=self.client_id)
        known = saved is not None and (saved.inode, saved.client_id) == (inode, self.client_id)
        self.on_trial = config.url is not None and not known
        if saved and saved.inode != inode and saved.path != str(path) and not config.client_id:
            self._become_copy()

    @property
    def client_id(self) -> str:
        if named := self._config.client_id:
            return f"{named}-{_digest(self._place())[:6]}" if self._gave_way else named
        return f"tailwatch-{_digest(self._database.id + self._config.prefix + self._record.salt)}"

    @property
    def loss(self) -> tuple[datetime.datetime, str] | None:
        """When a session was lost and what that means, for a day afterwards."""
        lost, text = self._record.lost, self._record.loss
        if lost and text and utc_now().replace(tzinfo=None) - lost < _LOSS_SHOWN:
            return lost, text
        return None

    @property
    def taken(self) -> str | None:
        """What to say while another client has, or keeps taking, the client id."""
        if self.contested:
            return (
                f"another client seems to be using the client id {self.client_id}, and gets some "
                "of the closes; stop it or change mqtt.client_id, then send them again"
            )
        if self._gave_way and self._config.client_id:
            return (
                f"another client has the client id {self._config.client_id}, so this daemon uses "
                f"{self.client_id}; give each its own mqtt.client_id"
            )
        return None

    def connected(self, resumed: bool, expiry: int | None) -> None:
        """Take note of the broker's answer to a connection."""
        if expiry is not None and expiry < SESSION_SECONDS and expiry != self.expiry:
            log.warning(
                f"the broker keeps a session for only {expiry / 3600:.3g} hours, so closes are "
                "lost if the daemon is away for longer"
            )
        self.expiry = expiry
        if not resumed:
            self.on_trial = False  # nobody had it
            if self._config.url and self._record.client_id == self.client_id:
                self._lose(f"the broker no longer had the session {self.client_id}")

    def subscribed(self) -> None:
        """From here on, the broker is expected to keep the session."""
        if (old := self._record.client_id) and old != self.client_id:
            log.warning("the client id has changed, so what is queued for %s won't arrive", old)
        self._update(client_id=self.client_id if self._config.url else None)

    def held(self) -> None:
        """The connection has lasted ``HELD_SECONDS``."""
        if self.contested:
            log.info("no other client is taking the client id %s any more", self.client_id)
        self._hang_ups, self.contested = 0, False

    def ended(self, ending: Ending) -> None:
        """Take note of how a connection, or an attempt at one, came to an end."""
        self._hang_ups = 0 if ending == "other" else self._hang_ups + 1
        enough = _HANG_UPS_ON_TRIAL if self.on_trial else _HANG_UPS
        if ending != "taken_over" and self._hang_ups < enough:
            return
        self.takeovers += 1
        before = self.taken
        if not self.on_trial:
            self.contested = True
        elif self._config.client_id:
            self._gave_way, self.on_trial, self._hang_ups = True, False, 0
        else:
            self._become_copy()
        if self.taken and self.taken != before:
            log.error("%s", self.taken)

    def save(self) -> None:
        """Store what has changed."""
        record = self._record
        if record != self._saved and not self.on_trial:
            with self._database.write() as session:
                broker_session.save(session, record)
            self._saved = record

    def _become_copy(self) -> None:
        original, had_session = self.client_id, self._record.client_id is not None
        self._update(salt=self._place(), client_id=None, lost=None, loss=None)
        self.on_trial, self._hang_ups = False, 0
        text = (
            f"this database is a copy, so it leaves the session {original} to the original (if "
            f'that is gone for good, set mqtt.client_id = "{original}")'
        )
        if self._config.url and had_session:
            self._lose(text)
        elif self._config.url:
            log.warning("%s", text)

    def _lose(self, cause: str) -> None:
        self.losses += 1
        self._update(client_id=None)
        if not (self.contested and self.loss):  # a rival can wipe it every second
            now = utc_now().replace(tzinfo=None)
            self._update(lost=now, loss=f"at {now:%Y-%m-%d %H:%M} UTC {cause}: {_SEND_AGAIN}")
            log.error("%s: %s", cause, _SEND_AGAIN)

    def _place(self) -> str:
        return f"{socket.gethostname()}:{self._record.path}"

    def _update(self, **changes: str | datetime.datetime | None) -> None:
        self._record = dataclasses.replace(self._record, **changes)  # type: ignore[arg-type]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:13]
