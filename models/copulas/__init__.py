"""Copulas: how risk factors move together. Their data are normal scores, Phi^-1 of each PIT."""

from collections.abc import Callable

from models.copulas.elliptical import fit_elliptical
from models.copulas.gaps import whole_days
from models.copulas.parametric import fit_parametric
from models.copulas.protocol import Copula
from models.copulas.ranks import ranked
from models.copulas.selection import candidates
from models.copulas.vine import fit_vine
from models.numerics.arrays import Floats
from models.spec import ARCHIMEDEAN, ELLIPTICAL, VINES, ModelSpec


def _fit_best(scores: Floats, spec: ModelSpec) -> Copula:
    # A vine by likelihood would take seconds at every refit, mostly to be passed over.
    best = candidates(whole_days(scores), spec, ("r-vine",), "tau")[0].spec
    return _FITS[best.copula](scores, best)


_FITS: dict[str, Callable[[Floats, ModelSpec], Copula]] = {
    **dict.fromkeys(ELLIPTICAL, fit_elliptical),
    **dict.fromkeys((*ARCHIMEDEAN, "mixture"), fit_parametric),
    **dict.fromkeys(VINES, fit_vine),
    "auto": _fit_best,
}


def fit_copula(scores: Floats, spec: ModelSpec) -> Copula:
    """Fit the copula that ``spec`` names to (days, factors) normal scores. Raises ``FitError``."""
    # One factor has no dependence to model, whatever the family.
    fit = fit_elliptical if scores.shape[1] == 1 else _FITS[spec.copula]
    return fit(ranked(scores) if spec.estimation == "pseudo" else scores, spec)
