"""A portfolio from the database alone, for when no daemon is running or it has no forecast."""

import datetime
import json

from models.analysis.answers import Positions
from models.analysis.positions import value_book
from models.analysis.snapshot import Snapshot
from models.errors import SpecError
from models.forecasting.timeline import build_timeline
from models.portfolio.book import Portfolio
from models.portfolio.screening import PortfolioScreen
from models.spec import ModelSpec
from monitor.backtest.inputs import plan_for, why_no_forecast
from monitor.config.schema import Config
from monitor.engine.config_edits import check_past, checked_books, has_edits
from monitor.engine.recipe_history import RecipeHistory, defining_settings
from monitor.errors import InputError
from monitor.feed.position_changes import as_held
from monitor.feed.stored_prices import screened_prices
from storage import books, market_data, portfolios, series
from storage.portfolios import Progress
from storage.session import Session


def stored_snapshot(session: Session, config: Config, name: str) -> Snapshot:
    """Run the leading model through the stored closes, up to the last closed day."""
    section, progress = config.runs[name], portfolios.progress_of(session, name)
    if progress is None or progress.closed_through is None:
        raise InputError(
            f"{name} has no forecast yet; `tailwatch run` makes them, or give a price file"
        )
    portfolio = _as_last_run(session, config, progress)
    table = screened_prices(session, config, portfolio.all_series()).received
    screening = PortfolioScreen(portfolio, config.differenced)(table)
    timeline = build_timeline(portfolio, screening, section.start, progress.closed_through)
    if not timeline.dates.size:
        raise InputError(why_no_forecast(timeline, section.start))
    spec = _as_issued(session, config, name, timeline.dates[-1].item())
    return Snapshot.reached(plan_for(spec, section.levels), timeline)


def stored_positions(session: Session, config: Config, name: str) -> Positions:
    """The book at the last closed day; before any has closed, at the last stored close."""
    progress, latest = portfolios.progress_of(session, name), market_data.latest_batch(session)
    if progress is None:
        portfolio = config.portfolio(
            name, held=lambda leaf, own: as_held(own, books.changes_of(session, leaf, 0, latest))
        )
    else:
        portfolio = _as_last_run(session, config, progress)
    closes = screened_prices(session, config, portfolio.all_series()).accepted
    end = progress.closed_through if progress else None
    try:
        return value_book(portfolio, closes.through(end or datetime.date.max))
    except SpecError as error:
        raise InputError(str(error)) from None


def _as_issued(session: Session, config: Config, name: str, as_of: datetime.date) -> ModelSpec:
    """The leading model, with the recipe that its series has for that close."""
    spec = config.spec(model := config.runs[name].model)
    for record in series.series_of(session, name):
        same = json.loads(record.definition)["model"] == defining_settings(spec)
        if record.active and record.model == model and same:
            return RecipeHistory(session, record.id, spec).spec_on(as_of)
    return spec


def _as_last_run(session: Session, config: Config, progress: Progress) -> Portfolio:
    """The portfolio with its changes of positions. Raises ``InputError`` if any is still new."""
    name, batches = progress.name, (progress.seen_batch, market_data.latest_batch(session))
    unseen = any(
        books.changes_of(session, holder, *batches)
        or books.first_taken_back(session, holder, *batches)
        for holder in config.holders(name)
    )
    if unseen or has_edits(session, config, name):
        raise InputError(f"{name}'s book has changed; `tailwatch run` must take that up first")
    check_past(session, config)
    portfolio, edit = checked_books(session, config, name, progress)
    if edit.changed:
        raise InputError(f"{edit.changed[0]} has changed; `tailwatch run` must take that up first")
    return portfolio
