"""Maximum-likelihood fit of a margin, started from the last fit or else from arch's."""

import dataclasses
import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from models.errors import FitError
from models.margins.form import Form
from models.margins.likelihood import log_likelihood
from models.margins.optimizer import maximize
from models.margins.recursions import VARIANCE, run_filter
from models.numerics.arrays import Floats
from models.numerics.criteria import information

if TYPE_CHECKING:
    from arch.univariate.base import ARCHModel

FEWEST_MOVES = 60
_RIVAL_REACH = 7.0  # a start this close in log-likelihood may lead to a higher peak
_RIVAL_MARGIN = 0.01  # and one that ends this close found the same peak
_LARGEST_BREACH = 1e-4  # of a constraint, at unit variance
_BACKCAST_WEIGHTS = 0.94 ** np.arange(75)


@dataclass(frozen=True)
class Estimate:
    """A margin's fitted parameters ``theta``, in the order of ``form.names``."""

    form: Form
    theta: Floats
    log_likelihood: float
    observations: int

    def criterion(self, name: str) -> float:
        return information(name, self.log_likelihood, self.theta.size, self.observations)


def backcast(returns: Floats, form: Form) -> float:
    """The starting variance, as in arch: a weighted mean of the first squared OLS residuals."""
    early = returns[form.lags :]
    if not early.any():
        return 0.0
    if means := form.constant + form.lags:
        # The constant is on the scale of the returns, to keep the equations well conditioned.
        x = np.full((means, early.size), np.abs(early).max())
        for i in range(form.lags):
            x[i] = returns[i : i + early.size]
        *_, slopes, singular = lapack.dposv(x @ x.T, x @ early)
        early = early - (np.linalg.lstsq(x @ x.T, x @ early)[0] if singular else slopes) @ x
    return opening_variance(early)


def opening_variance(residuals: Floats) -> float:
    """An exponentially weighted mean of the first 75 squares. For speed, filters pass returns."""
    early = residuals[: _BACKCAST_WEIGHTS.size]
    weights = _BACKCAST_WEIGHTS[: early.size]
    return float(weights @ early**2 / weights.sum()) if early.size else 0.0


def estimate(returns: Floats, form: Form, start: Floats | None = None) -> Estimate:
    """Fit ``form`` to ``returns``, in their own units. Raises ``FitError``."""
    if returns.size < FEWEST_MOVES:
        raise FitError(f"{returns.size} price moves in the window, and a fit needs {FEWEST_MOVES}")
    scale = float(returns.std())
    if not scale > 1e-9 * abs(returns[0]):
        raise FitError("every return in the window is the same")
    # Both optimisers are tuned to unit variance; arch fails on tiny values without saying so.
    y = returns / scale
    first = _first_fit(y, form) if start is None else form.rescaled(start, 1 / scale)
    sample = (form.code, y, backcast(y, form))

    theta, value, converged = _allowed_peak(form.feasible(first), form, *sample[1:])
    # Where volatility clusters little, the likelihood has peaks at low and high persistence,
    # and a warm start would stay on the lower one for years.
    scores = np.empty((theta.size, y.size - form.lags))
    for rival in form.typical_starts(theta if converged else None):
        if converged and log_likelihood(rival, *sample, scores) < value - _RIVAL_REACH:
            continue
        other, other_value, found = _allowed_peak(rival, form, *sample[1:])
        if found and (not converged or other_value > value + _RIVAL_MARGIN):
            theta, value, converged = other, other_value, True
    if not converged:
        raise FitError("the likelihood's maximum was not found")
    if form.family == "egarch" and not _is_invertible(theta, form, y):
        raise FitError(
            "the fitted EGARCH is not invertible: its variance depends on where it began"
        )
    if form.ma > 2 and np.abs(np.roots([1, *theta[form.places("psi")]])).max() >= 1:
        raise FitError("the fitted moving average is not invertible")
    theta = form.rescaled(np.minimum(np.maximum(theta, form.ranges[0]), form.ranges[1]), scale)
    return Estimate(form, theta, value - scores.shape[1] * math.log(scale), scores.shape[1])


def _allowed_peak(
    start: Floats, form: Form, y: Floats, opening: float
) -> tuple[Floats, float, bool]:
    """``maximize``, whose steps can cross a constraint where the likelihood is nearly singular.

    Beyond one, a variance can turn negative on a later day. So it goes back inside and tries again.
    """
    rows, limits = form.constraints
    for _ in range(2):
        theta, value, converged = maximize(start, form.code, y, opening, rows, limits)
        if (rows @ theta - limits).min() > -_LARGEST_BREACH:
            return theta, value, converged
        start = form.feasible(theta)
    return start, value, False


def _is_invertible(theta: Floats, form: Form, y: Floats) -> bool:
    ends = [run_filter(theta, form.code, y, start, 0.0)[1][VARIANCE] for start in (0.5, 2.0)]
    return bool(max(ends) < 1.5 * min(ends))


def arch_model_of(returns: Floats, form: Form) -> "ARCHModel":
    """The same model in the arch package, less any moving average, which arch lacks."""
    from arch import univariate

    innovations = {
        "normal": univariate.Normal(),
        "t": univariate.StudentsT(),
        "skew-t": univariate.SkewStudent(),
    }[form.innovations]
    process = univariate.EGARCH if form.family == "egarch" else univariate.GARCH
    return univariate.ARX(
        returns,
        lags=form.lags,
        constant=form.constant,
        volatility=process(form.shocks, form.asymmetries, form.memories),
        distribution=innovations,
        rescale=False,
    )


def _first_fit(y: Floats, form: Form) -> Floats:
    # The result is only a start: the kernel goes on from it and judges convergence.
    with warnings.catch_warnings(action="ignore"):
        result = arch_model_of(y, form).fit(disp="off", show_warning=False)
    plain = dataclasses.replace(form, ma=0)
    return form.start_from(plain, plain.swap_nu(np.asarray(result.params)), 1.0)
