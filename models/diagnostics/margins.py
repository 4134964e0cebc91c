"""Diagnostics of one risk factor's margin: its returns, estimates, residual tests and tails."""

import dataclasses
import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from models.backtest.results import Finding
from models.diagnostics.extremes import TailFit, tail_fits
from models.diagnostics.residuals import LAGS, arch_lm, ljung_box, residual_tests
from models.margins.inference import Inference, infer
from models.margins.margin import Margin, margin_of, moved
from models.margins.selection import select
from models.numerics.arrays import Floats
from models.records import Parameters
from models.risk.distribution import Sample
from models.spec import ModelSpec

_QUANTILES = 20_000


@dataclass(frozen=True)
class Rival:
    form: str
    log_likelihood: float
    aic: float
    bic: float


@dataclass(frozen=True)
class NextRisk:
    """The next day's VaR and ES of a long position, as positive losses in the returns' units."""

    level: float
    var: float
    es: float


@dataclass(frozen=True)
class MarginDiagnosis:
    """The report on one margin. Skewness is ``lambda`` (Hansen) and ``xi`` (Fernandez-Steel)."""

    observations: int
    unchanged: int
    moments: dict[str, float]
    return_tests: dict[str, Finding]
    form: str
    parameters: Parameters
    standard_errors: Parameters
    log_likelihood: float
    aic: float
    bic: float
    residual_tests: dict[str, Finding]
    rivals: list[Rival]
    tails: dict[str, dict[str, TailFit]]
    risks: list[NextRisk]


@dataclass(frozen=True)
class FittedMargin:
    """A diagnosis with its data. NaN marks no close, and in ``residuals`` also no move."""

    returns: Floats
    residuals: Floats
    margin: Margin
    inference: Inference
    diagnosis: MarginDiagnosis


def diagnose_margin(
    returns: Floats, spec: ModelSpec, levels: tuple[float, ...], in_full: bool = True
) -> FittedMargin:
    """Fit a margin to all of ``returns``, and test it. Raises ``FitError``.

    Unless ``in_full``, the returns themselves go untested, and the tails have only the GPD's fit.
    """
    moves, traded = returns[moved(returns)], returns[~np.isnan(returns)]
    inference = infer(moves, select(moves, spec, None)[0])
    fit, form = inference.estimate, inference.estimate.form
    margin = margin_of(returns, spec, form, fit.theta)
    residuals, state = margin.filter(returns)
    z, (mean, volatility) = residuals[~np.isnan(residuals)], margin.moments(state)
    # Against the assumed distribution: with Pareto tails the centre is the residuals' own.
    assumed = margin_of(returns, dataclasses.replace(spec, tails="parametric"), form, fit.theta)
    free = dataclasses.replace(spec, mean="auto", volatility="auto", innovations="auto")
    parameters, errors = form.by_name(form.swap_nu(fit.theta)), form.by_name(inference.errors)
    if form.innovations == "skew-t":
        skew, error = fit.theta[-1], inference.errors[-1]
        parameters["xi"] = xi = math.sqrt((1 + skew) / (1 - skew))
        errors["xi"] = None if math.isnan(error) else float(error * xi / (1 - skew**2))
    scores = special.ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    ahead = Sample(mean + volatility * margin.residuals_at(scores))
    diagnosis = MarginDiagnosis(
        traded.size,
        traded.size - moves.size,
        _moments(traded),
        _return_tests(traded) if in_full else {},
        str(form),
        parameters,
        errors,
        fit.log_likelihood,
        fit.criterion("aic"),
        fit.criterion("bic"),
        residual_tests(assumed, residuals),
        [
            Rival(str(each.form), each.log_likelihood, each.criterion("aic"), each.criterion("bic"))
            for each in select(moves, free, (form, fit.theta) if form.lags <= 2 else None)
        ],
        {"lower": tail_fits(-z, levels, in_full), "upper": tail_fits(z, levels, in_full)},
        [NextRisk(level, ahead.var(level), ahead.es(level)) for level in levels],
    )
    return FittedMargin(returns, residuals, margin, inference, diagnosis)


def _moments(x: Floats) -> dict[str, float]:
    shape = {"skewness": stats.skew(x), "excess_kurtosis": stats.kurtosis(x)}
    plain = {"mean": x.mean(), "deviation": x.std(ddof=1), "least": x.min(), "most": x.max()}
    return {name: float(value) for name, value in (plain | shape).items()}


def _return_tests(x: Floats) -> dict[str, Finding]:
    from arch.unitroot import ADF

    with warnings.catch_warnings(action="ignore"):
        normal, root = stats.jarque_bera(x), ADF(x, max_lags=LAGS)
        return {
            "jarque_bera": Finding(float(normal.statistic), float(normal.pvalue)),
            "adf": Finding(float(root.stat), float(root.pvalue)),
            "ljung_box": ljung_box(x, LAGS, 0),
            "arch_lm": arch_lm(x - x.mean(), LAGS // 2),
        }
