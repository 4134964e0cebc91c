"""Matching a configuration to what is stored: which series go on, and which begin."""

import dataclasses
import datetime
import json
import logging
from dataclasses import dataclass

from models.instruments.contracts import Future
from models.instruments.share import Share
from models.portfolio.book import Book, Portfolio
from monitor.backtest.terms_notes import plain_options
from monitor.config.changes import described_changes, settings_of
from monitor.config.schema import Config
from monitor.engine.alias_history import take_over_aliases
from monitor.engine.config_edits import edit_of, is_edited, same_units
from monitor.engine.members import take_up_members, with_members_terms
from monitor.engine.recipe_history import defining_settings
from monitor.engine.renaming import rename_portfolios
from monitor.engine.retirement import warn_of_dropped, warn_of_retirements
from monitor.engine.terms_edits import take_up_terms, terms_edit
from monitor.formatting import listed
from storage import books, breaches, configurations, market_data, portfolios, series
from storage.books import decode_book, encode_book
from storage.portfolios import Progress
from storage.series import Series
from storage.session import Session

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Activated:
    progress: Progress
    series: list[Series]  # the leader first


def activate(session: Session, config: Config, today: datetime.date) -> list[Activated]:
    """Bring what is stored into line with the configuration, and warn of what that retires."""
    rename_portfolios(session, config)
    take_over_aliases(session, config)
    activated, before = [], series.active(session)
    # A parent copies its members' books, so those go first.
    for name, section in sorted(config.runs.items(), key=lambda run: bool(run[1].members)):
        progress = _progress(session, config, name, today)
        take_up_members(session, config, progress)
        portfolio = _with_terms(session, config, progress)
        records = [
            _series(session, config, progress, portfolio, model) for model in section.model_names
        ]
        activated.append(Activated(progress, records))
    series.retire_others(session, [record.id for each in activated for record in each.series])
    warn_of_retirements(session, config, before)
    breaches.close_others(session, config.portfolios)
    configurations.add(session, settings_of(config))
    return activated


def changes_since_last_run(session: Session, config: Config) -> list[str]:
    """What has been edited while the daemon was stopped, in words."""
    last = configurations.latest(session)
    return described_changes(last, settings_of(config)) if last else []


def _progress(session: Session, config: Config, name: str, today: datetime.date) -> Progress:
    section = config.runs[name]
    if (progress := portfolios.progress_of(session, name)) is None:
        text = encode_book(section.book())
        portfolios.add(session, progress := Progress(name, today, text, text))
    if not is_edited(progress, section):
        return progress
    edit = edit_of(session, progress, section)
    if edit.changes:
        batch = market_data.latest_batch(session) + 1
        books.add_changes(session, batch, edit.changes)
        market_data.add_batch(session, batch, "config", None)
        log.info("%s: the edited book counts from the close of %s", name, edit.changes[0].date)
    if edit.dropped:
        warn_of_dropped(session, config, edit.dropped)
    if same_units(session, decode_book(progress.opening_book), edit.opening):
        _carry_over(session, progress, edit.opening)
    progress = dataclasses.replace(
        progress, opening_book=encode_book(edit.opening), configured_book=encode_book(edit.written)
    )
    portfolios.save(session, progress)
    return progress


def _with_terms(session: Session, config: Config, progress: Progress) -> Portfolio:
    """Take up the configured terms, and return the portfolio with those of each book."""
    name = progress.name
    held = edit_of(session, progress, config.runs[name]).held
    opening = config.portfolio(name, held[0])
    edit = terms_edit(session, progress, opening, held)
    if (history := with_members_terms(session, name, edit.history)) != edit.history:
        edit = dataclasses.replace(edit, history=history, is_new=True)
    take_up_terms(session, progress, edit)
    if edit.changed and edit.since == datetime.date.min:
        log.info(
            "%s: its history is forecast again, for the edit of %s", name, listed(edit.changed)
        )
    elif edit.changed:
        log.info(
            "%s: the edit of %s counts from the close of %s", name, listed(edit.changed), edit.since
        )
    for warning in plain_options(opening, held[-1]):
        log.warning("%s: %s", name, warning)
    return edit.history.applied(opening)


def _carry_over(session: Session, progress: Progress, opening: Book) -> None:
    """Let series go on when the opening book, which defines them, is only written another way."""
    old, new = json.loads(progress.opening_book), json.loads(encode_book(opening))
    for record in series.series_of(session, progress.name):
        if (definition := json.loads(record.definition))["book"] == old:
            text = json.dumps(definition | {"book": new}, sort_keys=True)
            series.put(session, dataclasses.replace(record, definition=text))


def _series(
    session: Session, config: Config, progress: Progress, portfolio: Portfolio, model: str
) -> Series:
    section, opening = config.runs[progress.name], portfolio.book
    first = portfolio.references(portfolio.book).instrument  # contracts' terms are dated instead
    meanings = {
        s: x.meaning() for s, x in config.instruments.items() if isinstance(first(s), Share)
    }
    definition = {
        "model": defining_settings(config.spec(model)),
        "currency": section.currency,
        "start": section.start,
        "book": json.loads(progress.opening_book),
        "instruments": {s: meanings[s] for s in opening.amounts if meanings.get(s)},
    }
    basis = {symbol: meaning for symbol, meaning in meanings.items() if meaning}
    if config.calendars:  # past forecasts depend on them, and coverage tracking on those
        basis[""] = {symbol: vars(calendar) for symbol, calendar in config.calendars.items()}
    chained = {s: x for s, x in portfolio.instruments.items() if isinstance(x, Future) and x.chain}
    if chained:  # a contract that joins a chain brings its history
        basis[" chains"] = {s: [x.chain, x.expiry, x.difference] for s, x in chained.items()}
    if config.aliases:  # a checkpoint knows its risk factors by name
        basis[" aliases"] = dict(config.aliases)
    wanted = Series(
        id=series.next_id(session),
        portfolio=progress.name,
        model=model,
        definition=json.dumps(definition, sort_keys=True, default=str),
        basis=json.dumps(basis, sort_keys=True, default=str),
        levels=list(section.levels),
        active=True,
        leads=model == section.model,
        history_through=None,
        through=None,
    )
    known = series.series_of(session, progress.name)
    old = next((s for s in known if (s.model, s.definition) == (model, wanted.definition)), None)
    if old and old.active and (old.basis, old.levels) == (wanted.basis, wanted.levels):
        record = dataclasses.replace(old, leads=wanted.leads)
    elif old and old.active:
        record = dataclasses.replace(wanted, id=old.id, history_through=old.history_through)
        series.drop_checkpoints(session, old.id, datetime.date.min)
    else:
        configured = config.portfolio(progress.name)
        stored = market_data.last_date(session, configured.series(configured.book))
        known_through = max(filter(None, [stored, progress.closed_through]), default=None)
        record = dataclasses.replace(wanted, id=(old or wanted).id, history_through=known_through)
        if not old and any(s.model == model for s in known):
            log.info("%s: %s has changed, so a new series begins", progress.name, model)
    if record != old:
        series.put(session, record)
    return record
