"""The stored prices that the portfolios need, kept in memory."""

import dataclasses
import datetime
from collections.abc import Collection

from models.market.prices import Closes, PriceTable
from storage import feed_dates, held_closes, market_data
from storage.database import Database
from storage.market_data import Change


class PriceCache:
    """The closes and actions as of ``batch``, whatever is committed meanwhile."""

    def __init__(self, database: Database) -> None:
        self.batch = self.batch_with_books = self.batch_with_actions = self.batch_with_pnl = 0
        self.held: list[held_closes.HeldClose] = []
        self._database = database
        self._table = PriceTable.of(Closes.of(()))
        self._loaded: set[str] = set()
        self._changes: dict[int, list[Change]] = {}
        self._sent_since: dict[datetime.date, set[str]] = {}

    def refresh(self) -> None:
        with self._database.read() as session:
            latest = market_data.latest_batches(session)
            batch, with_actions, self.batch_with_books, self.batch_with_pnl = latest
            if batch == self.batch:
                return
            actions = self._table.actions
            if self._loaded and market_data.any_close_withdrawn(session, self.batch):
                self._table, self._loaded = PriceTable.of(Closes.of(()), actions), set()
            new = market_data.closes_between(session, self.batch, batch, self._loaded)
            self.held = held_closes.waiting(session)
            if with_actions > self.batch:
                self.batch_with_actions = with_actions
                actions = tuple(market_data.current_actions(session, batch))
        table = self._table.with_closes(new) if len(new) else self._table
        self._table = dataclasses.replace(table, actions=actions)
        self.batch, self._changes, self._sent_since = batch, {}, {}

    def table(self, symbols: tuple[str, ...]) -> PriceTable:
        if unloaded := set(symbols) - self._loaded:
            with self._database.read() as session:
                closes = market_data.closes_between(session, 0, self.batch, unloaded)
            self._table = self._table.with_closes(closes)
            self._loaded |= unloaded
        return self._table.select(symbols)

    def changes(self, after: int, symbols: Collection[str]) -> list[Change]:
        wanted = set(symbols)
        return [change for change in self._all_changes(after) if change.symbol in wanted]

    def other_symbols(self, after: int, symbols: Collection[str]) -> set[str]:
        """The symbols besides these that batches later than ``after`` have touched."""
        return {change.symbol for change in self._all_changes(after)}.difference(symbols)

    def sent_since(self, date: datetime.date) -> set[str]:
        """Every symbol with a close on or after that date, needed or not."""
        if date not in self._sent_since:
            with self._database.read() as session:
                self._sent_since[date] = set(feed_dates.last_dates(session, date))
        return self._sent_since[date]

    def _all_changes(self, after: int) -> list[Change]:
        if after not in self._changes:
            with self._database.read() as session:
                self._changes[after] = market_data.changes_between(session, after, self.batch)
        return self._changes[after]
