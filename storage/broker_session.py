"""What the database remembers of its session at the MQTT broker."""

import datetime
from dataclasses import dataclass

from storage.session import Session


@dataclass(frozen=True)
class SessionRecord:
    """The row of ``broker_session``. The defaults match no file, and so describe a copy."""

    path: str = ""
    inode: str = ""
    salt: str = ""
    client_id: str | None = None
    lost: datetime.datetime | None = None
    loss: str | None = None


def load(session: Session) -> SessionRecord | None:
    rows = session.rows("SELECT path, inode, salt, client_id, lost, loss FROM broker_session")
    return SessionRecord(*rows[0]) if rows else None


def save(session: Session, record: SessionRecord) -> None:
    session.rows("DELETE FROM broker_session")
    session.insert("broker_session", [vars(record)])


def has_received(session: Session) -> bool:
    """Whether anything has ever been stored from a broker."""
    return bool(session.value("SELECT count(*) FROM batches WHERE channel = 'mqtt'"))


def ever_stored(
    session: Session, table: str, columns: str, since: datetime.date
) -> set[tuple[object, ...]]:
    """Those columns of every row dated ``since`` or later, whether or not it still counts."""
    return set(session.rows(f"SELECT {columns} FROM {table} WHERE date >= ?", since))
