"""What the forecaster needs from a way of forecasting."""

from typing import Protocol

from models.market.history import MarketHistory
from models.portfolio.holdings import Holdings
from models.records import FitFailure
from models.risk.distribution import Distribution
from models.spec import ModelSpec


class Method(Protocol):
    """An immutable model state. Each ``market`` ends at the close that the state is for."""

    @property
    def spec(self) -> ModelSpec: ...

    @property
    def failures(self) -> tuple[FitFailure, ...]:
        """The parts that the last refit could not renew."""

    def refit(self, market: MarketHistory, holdings: Holdings) -> "Method": ...

    def rehearse(self, market: MarketHistory, holdings: Holdings) -> "Method":
        """As much of a refit as later refits depend on. No forecast may be asked of the result."""

    def update(self, market: MarketHistory) -> "Method":
        """The state after the market's last day."""

    def distribution(self, market: MarketHistory, holdings: Holdings) -> Distribution: ...
