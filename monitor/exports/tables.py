"""The stored tables that `export` can give."""

from collections.abc import Callable

import pandas as pd

from monitor.config import trees
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.exports.frames import closes_frame, render
from monitor.exports.request import Export
from storage import (
    actual_pnl,
    alerts,
    basis_changes,
    breaches,
    forecasts,
    market_data,
    portfolios,
    series,
)
from storage.database import Database
from storage.session import Session


def export(database: Database, config: Config, request: Export) -> bytes:
    with database.read() as session:
        _check_names(session, config, request)
        frame = _TABLES[request.table](session, config, request)
        if request.portfolio is None and "portfolio" in frame:
            frame = frame[~frame["portfolio"].isin(trees.unlisted(portfolios.names(session)))]
    if request.table == "openmetrics":
        from monitor.metrics.history import openmetrics

        return openmetrics(frame, config, {"job": request.job, "instance": request.instance})
    if request.table != "forecasts":
        frame = _selected(frame, request)
    return render(frame, request.format)


def _check_names(session: Session, config: Config, request: Export) -> None:
    """Refuse an unknown portfolio or model, whose empty table would look like an answer."""
    known = series.names(session)
    known |= {(name, m) for name, section in config.portfolios.items() for m in section.model_names}
    for what, name, column in (("portfolio", request.portfolio, 0), ("model", request.model, 1)):
        if name is not None and name not in (names := sorted({pair[column] for pair in known})):
            raise InputError(f'there is no {what} "{name}"; there are {", ".join(names)}')


def _prices(session: Session, config: Config, request: Export) -> pd.DataFrame:
    """The latest revision of each close, on the latest adjustment basis, without held ones."""
    from monitor.feed.comparison import inferred
    from monitor.feed.price_history import on_latest_basis
    from monitor.feed.stored_prices import screened_prices

    symbols = tuple(sorted(market_data.stored_symbols(session)))
    screening = screened_prices(session, config, symbols)
    actions = inferred(screening.received.actions, basis_changes.current(session))
    return closes_frame(on_latest_basis(screening.accepted.as_closes(), actions))


def _forecasts(session: Session, config: Config, request: Export) -> pd.DataFrame:
    wanted = request.model_dump(exclude={"table", "format", "job", "instance"})
    wanted["retired"] = request.retired and request.table != "openmetrics"
    return forecasts.forecast_rows(session, forecasts.Selection(**wanted))


def _selected(frame: pd.DataFrame, request: Export) -> pd.DataFrame:
    for column, name in (("portfolio", request.portfolio), ("model", request.model)):
        if name is not None and column in frame:
            frame = frame[frame[column] == name]
    # A breach lasts, and is wanted if it was open on any of the days.
    first, last = ("opened", "closed") if request.table == "breaches" else ("date", "date")
    if request.start:
        still_open = frame[last].isna() & (first != last)
        frame = frame[(frame[last] >= pd.Timestamp(request.start)) | still_open]
    return frame[frame[first] <= pd.Timestamp(request.end)] if request.end else frame


_TABLES: dict[str, Callable[[Session, Config, Export], pd.DataFrame]] = {
    "prices": _prices,
    "forecasts": _forecasts,
    "openmetrics": _forecasts,
    "revisions": lambda session, *_: market_data.revisions(session),
    "restatements": lambda session, *_: forecasts.restatements(session),
    "refits": lambda session, *_: series.refit_parts(session),
    "pnl": lambda session, *_: actual_pnl.revisions(session),
    "flags": lambda session, *_: portfolios.all_flags(session),
    "breaches": lambda session, _, request: breaches.history(session, request.retired),
    "alerts": lambda session, *_: alerts.history(session),
}
