"""Rescaling simulated scenarios by what the portfolio's own history says.

Margins fitted one by one react too slowly to shocks that hit a whole market; one GARCH fit on the
portfolio's own returns sees them. So at each of three anchor levels the scenarios are scaled by

    factor = k (1 + filtered-historical VaR / simulated VaR) / 2

where k tracks coverage: after each day, log k += 0.001 / sqrt(p) (exceeded - p), with p = 1 -
level. Between the anchors the factor is interpolated, and beyond them it is constant. VaR and ES
at every level are then read from the one rescaled sample, which keeps them in order and makes
them independent of the levels asked for.
"""

import functools
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.portfolio.holdings import Holdings
from models.portfolio.market import Market
from models.risk.baselines import FilteredHistorical
from models.risk.distribution import Distribution, Sample
from models.spec import BUILT_IN_MODELS, ModelSpec

ANCHORS = (0.99, 0.975, 0.95)
FACTOR_RANGE = (0.5, 2.0)
_TAILS = 1 - np.array(ANCHORS)
_TRACKING_GAIN = 0.001 / np.sqrt(_TAILS)
_TRACKING_LIMIT = 0.4  # of log k, so that a long odd spell is not paid back for years


@dataclass(frozen=True)
class Calibration:
    own_history: FilteredHistorical
    log_tracking: Floats

    @staticmethod
    def start(spec: ModelSpec) -> "Calibration":
        own = BUILT_IN_MODELS["filtered-historical"].with_settings({"window": spec.window})
        return Calibration(FilteredHistorical(own), np.zeros(len(ANCHORS)))

    def refit(self, market: Market, holdings: Holdings) -> "Calibration":
        return Calibration(self.own_history.refit(market, holdings), self.log_tracking)

    def learn(self, forecast: Distribution, pnl: float) -> "Calibration":
        var = np.array([forecast.var(level) for level in ANCHORS])
        # A book without risk can't be exceeded, and says nothing about coverage.
        tracking = self.log_tracking + (var > 0) * _TRACKING_GAIN * ((pnl < -var) - _TAILS)
        return Calibration(self.own_history, np.clip(tracking, -_TRACKING_LIMIT, _TRACKING_LIMIT))

    def apply(self, simulated: Sample, market: Market, holdings: Holdings) -> Sample:
        own = self.own_history.distribution(market, holdings)
        ratios = [
            own.var(level) / var if (var := simulated.var(level)) > 0 else 1.0 for level in ANCHORS
        ]
        factors = np.clip(np.exp(self.log_tracking) * (1 + np.array(ratios)) / 2, *FACTOR_RANGE)
        scaled = simulated.pnl * (factors @ _anchor_weights(simulated.pnl.size))
        return Sample(np.sort(scaled, kind="stable"))


@functools.lru_cache(maxsize=4)
def _anchor_weights(count: int) -> Floats:
    """(anchors, scenarios): each anchor's share in the factor of each rank."""
    log_tails = np.log((np.arange(count) + 0.5) / count)
    return np.array([np.interp(log_tails, np.log(_TAILS), row) for row in np.eye(len(ANCHORS))])
