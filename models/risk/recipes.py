"""The recipes for the calibration factor: what the simulated VaR is multiplied by at each anchor.

Recipe 2 needs only the market's history and today's holdings, so it follows a trade at once:

    factor = 0.98 (1 + own VaR / simulated VaR) / 2  exp(0.5 unrest - 0.11 fall)  (slow / own)^0.25

- *Own* VaR is filtered historical simulation of the book: its record on past days. It sees shocks
  that hit a whole market. Without options, the simulated VaR counts for at most 1.2 times that:
  more is the noise of many margins around a small net position.
- ``unrest`` is how much larger than usual the risk factors' standardised moves have lately been. A
  surprise that many share is a better sign of volatility than any one of them takes it for.
- ``fall`` is the book's standardised return over the last two or three days, times the share of it
  that is net long. Falls of the market run on, and raise correlations.
- ``slow`` is a volatility from some 50 days of absolute P&L, and ``own`` the book's GARCH
  volatility, which makes too much of single days and forgets a long calm.
- Two averaged views miss less than either, so their quantile lies a little further in.

A book on curves or volatilities has no ``fall``, which is a habit of shares.

Recipe 1 has no cap, ``slow`` or 0.98, has exp(0.3 unrest - 0.09 drift) with the book's return as
its drift, and is multiplied by the coverage tracking of ``models.risk.calibration``. For a book on
curves or volatilities it averages a third view: past days filtered factor by factor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats
from models.numerics.sorting import ordered
from models.risk.calibration import TAILS, Calibration
from models.risk.distribution import PREDICTIVE, Distribution, Sample
from models.risk.persistence import steady_loss, variance_ratio

_DRIFT_WEIGHTS = 0.5 ** np.arange(16, 0, -1)  # each day counts half as much as the next
_LARGEST_RESIDUAL = 5.0
_SLOW_WEIGHTS = 0.98 ** np.arange(399, -1, -1)
_SLOW_RATIOS = (0.2, 5.0)
_MOST_SIMULATED = 1.2
_TRUST = 2 / 3
_GROWTH_RANGE = (0.5, 1.5)  # beyond it the cause is a timetable, which is no noise to shrink


@dataclass(frozen=True)
class Evidence:
    """What one day's calibration goes by, beside the simulation.

    ``views`` are other samples of the next P&L, the book's own first. ``residuals`` are those of
    its ``past_pnl``, and ``volatility`` is that of its next one, in its GARCH model.
    """

    views: Sequence[Floats]
    unrest: float
    past_pnl: Floats
    residuals: Floats
    volatility: float
    net_long: float  # from -1 to 1
    is_linear: bool  # it has no options
    has_drift: bool

    @property
    def drift(self) -> float:
        """The book's recent standardised return."""
        if not self.has_drift:
            return 0.0
        recent = self.residuals[-_DRIFT_WEIGHTS.size :]
        weights = _DRIFT_WEIGHTS[_DRIFT_WEIGHTS.size - recent.size :]
        capped = np.minimum(np.maximum(recent, -_LARGEST_RESIDUAL), _LARGEST_RESIDUAL)
        return float(np.where(np.isnan(recent), 0.0, capped) @ weights)

    @property
    def news(self) -> float:
        """What the last days' surprises add to the log of VaR, in recipe 2."""
        return 0.5 * self.unrest - 0.11 * self.drift * self.net_long

    @property
    def slow_ratio(self) -> float:
        """The slow volatility over the GARCH one, on the days when the book moved."""
        moved = ~np.isnan(self.residuals)
        if not (sizes := np.abs(self.past_pnl[moved][-_SLOW_WEIGHTS.size :])).size:
            return 1.0
        weights, surprises = _SLOW_WEIGHTS[-sizes.size :], np.abs(self.residuals[moved])
        usual = surprises.sum() / surprises.size
        ratio = float(sizes @ weights / (weights.sum() * usual * self.volatility))
        return min(max(ratio, _SLOW_RATIOS[0]), _SLOW_RATIOS[1])

    def quantiles(self) -> list[Floats]:
        return [Sample(ordered(pnl), PREDICTIVE).at(TAILS) for pnl in self.views]


def calibration_of(recipe: int, simulated: Distribution, evidence: Evidence) -> Calibration:
    """That of the next day's P&L."""
    knots = simulated.at(TAILS)
    if recipe == 1:
        mean = sum(evidence.quantiles(), knots) / (len(evidence.views) + 1)
        tilt = math.exp(0.3 * evidence.unrest - 0.09 * evidence.drift)
        return Calibration(knots, _ratios(tilt * mean, knots), limits=(0.5, 2.0))
    [own] = evidence.quantiles()
    own = np.where(own < 0, own, knots)  # a history without losses is no evidence
    counted = np.maximum(knots, _MOST_SIMULATED * own) if evidence.is_linear else knots
    blend = 0.98 * (counted + own) / 2
    wanted = blend * math.exp(evidence.news) * evidence.slow_ratio**0.25
    return Calibration(knots, _ratios(wanted, knots), limits=(0.1, 3.0))


def calibration_over(
    recipe: int, paths: Sample, days: int, one_day: Calibration, evidence: Evidence
) -> Calibration:
    """That of the P&L over several days, in which today's surprises fade.

    Recipe 1 takes the root of the one-day factor. Recipe 2 keeps two thirds of the ``news``. A
    linear book's VaR is then the one-day VaR times sqrt(days) (growth sqrt(variance ratio))^(2/3),
    where growth is how much faster than that root the simulated VaR grows along the paths. A
    steady loss that the paths lack comes on top.
    """
    knots = paths.at(TAILS)
    if recipe == 1:
        return Calibration(knots, np.sqrt(np.maximum(one_day.base, 0)), one_day.limits)
    base = one_day.base * math.exp(-(1 - _TRUST) * evidence.news)
    if not evidence.is_linear:
        return Calibration(knots, base, one_day.limits)
    growth = _ratios(knots / math.sqrt(days), one_day.knots).clip(*_GROWTH_RANGE)
    ratio = variance_ratio(evidence.past_pnl, days)
    wanted = knots * base * growth ** (_TRUST - 1) * ratio ** (_TRUST / 2)
    if loss := days * steady_loss(evidence.past_pnl, ratio):
        wanted -= max(loss + min(float(paths.pnl.mean()), 0), 0)
    low, high = one_day.limits
    return Calibration(knots, _ratios(wanted, knots), (low, high * days))


def _ratios(wanted: Floats, knots: Floats) -> Floats:
    """What takes the simulated losses to the wanted ones. A gain is left as it is."""
    return np.asarray(np.divide(wanted, knots, out=np.ones(knots.size), where=knots < 0))
