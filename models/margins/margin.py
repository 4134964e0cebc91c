"""One risk factor's fitted margin: ARMA mean, GARCH-family volatility and residual quantiles.

It sees only the days on which the factor moved. NaN is no observation. Unchanged closes would
collapse the variance, so they are counted apart and simulated as a chance of no move.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.errors import FitError
from models.margins import innovations
from models.margins.estimation import opening_variance
from models.margins.form import Form
from models.margins.innovations import SCORES
from models.margins.recursions import MEAN, VARIANCE, run_filter
from models.margins.selection import select
from models.numerics.arrays import Flags, Floats
from models.spec import ModelSpec

_SMALLEST_VOLATILITY = 1e-150
_UNFITTED = Form.named("zero", "garch", "t")


@dataclass(frozen=True, eq=False)
class Margin:
    """A fitted margin. ``floor`` is the least volatility; ``quantiles`` are at ``SCORES``."""

    form: Form
    theta: Floats
    floor: float
    quantiles: Floats
    unchanged: float  # the share of trading days without a move
    fitted: bool = True

    def filter(self, returns: Floats) -> tuple[Floats, Floats]:
        """Each day's standardised residual (NaN without a move), and the state after the last."""
        days = moved(returns)
        residuals = np.full(returns.size, np.nan)
        residuals[days], state = _filter(self.form, self.theta, self.floor, returns[days])
        return residuals, state

    def moments(self, state: Floats) -> tuple[float, float]:
        """The mean and volatility of the next move."""
        return float(state[MEAN]), max(math.sqrt(state[VARIANCE]), self.floor)

    def normal_scores(self, residuals: Floats | float) -> Floats:
        return np.asarray(np.interp(residuals, self.quantiles, SCORES))

    def residuals_at(self, scores: Floats) -> Floats:
        """The inverse of ``normal_scores``, with the chance of no move put in at the median."""
        if self.unchanged == 0:
            return np.interp(scores, SCORES, self.quantiles)
        beyond = special.ndtr(-np.abs(scores)) / (1 - self.unchanged)
        moves = np.copysign(special.ndtri(np.minimum(beyond, 0.5)), scores)
        return np.where(beyond < 0.5, np.interp(moves, SCORES, self.quantiles), 0.0)


def fit_margin(returns: Floats, spec: ModelSpec, previous: Margin | None = None) -> Margin:
    """Fit a margin to a window of returns, starting from ``previous``. Raises ``FitError``."""
    last = (previous.form, previous.theta) if previous and previous.fitted else None
    best = select(returns[moved(returns)], spec, last)[0]
    return margin_of(returns, spec, best.form, best.theta)


def margin_of(returns: Floats, spec: ModelSpec, form: Form, theta: Floats) -> Margin:
    """The margin with parameters ``theta``, and its floor and quantiles from ``returns``."""
    moves = returns[moved(returns)]
    floor = max(spec.volatility_floor * float(moves.std()), _SMALLEST_VOLATILITY)
    if spec.tails == "gpd":
        residuals = _filter(form, theta, floor, moves)[0]
        # Their own quantiles would bring back the drift that a zero mean is chosen to leave out.
        centre = 0.0 if form.constant else residuals.mean()
        quantiles = innovations.pareto_tailed_quantiles(residuals - centre)
    else:
        quantiles = innovations.parametric_quantiles(*form.shape(theta))
    if not np.isfinite(quantiles).all():
        raise FitError("the residuals have no finite quantiles")
    return Margin(form, theta, floor, quantiles, _unchanged(returns))


def refit_margin(
    returns: Floats, spec: ModelSpec, previous: Margin | None, variance: float = 1.0
) -> tuple[Margin, str | None]:
    """Fit a margin, or fall back on ``previous`` or on typical parameters and say why.

    ``variance`` is a guess at a return's variance, for the typical parameters. Recipe 2 makes no
    use of ``previous``, so that its margin follows from the window alone.
    """
    previous = previous if spec.recipe == 1 else None
    try:
        return fit_margin(returns, spec, previous), None
    except FitError as error:
        if previous and previous.fitted and moved(returns).any():
            return previous, f"{error}; the last good parameters stay in use"
        return _unfitted_margin(returns, variance), f"{error}; typical parameters stand in"


def _unfitted_margin(returns: Floats, variance: float) -> Margin:
    """GARCH(1,1) with alpha 0.06, beta 0.9 and t(5) innovations."""
    variance /= 1 - _unchanged(returns)
    theta = np.array([0.04 * variance, 0.06, 0.9, 1 / 5])
    quantiles = innovations.parametric_quantiles(*_UNFITTED.shape(theta))
    floor = max(0.8 * math.sqrt(variance), _SMALLEST_VOLATILITY)
    return Margin(_UNFITTED, theta, floor, quantiles, _unchanged(returns), fitted=False)


def _filter(form: Form, theta: Floats, floor: float, moves: Floats) -> tuple[Floats, Floats]:
    return run_filter(theta, form.code, moves, opening_variance(moves), floor)


def moved(returns: Floats) -> Flags:
    return np.abs(returns) > 0


def _unchanged(returns: Floats) -> float:
    # One move more than was seen, so that no factor is taken to be fixed for ever.
    return int(np.count_nonzero(returns == 0)) / (int(np.count_nonzero(~np.isnan(returns))) + 1)
