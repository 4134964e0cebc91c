"""Alerts about the daemon itself. Every portfolio gets each one, and a channel gets it once."""

from collections.abc import Sequence

from monitor.alerts.journal import Journal, Notice
from monitor.config.schema import Config
from storage.database import Database

_ENDINGS = {
    "broker_refusal": "the broker refuses nothing any more",
    "client_id_taken": "no other client is using the daemon's client id any more",
}


def raise_service_alerts(
    database: Database, config: Config, notices: Sequence[Notice], complete: bool
) -> None:
    """Alert what is new. If ``notices`` is ``complete``, clear the conditions that it lacks."""
    untold = dict(config.alerts)
    for portfolio in config.portfolios:
        own = {n: untold.pop(n) for n, c in list(untold.items()) if c.takes(portfolio, "critical")}
        journal = Journal(database, portfolio, config.model_copy(update={"alerts": own}))
        for notice in notices:
            (journal.start if notice.kind in _ENDINGS else journal.event)(notice)
        for kind in _ENDINGS.keys() - {notice.kind for notice in notices} if complete else ():
            for started in journal.lasting(kind):
                journal.end(started, None, _ENDINGS[kind])
        journal.flush()
