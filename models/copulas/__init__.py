"""How instruments move together."""

from collections.abc import Callable

from models.arrays import Floats
from models.copulas.elliptical import fit_elliptical
from models.copulas.protocol import Copula
from models.copulas.vine import fit_vine
from models.spec import ModelSpec

_FITS: dict[str, Callable[[Floats, ModelSpec], Copula]] = {
    "gaussian": fit_elliptical,
    "t": fit_elliptical,
    "r-vine": fit_vine,
}


def fit_copula(scores: Floats, spec: ModelSpec) -> Copula:
    """Fit to (days, instruments) normal scores. Raises ``FitError``."""
    # One instrument has no dependence to model, whatever the family.
    fit = fit_elliptical if scores.shape[1] == 1 else _FITS[spec.copula]
    return fit(scores, spec)
