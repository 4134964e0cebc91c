"""Alerts about the daemon itself. Every portfolio gets each one, and a channel gets it once."""

from collections.abc import Callable, Collection, Sequence

from monitor.alerts.journal import Journal, Notice
from monitor.config.schema import Config
from storage.alerts import Alert
from storage.database import Database

_ENDINGS = {
    "broker_refusal": "the broker refuses nothing any more",
    "client_id_taken": "no other client is using the daemon's client id any more",
}


def raise_service_alerts(
    database: Database, config: Config, notices: Sequence[Notice], complete: bool
) -> None:
    """Alert what is new. If ``notices`` is ``complete``, clear the conditions that it lacks."""
    holding = {notice.kind for notice in notices}

    def ending(started: Alert) -> str | None:
        return _ENDINGS[started.kind] if complete and started.kind not in holding else None

    raise_lasting_alerts(database, config, notices, _ENDINGS, ending)


def raise_lasting_alerts(
    database: Database,
    config: Config,
    notices: Sequence[Notice],
    kinds: Collection[str],
    ending: Callable[[Alert], str | None],
) -> None:
    """Alert what is new. A condition of these ``kinds`` lasts until ``ending`` has words for it."""
    untold = dict(config.alerts)
    for portfolio in config.portfolios:
        own = {n: untold.pop(n) for n, c in list(untold.items()) if c.takes(portfolio, "critical")}
        journal = Journal(database, portfolio, config.model_copy(update={"alerts": own}))
        for notice in notices:
            (journal.start if notice.kind in kinds else journal.event)(notice)
        for started in (each for kind in kinds for each in journal.lasting(kind)):
            if summary := ending(started):
                journal.end(started, None, summary)
        journal.flush()
