"""Handing an instrument what was stored under another name before that became its alias."""

import dataclasses
import json
import logging
from collections.abc import Mapping

import numpy as np

from models.market.prices import PriceTable
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.formatting import counted
from storage import aliases as stored_aliases
from storage import market_data, portfolios, series
from storage.books import decode_book, encode_book
from storage.session import Session

log = logging.getLogger(__name__)

_SAME_PRICE = 0.01  # the median gap between two vendors' closes of one instrument is below this


def check_aliases(session: Session, config: Config) -> None:
    """Raises ``InputError`` if an alias would splice another price level into a history."""
    for alias, symbol in _stored(session, config.aliases).items():
        if not len(stored_aliases.closes_only_under(session, alias, symbol)):
            continue
        latest, names = market_data.latest_batch(session), (alias, symbol)
        table = PriceTable.of(market_data.closes_between(session, 0, latest, names)).select(names)
        theirs, ours = table.closes[~np.isnan(table.closes).any(axis=1)].T
        if ours.size and np.median(np.abs(theirs - ours) - _SAME_PRICE * np.abs(ours)) > 0:
            raise InputError(
                f"instruments.{symbol}.aliases: the stored closes of {alias} and {symbol} differ "
                f"on most of their {counted(ours.size, 'common date')}, so they can't be one "
                f"history; without the alias, `tailwatch withdraw --symbol {alias} --from DATE` "
                "takes back those that should not count"
            )


def take_over_aliases(session: Session, config: Config) -> None:
    """Copy each alias's closes and actions to its instrument, and rename it in the books."""
    for alias, symbol in _stored(session, config.aliases).items():
        _copy_history(session, alias, symbol)
    for name in config.runs if config.aliases else ():
        _rename_in_books(session, name, config.aliases)


def _stored(session: Session, aliases: Mapping[str, str]) -> dict[str, str]:
    known = market_data.stored_symbols(session) if aliases else set()
    return {alias: symbol for alias, symbol in aliases.items() if alias in known}


def _copy_history(session: Session, alias: str, symbol: str) -> None:
    """As a batch of its own, so that the audit trail shows it and it can be withdrawn."""
    closes = stored_aliases.closes_only_under(session, alias, symbol)
    actions = stored_aliases.actions_only_under(session, alias, symbol)
    if len(closes) or actions:
        batch = market_data.latest_batch(session) + 1
        market_data.add_closes(session, batch, closes)
        market_data.add_actions(session, batch, actions)
        market_data.add_batch(session, batch, "config", f"alias {alias}")
        log.info("%s takes over %s of %s", symbol, counted(len(closes), "close"), alias)


def _rename_in_books(session: Session, name: str, aliases: Mapping[str, str]) -> None:
    """In the opening and the configured book, and in the series that they define."""
    if (progress := portfolios.progress_of(session, name)) is None:
        return
    opening, configured = (
        encode_book(decode_book(text).renamed(aliases))
        for text in (progress.opening_book, progress.configured_book)
    )
    if (opening, configured) == (progress.opening_book, progress.configured_book):
        return
    for record in series.series_of(session, name):
        definition = json.loads(record.definition)
        if definition["book"] == json.loads(progress.opening_book):
            meanings = {aliases.get(s, s): x for s, x in definition["instruments"].items()}
            definition |= {"book": json.loads(opening), "instruments": meanings}
            text = json.dumps(definition, sort_keys=True)
            series.put(session, dataclasses.replace(record, definition=text))
    renamed = dataclasses.replace(progress, opening_book=opening, configured_book=configured)
    portfolios.save(session, renamed)
