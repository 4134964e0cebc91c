"""One day's simulated VaR and ES, before coverage tracking scales them.

Tracking is all that a forecast needs from earlier forecasts, so days can be simulated apart, on
many cores, and then scaled in order.
"""

import datetime
import functools
import math
from dataclasses import dataclass

import numpy as np

from models.errors import FitError
from models.numerics.arrays import Floats
from models.records import Forecast, Risk
from models.risk.calibration import Calibration
from models.risk.distribution import PROBABILITIES, Distribution, Sample, tail_means


@dataclass(frozen=True)
class UnscaledForecast:
    """``figures`` are P&L: each level's tail mean, each level's quantile, the stored quantiles."""

    as_of: datetime.date
    value: float
    levels: tuple[float, ...]
    figures: Floats
    calibration: Calibration | None = None
    shares: Floats | None = None  # (figures, anchors)
    largest_loss: float = math.inf  # that the book can make, which no figure may pass

    @staticmethod
    def of(
        as_of: datetime.date,
        value: float,
        levels: tuple[float, ...],
        raw: Distribution,
        calibration: Calibration | None,
        largest_loss: float = math.inf,
    ) -> "UnscaledForecast":
        tails, probabilities = _probabilities(levels)
        quantiles = raw.at(probabilities)
        figures = np.concatenate([raw.means_below(tails), quantiles])
        if calibration is None:
            return UnscaledForecast(as_of, value, levels, figures, largest_loss=largest_loss)
        assert isinstance(raw, Sample)
        worst = calibration.shares(raw.pnl[: int(tails.max() * raw.pnl.size) + 1])
        shares = [tail_means(worst, tails * raw.pnl.size), calibration.shares(quantiles)]
        return UnscaledForecast(
            as_of, value, levels, figures, calibration, np.concatenate(shares), largest_loss
        )

    def scaled(self, log_tracking: Floats) -> Forecast:
        """The forecast as published. Raises ``FitError`` if a figure is not a number."""
        final = raw = np.maximum(self.figures, -self.largest_loss).tolist()
        if self.calibration is not None and self.shares is not None:
            scaled = self.shares @ self.calibration.factors(log_tracking)
            final = np.maximum(scaled, -self.largest_loss).tolist()
        if not math.isfinite(sum(final)):
            raise FitError(f"the forecast as of {self.as_of} is not finite")
        n = len(self.levels)

        def losses(pnl: list[float], i: int) -> tuple[float, float]:
            return 0.0 - pnl[n + i], 0.0 - min(pnl[i], pnl[n + i])

        risks = [Risk(a, *losses(final, i), *losses(raw, i)) for i, a in enumerate(self.levels)]
        return Forecast(self.as_of, self.value, tuple(risks), tuple(final[2 * n :]))


@functools.lru_cache(maxsize=32)
def _probabilities(levels: tuple[float, ...]) -> tuple[Floats, Floats]:
    tails = 1 - np.array(levels)
    return tails, np.concatenate([tails, PROBABILITIES])
