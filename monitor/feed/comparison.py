"""Comparing a submission with what is stored: what it changes, and whether it may."""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from models.market.close_index import NONE, CloseIndex
from models.market.prices import Action, Closes
from models.numerics.arrays import Floats
from models.numerics.coding import places
from monitor.config.schema import Config
from monitor.feed import late_actions, ratios
from monitor.feed.downloads import Downloads
from monitor.feed.price_history import PriceHistory, latest, merged
from monitor.feed.submission import Submission
from storage import basis_changes, market_data
from storage.basis_changes import Arrivals, BasisChange
from storage.held_closes import HeldClose
from storage.session import Session

_Item = TypeVar("_Item", Action, BasisChange, HeldClose)


@dataclass
class Comparison:
    """How many closes are new and how many change, and what was concluded."""

    new: int = 0
    changed: int = 0
    notes: list[str] = field(default_factory=list)
    changes: list[BasisChange] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)  # that stand for those changes
    repeated: list[Action] = field(default_factory=list)  # earlier ones that it shows again

    def store(self, session: Session, batch: int) -> bool:
        """Store the changes of basis. True if there are any."""
        if self.new or self.changed:  # they must last as long as the closes that it repeats
            market_data.mark_repeated(session, "actions", batch, [vars(a) for a in self.repeated])
        market_data.add_actions(session, batch, self.actions)
        basis_changes.add(session, [dataclasses.replace(c, batch=batch) for c in self.changes])
        return bool(self.actions)


def compare(
    session: Session,
    submission: Submission,
    config: Config,
    waiting: Sequence[HeldClose],
    is_file: bool,
    reread: str | None,
    is_fetched: bool = False,
) -> Comparison:
    """Put the submission's closes on the stored basis, and hold those that can't be.

    ``reread`` names a watched file or a source, whose old rows don't undo corrections from
    elsewhere. If it ``is_fetched``, a vendor's rounding noise is no correction: it would restate
    the whole overlap every night.
    """
    found, closes = Comparison(), submission.closes
    index = CloseIndex.of(closes)
    stored, _ = market_data.stored_for(session, closes, index)
    differs = ~np.isnan(stored) & (stored != closes.values)
    symbols = {*closes.symbols[differs], *revised_within(closes, index)}
    symbols |= {each.symbol for each in waiting if each.reason != "date"} & {*index.names}
    changes = basis_changes.current(session) if symbols or submission.actions else []
    in_doubt = {each.symbol for each in waiting} | {change.symbol for change in changes}
    symbols |= in_doubt & {action.symbol for action in submission.actions}
    if symbols:
        actions = by_symbol(market_data.current_actions(session, market_data.latest_batch(session)))
        sent, held, concluded = (
            by_symbol(submission.actions),
            by_symbol(waiting),
            by_symbol(changes),
        )
        submission.actions = [a for a in submission.actions if a.symbol not in symbols]
        parts, own = [closes.where(~closes.of_symbols(symbols))], closes_by_symbol(closes)
        unadjustable = never_adjusted(config, symbols)
        for symbol, arrivals in basis_changes.arrivals(session, symbols, reread).items():
            known, earlier = actions.get(symbol, []), concluded.get(symbol, [])
            history = PriceHistory(
                symbol,
                *latest(arrivals.dates, arrivals.closes),
                tuple(known),
                tuple(inferred(known, earlier)),
                symbol not in unadjustable,
            )
            for action in sent.get(symbol, []):
                kept, notes = late_actions.counted_once(action, history, earlier)
                history = dataclasses.replace(history, actions=merged([*history.actions, *kept]))
                submission.actions += kept
                found.notes += notes
            downloads = Downloads(history, held.get(symbol, []))
            incoming = own.get(symbol, Closes.of(()))
            if reread:
                incoming = _without_overruled(incoming, history, arrivals, 0)
            downloads.take(incoming, is_file, arrivals)
            taken = Closes.joined(downloads.closes)
            if reread and downloads.notes:
                error = 2 * float((ratios.rounding(incoming.values) / incoming.values).max())
                taken = _without_overruled(taken, history, arrivals, error + ratios.NOISE)
            parts.append(taken)
            submission.held += downloads.held.values()
            found.actions += downloads.actions
            if len(taken) and not reread:
                first, last = taken.dates.min().item(), taken.dates.max().item()
                found.repeated += (a for a in history.inferred if first < a.date <= last)
            found.changes += downloads.changes
            found.notes += downloads.notes
        submission.closes = closes = Closes.joined(parts)
        stored, _ = market_data.stored_for(session, closes, CloseIndex.of(closes))
        if is_fetched:
            values = submission.closes.values
            values = np.where(np.isclose(values, stored, ratios.NOISE, 0), stored, values)
            submission.closes = dataclasses.replace(submission.closes, values=values)
    _count(found, submission.closes, stored)
    return found


def inferred(actions: Sequence[Action], changes: Sequence[BasisChange]) -> list[Action]:
    """Those of the actions that stand for changes of basis."""
    days = {(change.symbol, change.date) for change in changes}
    return [a for a in actions if a.kind != "dividend" and (a.symbol, a.date) in days]


def never_adjusted(config: Config | None, symbols: Collection[str]) -> set[str]:
    """Those of the series that have no splits or dividends to be adjusted for."""
    if config is None:
        return set()
    return {s for s in symbols if s in config.without_actions or s in config.differenced}


def revised_within(closes: Closes, index: CloseIndex) -> set[str]:
    """The symbols that have two different closes for one date."""
    previous = index.previous()
    again = np.flatnonzero(previous != NONE)
    return set(closes.symbols[again[closes.values[again] != closes.values[previous[again]]]])


def closes_by_symbol(closes: Closes) -> dict[str, Closes]:
    return {symbol: closes.where(rows) for symbol, rows in places(closes.symbols).items()}


def by_symbol(items: Collection[_Item]) -> dict[str, list[_Item]]:
    groups: dict[str, list[_Item]] = {}
    for item in items:
        groups.setdefault(item.symbol, []).append(item)
    return groups


def _without_overruled(
    closes: Closes, history: PriceHistory, arrivals: Arrivals, error: float
) -> Closes:
    """The closes, with the stored one in place of any that another source has since corrected."""
    values, stored = closes.values.copy(), history.on(closes.dates)
    for i in np.flatnonzero(np.abs(values - stored) > 0).tolist():
        rows = np.flatnonzero(arrivals.dates == closes.dates[i])
        was_stored = np.abs(arrivals.closes[rows] - values[i]) <= error * abs(values[i])
        if was_stored.any() and not arrivals.is_of_source[rows[-1]]:
            values[i] = stored[i]
    return dataclasses.replace(closes, values=values)


def _count(found: Comparison, closes: Closes, stored: Floats) -> None:
    changed = np.flatnonzero(np.abs(closes.values - stored) > 0)
    found.new, found.changed = int(np.isnan(stored).sum()), changed.size
    if not changed.size:
        return
    old, new = stored[changed], closes.values[changed]
    sizes = np.abs(new - old) / np.where(old == 0, np.abs(new), np.abs(old))
    most = int(np.argmax(sizes))
    which = f"{closes.symbols[changed[most]]} on {closes.dates[changed[most]]}"
    largest = f"{which}, from {old[most]:.10g} to {new[most]:.10g} (by {sizes[most]:.2%})"
    typical = f"{changed.size:,} stored closes change, typically by {np.median(sizes):.2%}"
    found.notes.append(
        f"{typical}; most of all {largest}"
        if changed.size > 1
        else f"1 stored close changes: {largest}"
    )
