"""A running portfolio's actual P&L. One that was never sent any reads and computes nothing."""

from collections.abc import Sequence

from monitor.alerts import actual_rules
from monitor.alerts.journal import Journal
from monitor.backtest.actual import actual_status, with_actual
from monitor.engine.price_cache import PriceCache
from monitor.engine.series_run import SeriesRun
from monitor.status.actual import ActualStatus
from monitor.status.portfolio import PortfolioStatus
from storage import actual_pnl, alerts
from storage.database import Database


class ActualRun:
    def __init__(self, database: Database, portfolio: str, prices: PriceCache) -> None:
        self._database, self._portfolio, self._prices = database, portfolio, prices
        self._seen = 0  # the last batch with any portfolio's P&L
        self._own = 0  # and with this one's

    @property
    def in_use(self) -> bool:
        return self._own > 0

    def take_in(self) -> bool:
        """Whether any has been stored or withdrawn since the last call."""
        if self._prices.batch_with_pnl == self._seen:
            return False
        self._seen, before = self._prices.batch_with_pnl, self._own
        with self._database.read() as session:
            self._own = actual_pnl.latest_batch(session, self._portfolio, self._seen)
        return self._own != before

    def backtest(
        self, status: PortfolioStatus, leader: SeriesRun, windows: Sequence[int], journal: Journal
    ) -> ActualStatus | None:
        """Test it against the leader's stored forecasts, and note the alerts that calls for."""
        with self._database.read() as session:
            sent = actual_pnl.of_portfolio(session, self._portfolio)
            scored = actual_pnl.scored_days(session, leader.record.id)
            told = alerts.of_kinds(session, self._portfolio, actual_rules.KINDS)
        if status.risks:
            rows = with_actual(scored, sent)
            past = rows[rows["actual_exceeded"].fillna(False)]
            actual_rules.on_actual_pnl(journal, status, past, sent, told, leader.is_live)
        return actual_status(scored, sent, windows, status.as_of) if sent else None
