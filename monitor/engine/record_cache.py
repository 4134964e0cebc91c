"""The end of a series' stored record, kept in memory so that a live day reads nothing back."""

import datetime

import numpy as np

from models.numerics.arrays import Floats
from storage import forecasts
from storage.forecasts import Entry
from storage.session import Session


class RecordCache:
    """Every entry from the one before ``since`` on, and the scores of ``days`` earlier days."""

    def __init__(
        self,
        session: Session,
        series: int,
        since: datetime.date,
        levels: tuple[float, ...],
        days: int,
    ) -> None:
        first, eve = forecasts.first_and_last_before(session, series, since)
        self.entries = forecasts.entries(session, series, eve or since)
        self._first = first if eve else None
        found, *columns = forecasts.recent_record(session, series, eve or since, days)
        self._scores = {level: np.column_stack(columns)[found == level] for level in levels}
        self._days = days

    @property
    def first(self) -> datetime.date | None:
        """The ``as_of`` of the series' first forecast."""
        return self._first or min(self.entries, default=None)

    @property
    def last(self) -> datetime.date | None:
        return max(self.entries, default=None)

    def replace(self, entries: dict[datetime.date, Entry], through: datetime.date) -> None:
        """Take the entries as they are now. Of those up to ``through``, only two stay whole."""
        self.entries = dict(sorted(entries.items()))
        if old := [as_of for as_of in self.entries if as_of <= through][:-2]:
            self._first = self.first
            self._scores = self._scores_with([self.entries.pop(as_of) for as_of in old])

    def scores(self) -> dict[float, Floats]:
        """For each level, (days, 4): the P&L, VaR, ES and PIT of the last scored days."""
        return self._scores_with(list(self.entries.values()))

    def _scores_with(self, entries: list[Entry]) -> dict[float, Floats]:
        scores = {}
        for level, earlier in self._scores.items():
            later = [
                (entry.outcome.pnl, risk.var, risk.es, entry.pit)
                for entry in entries
                for risk in entry.forecast.risks
                if entry.outcome and risk.level == level
            ]
            scores[level] = np.vstack([earlier, np.array(later, float).reshape(-1, 4)])[
                -self._days :
            ]
        return scores
