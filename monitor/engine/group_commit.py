"""Committing several portfolios' rounds at once, which costs little more than one does."""

import time
from collections.abc import Callable, Sequence

from monitor.engine.portfolio_run import PortfolioRun
from storage.errors import StorageError

_LONGEST_WAIT = 0.25  # seconds that a portfolio's figures may wait for others'


class GroupCommit:
    """The portfolios whose rounds are worked out, and await their transaction."""

    def __init__(self, fail: Callable[[PortfolioRun, Exception], None]) -> None:
        self._fail = fail
        self._waiting: list[PortfolioRun] = []
        self._since = 0.0

    def add(self, run: PortfolioRun) -> None:
        self._since = self._since if self._waiting else time.monotonic()
        self._waiting.append(run)

    def is_due_before(self, run: PortfolioRun) -> bool:
        """Whether that run reads what is waiting, or would hold it up for too long."""
        return bool(self._waiting) and (
            time.monotonic() + run.seconds > self._since + _LONGEST_WAIT
            or self._waiting[-1].has_new_breach
            or any(source in self._waiting for source in run.sources)
        )

    def commit(self) -> list[PortfolioRun]:
        """Commit what is waiting, and return the runs that it stored."""
        waiting, self._waiting = self._waiting, []
        return self._committed(waiting) if waiting else []

    def _committed(self, runs: Sequence[PortfolioRun]) -> list[PortfolioRun]:
        """If the database refuses one run's rows, the others go without it."""
        try:
            PortfolioRun.commit_all(runs)
        except StorageError:
            raise
        except Exception as error:
            if len(runs) > 1:
                return [stored for run in runs for stored in self._committed([run])]
            self._fail(runs[0], error)
            return []
        return list(runs)
