"""One portfolio's alerts, on their way into the outbox.

They are committed with whatever caused them, under ids that follow from the cause, so a crash
neither loses one nor makes a second.
"""

import dataclasses
import datetime
import functools
import logging
from collections.abc import Mapping, Sequence

from monitor.config.schema import Config
from storage import alerts
from storage.alerts import Alert, Severity
from storage.database import Database
from storage.session import Session

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Notice:
    """What an alert is to say. ``subject`` tells it from others of its kind."""

    kind: str
    subject: str
    severity: Severity
    date: datetime.date | None
    summary: str
    details: Mapping[str, object] = dataclasses.field(default_factory=dict)

    @property
    def key(self) -> str:
        return f"{self.kind}:{self.subject}" if self.subject else self.kind


class Journal:
    def __init__(self, database: Database, portfolio: str, config: Config) -> None:
        self._database, self._portfolio, self._config = database, portfolio, config
        self._pending: list[Alert] = []
        with database.read() as session:
            self._conditions = alerts.conditions(session, portfolio)

    def event(self, notice: Notice) -> None:
        self._pending.append(_alert(self._portfolio, notice, notice.key))

    def has_told(self, notice: Notice) -> bool:
        with self._database.read() as session:
            return alerts.exists(session, _alert(self._portfolio, notice, notice.key).id)

    def start(self, notice: Notice) -> None:
        """Alert that a lasting condition holds, unless that has been said already."""
        count, last = self._conditions.get(notice.key, (0, None))
        if last is None or last.cleared:
            # The count alone would come round again after a restore.
            date = (
                "" if notice.date is None or str(notice.date) in notice.key else f":{notice.date}"
            )
            alert = _alert(self._portfolio, notice, f"{notice.key}{date}:{count + 1}")
            self._note(count + 1, dataclasses.replace(alert, condition=notice.key))

    def lasting(self, kind: str) -> list[Alert]:
        """The alert that began each condition of this kind that still holds."""
        return [a for _, a in self._conditions.values() if a.kind == kind and not a.cleared]

    def end(self, started: Alert, date: datetime.date | None, summary: str) -> None:
        assert started.condition is not None
        summary = f"{self._portfolio}: {summary}"
        ended = dataclasses.replace(
            started, id=f"{started.id}:cleared", date=date, summary=summary, cleared=True
        )
        self._note(self._conditions[started.condition][0], ended)

    @property
    def pending(self) -> list[Alert]:
        """The alerts still to be stored. An unlisted run has none: its owner's status speaks."""
        return self._pending if self._portfolio in self._config.portfolios else []

    def mark_written(self) -> None:
        self._pending = []

    def flush(self) -> None:
        """Commit on their own those that come with no other change."""
        if self.pending:
            with self._database.write() as session:
                new = store(session, self._config, self.pending)
            announce(new)
        self.mark_written()

    def _note(self, count: int, alert: Alert) -> None:
        assert alert.condition is not None
        self._conditions[alert.condition] = count, alert
        self._pending.append(alert)


def store(session: Session, config: Config, pending: Sequence[Alert]) -> list[Alert]:
    """Store the alerts and queue them for their channels. Returns those that are new."""
    return alerts.add(session, pending, functools.partial(_channels, config))


def announce(committed: Sequence[Alert]) -> None:
    for alert in committed:
        quiet = alert.cleared or alert.severity == "info"
        log.log(logging.INFO if quiet else logging.WARNING, "%s", alert.summary)


def record_event(session: Session, config: Config, portfolio: str, notice: Notice) -> None:
    """Store and log an alert within the caller's transaction, for a portfolio that need not run."""
    for alert in store(session, config, [_alert(portfolio, notice, notice.key)]):
        log.warning("%s", alert.summary)


def _channels(config: Config, alert: Alert) -> list[str]:
    channels = config.alerts.items()
    return ["mqtt", *(n for n, c in channels if c.takes(alert.portfolio, alert.severity))]


def _alert(portfolio: str, notice: Notice, key: str) -> Alert:
    return Alert(
        id=f"{portfolio}:{key}",
        portfolio=portfolio,
        kind=notice.kind,
        severity=notice.severity,
        date=notice.date,
        summary=f"{portfolio}: {notice.summary}",
        details=notice.details,
    )


def as_message(alert: Alert) -> dict[str, object]:
    """The alert as JSON, for MQTT and the API."""
    return {
        "id": alert.id,
        "kind": alert.kind,
        "portfolio": alert.portfolio,
        "severity": alert.severity,
        "cleared": alert.cleared,
        "date": alert.date and alert.date.isoformat(),
        "raised": alert.raised and alert.raised.replace(tzinfo=datetime.UTC).isoformat(),
        "summary": alert.summary,
        **alert.details,
    }


def headlines(newest_first: list[Alert]) -> list[dict[str, object]]:
    """Alerts for pages and reports, where a loss past several levels is told once."""
    told: dict[object, Alert] = {}
    for alert in newest_first:
        by_level = alert.kind in ("exceedance", "actual_exceedance", "actual_restatement")
        told.setdefault((alert.portfolio, alert.kind, alert.date) if by_level else alert.id, alert)
    return [as_message(alert) for alert in told.values()]
