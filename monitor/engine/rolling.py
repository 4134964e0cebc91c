"""A series' last scored days, kept in memory, and their backtests over each window."""

import numpy as np

from models.backtest.battery import backtest
from models.backtest.results import Backtest
from monitor.engine.reconcile import pit_of
from storage import forecasts
from storage.forecasts import Entry
from storage.session import Session


class Rolling:
    def __init__(self, levels: tuple[float, ...], windows: tuple[int, ...]) -> None:
        self._windows = windows
        self._records = {level: np.empty((4, 0)) for level in levels}  # P&L, VaR, ES and PIT

    def read(self, session: Session, series: int) -> None:
        levels, *record = forecasts.recent_record(session, series, self._windows[-1])
        self._records = {level: np.array(record)[:, levels == level] for level in self._records}

    def add(self, entry: Entry) -> None:
        """The day after the last one held."""
        assert entry.outcome is not None
        pnl, pit = entry.outcome.pnl, pit_of(entry.forecast, entry.outcome)
        for risk in entry.forecast.risks:
            if (record := self._records.get(risk.level)) is not None:
                day = [pnl, risk.var, risk.es, pit]
                self._records[risk.level] = np.column_stack([record, day])[:, -self._windows[-1] :]

    def backtests(self) -> list[tuple[int, Backtest]]:
        """Each window's length, and its result."""
        return [
            (days, backtest(pnl, var, level, es, pit))
            for level, record in self._records.items()
            for days in self._windows
            for pnl, var, es, pit in [np.ascontiguousarray(record[:, -days:])]
        ]
