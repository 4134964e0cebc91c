"""A snapshot of a portfolio from the database alone, for when no daemon is running."""

from models.analysis.snapshot import Snapshot
from models.forecasting.timeline import build_timeline
from monitor.backtest.inputs import plan_for, why_no_forecast
from monitor.config.schema import Config
from monitor.engine.config_edits import check_past, is_edited
from monitor.errors import InputError
from monitor.feed.position_changes import as_held
from monitor.feed.stored_prices import screened_prices
from storage import books, market_data, portfolios
from storage.session import Session


def stored_snapshot(session: Session, config: Config, name: str) -> Snapshot:
    """Run the leading model through the stored closes, up to the last closed day."""
    section, progress = config.portfolios[name], portfolios.progress_of(session, name)
    if progress is None or progress.closed_through is None:
        raise InputError(
            f"{name} has no forecast yet; `tailwatch run` makes them, or give a price file"
        )
    batches = progress.seen_batch, market_data.latest_batch(session)
    unseen = books.changes_of(session, name, *batches) or books.first_taken_back(
        session, name, *batches
    )
    if unseen or is_edited(progress, section):
        raise InputError(f"{name}'s book has changed; `tailwatch run` must take that up first")
    check_past(session, config)
    opening = books.decode_book(progress.opening_book)
    changes = books.changes_of(session, name, 0, progress.seen_batch)
    portfolio = as_held(config.portfolio(name, opening), changes)
    screening = screened_prices(session, config, portfolio.all_series())
    timeline = build_timeline(portfolio, screening, section.start, progress.closed_through)
    if not timeline.dates.size:
        raise InputError(why_no_forecast(timeline, section.start))
    return Snapshot.reached(plan_for(config.spec(section.model), section.levels), timeline)
