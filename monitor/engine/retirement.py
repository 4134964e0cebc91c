"""Warnings that an edit of the configuration retires a live record, or drops sent positions."""

import difflib
from collections.abc import Sequence

from monitor.alerts.journal import Notice, record_event
from monitor.config import trees
from monitor.config.schema import Config
from monitor.formatting import counted, listed
from storage import actual_pnl, portfolios, series
from storage.books import BookChange, encode_book
from storage.series import Series
from storage.session import Session

_STILL_READABLE = "`tailwatch export forecasts --retired` still reads the forecasts"


def own_record(session: Session, name: str) -> str:
    """What a portfolio has that its prices and configuration can't give again; empty if nothing."""
    days = series.live_days(session, [record.id for record in series.series_of(session, name)])
    sent = portfolios.sent_changes(session, name)
    pnl = len(actual_pnl.of_portfolio(session, name))
    parts = [counted(days, "live day")] * bool(days)
    parts += [counted(pnl, "day") + " of actual P&L"] * bool(pnl)
    return " and ".join(parts + [counted(sent, "sent change") + " of positions"] * bool(sent))


def warn_of_retirements(session: Session, config: Config, before: Sequence[Series]) -> None:
    """Alert on each live record among the series that ran ``before`` and that run no more."""
    running = series.active(session)
    ran = {record.portfolio for record in before}
    added = [name for name in config.portfolios if name not in ran]
    for name in sorted(ran - trees.unlisted(ran) - config.portfolios.keys()):
        if lost := own_record(session, name):
            _portfolio_removed(session, config, name, lost, added)
    for record in before:
        retired = record.portfolio in config.portfolios and record.id not in {s.id for s in running}
        if retired and (days := series.live_days(session, [record.id])):
            goes_on = record.model in config.portfolios[record.portfolio].model_names
            cause = "begins a new series of" if goes_on else "stops running"
            summary = (
                f"the edited configuration {cause} {record.model}, and retires its record of "
                f"{counted(days, 'live day')}. Undo the edit to take it up again; {_STILL_READABLE}"
            )
            details = {"model": record.model, "live_days": days}
            _warn(
                session,
                config,
                record.portfolio,
                "record_retired",
                str(record.id),
                summary,
                details,
            )


def warn_of_dropped(session: Session, config: Config, dropped: Sequence[BookChange]) -> None:
    """Alert that the edited book takes the place of these, which were sent."""
    dates = [str(change.date) for change in dropped]
    summary = (
        f"the edited book replaces the positions or cash that had been sent, as of "
        f"{listed(dates)}. Send them again if they still hold"
    )
    _warn(session, config, dropped[0].portfolio, "positions_dropped", dates[0], summary, {})


def _portfolio_removed(
    session: Session, config: Config, name: str, lost: str, added: list[str]
) -> None:
    """The alert goes to the portfolio that seems to be the same one renamed, if any does."""
    progress = portfolios.progress_of(session, name)
    assert progress is not None

    def likeness(other: str) -> tuple[bool, float]:
        same_book = encode_book(config.portfolios[other].book()) == progress.configured_book
        return same_book, difflib.SequenceMatcher(None, name, other).ratio()

    heir = max(
        (n for n in added if not config.portfolios[n].renamed_from), key=likeness, default=None
    )
    summary = f"[portfolios.{name}] has left the configuration, which retires its {lost}. "
    if heir:
        summary += (
            f'{heir} begins without them: if it is {name} renamed, add renamed_from = "{name}" to '
            f"[portfolios.{heir}] and reload, before its first live day"
        )
    else:
        summary += f"Put it back to take them up again; {_STILL_READABLE}"
    _warn(session, config, heir or name, "record_retired", name, summary, {"retired": name})


def _warn(
    session: Session,
    config: Config,
    portfolio: str,
    kind: str,
    subject: str,
    summary: str,
    details: dict[str, object],
) -> None:
    subject += f":{session.now:%Y%m%dT%H%M%S.%f}"  # the same edit can be undone and made again
    record_event(
        session, config, portfolio, Notice(kind, subject, "warning", None, summary, details)
    )
