"""Which symbols each portfolio needs prices for, as the intake has to know."""

import contextlib

from models.errors import SpecError
from monitor.config.schema import Config
from storage import books, market_data
from storage.session import Session


class PortfolioSymbols:
    """The symbols of every book, configured or sent. Call ``refresh`` before asking."""

    def __init__(self) -> None:
        self.all: frozenset[str] = frozenset()
        self._by_portfolio: list[frozenset[str]] = []
        self._config: Config | None = None
        self._batch = 0

    def refresh(self, session: Session, config: Config) -> None:
        _, _, batch, _ = market_data.latest_batches(session)
        if config is self._config and batch == self._batch:
            return
        # A parent makes no peers, so a desk's closes are judged alike with or without one.
        holders = [name for name, section in config.portfolios.items() if not section.members]
        self._by_portfolio = [_needed(session, config, name, batch) for name in holders]
        self.all = config.symbols.union(*self._by_portfolio)
        self._config, self._batch = config, batch

    def peer_groups(self, symbols: list[str]) -> dict[frozenset[str], list[str]]:
        """These symbols, grouped by their peers: all that share a portfolio with them."""
        by_holders: dict[tuple[frozenset[str], ...], list[str]] = {}
        for symbol in symbols:
            holders = tuple(each for each in self._by_portfolio if symbol in each)
            by_holders.setdefault(holders, []).append(symbol)
        groups = {frozenset([symbol]): [symbol] for symbol in by_holders.pop((), [])}
        for holders, members in by_holders.items():
            groups.setdefault(frozenset().union(*holders), []).extend(members)
        return groups


def _needed(session: Session, config: Config, name: str, batch: int) -> frozenset[str]:
    portfolio = config.portfolio(name)
    needed = set(portfolio.series(portfolio.book))
    for stored in books.changes_of(session, name, 0, batch):
        with contextlib.suppress(SpecError):  # the engine refuses such a configuration
            needed.update(portfolio.series(stored.change.book))
    return frozenset(needed)
