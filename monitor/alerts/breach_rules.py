"""Alerts on risk limits: the warning band, a breach, its cure, and one that stays open."""

from collections.abc import Mapping, Sequence

from models.analysis.answers import LimitUse
from monitor.alerts.journal import Journal, Notice
from monitor.alerts.limit_rules import with_drivers
from monitor.config.portfolios import VAR_LIMIT
from monitor.formatting import counted, limit_amount, money, percent
from monitor.status.portfolio import PortfolioStatus
from storage.alerts import Alert
from storage.breaches import Breach

_ENDINGS = {
    "cured": "is cured",
    "limit edited": "has ended with an edit of the limit",
    "limit removed": "has ended, since the limit was removed",
    "withdrawn": "came from figures that have been withdrawn",
}


def on_limits(
    journal: Journal, status: PortfolioStatus, latest: Mapping[str, Breach], counts: bool
) -> None:
    """Start and end alerts to match ``status.limits`` and each limit's ``latest`` breach.

    ``counts`` is False for a figure from old history, which starts and cures nothing.
    """
    uses = {use.limit: use for use in status.limits}
    for started in (*journal.lasting(VAR_LIMIT), *journal.lasting("limit_breach")):
        name = _limit_of(started)
        use, breach = uses.get(name), latest.get(name)
        # An alert from before there were records has none, and ends by the figure alone.
        if breach.closed if breach else (use is None or (counts and use.is_below(1))):
            ending = _ENDINGS[breach.outcome] if breach and breach.outcome else "has ended"
            text = f"the breach of {name} {ending}"
            journal.end(started, status.as_of, f"{text}: {_standing(use)}" if use else text)
    for started in journal.lasting("limit_warning"):
        if (use := uses.get(name := _limit_of(started))) is None:
            journal.end(started, status.as_of, f"the limit {name} was removed")
        elif counts and use.is_below(use.warn):
            text = f"{name} is out of its warning band: {_standing(use)}"
            journal.end(started, status.as_of, text)
    for use in status.limits if counts else ():
        if use.state == "breach":
            journal.start(_breach_notice(status, use))
        elif use.state == "warning" and use.breach is None and use.limit != VAR_LIMIT:
            text = f"{use.limit} is in its warning band: {_standing(use)}"
            notice = Notice("limit_warning", use.limit, "warning", use.as_of, text, _details(use))
            journal.start(notice)


def on_overdue(journal: Journal, status: PortfolioStatus, overdue: Sequence[Breach]) -> None:
    """Alert again on breaches that have stayed open for ``escalate_after_days``."""
    for breach in overdue:
        text = (
            f"breach {breach.id} of {breach.limit} has been open for "
            f"{counted(breach.days, 'business day')}, since {breach.opened}; at its peak "
            f"{breach.peak_use:.1%} of the limit was used ({breach.terms})"
        )
        details = {"limit": breach.limit, "breach": breach.id, "days": breach.days}
        subject = f"{breach.limit}:{breach.opened}"
        journal.event(Notice("limit_overdue", subject, "critical", status.as_of, text, details))


def _breach_notice(status: PortfolioStatus, use: LimitUse) -> Notice:
    if use.limit != VAR_LIMIT:
        text = f"{use.limit} is breached (breach {use.breach}): {_standing(use)}"
        return Notice("limit_breach", use.limit, "critical", use.as_of, text, _details(use))
    assert use.figure is not None
    assert use.max is not None
    level = status.risks[-1].level
    text = (
        f"the {percent(level)} VaR as of {use.as_of} is {money(use.figure, status.currency)}, "
        f"{use.use:.1%} of its limit of {money(use.max)}"
    )
    figures = {"level": level, "var": use.figure, "limit": use.max, "breach": use.breach}
    return with_drivers(status, VAR_LIMIT, "", "critical", text, **figures)


def _limit_of(alert: Alert) -> str:
    return VAR_LIMIT if alert.kind == VAR_LIMIT else str(alert.details["limit"])


def _details(use: LimitUse) -> dict[str, object]:
    keys = "limit", "measure", "figure", "max", "use", "breach"
    return {key: getattr(use, key) for key in keys}


def _standing(use: LimitUse) -> str:
    if use.use is None:
        return f"its use is unknown, since {use.reason}"
    figure = limit_amount(use.figure, use.measure)
    return f"{figure} as of {use.as_of} is {use.use:.1%} of the limit ({use.terms})"
