"""Choosing a copula by BIC or AIC, with every family fitted on the same days."""

from dataclasses import dataclass

from models.copulas.parametric import estimate_family, family_of
from models.copulas.vine import select_vine, uniforms
from models.errors import FitError, SpecError
from models.numerics.arrays import Floats
from models.numerics.criteria import information
from models.spec import ARCHIMEDEAN, ELLIPTICAL, VINES, ModelSpec

_VINES_UP_TO = 10  # factors; beyond that, selecting one only to drop it takes too long


@dataclass(frozen=True)
class Candidate:
    """One copula's fit, or in ``refusal`` the reason that it can't be fitted."""

    spec: ModelSpec
    log_likelihood: float | None = None
    parameters: float | None = None
    aic: float | None = None
    bic: float | None = None
    refusal: str | None = None


def candidates(
    scores: Floats, spec: ModelSpec, vines: tuple[str, ...], vine_estimation: str
) -> list[Candidate]:
    """Each copula that suits the estimation method, fitted to gapless scores. The best first."""
    found = []
    for name in (*ELLIPTICAL, *ARCHIMEDEAN, "mixture", *vines * (scores.shape[1] <= _VINES_UP_TO)):
        estimation = vine_estimation if name in VINES else spec.estimation
        try:
            own = spec.with_settings({"copula": name, "estimation": estimation})
        except SpecError:
            continue
        try:
            fit = _likelihood(scores, own)
            aic, bic = (information(name, *fit, len(scores)) for name in ("aic", "bic"))
            found.append(Candidate(own, *fit, aic, bic))
        except FitError as error:
            found.append(Candidate(own, refusal=str(error)))
    return sorted(found, key=lambda c: (c.refusal is not None, getattr(c, spec.criterion) or 0.0))


def _likelihood(scores: Floats, spec: ModelSpec) -> tuple[float, float]:
    if spec.copula in VINES:
        vine = select_vine(scores, spec)
        return float(vine.loglik(uniforms(scores))), float(vine.npars)
    family = family_of(spec, scores.shape[1])
    theta = estimate_family(family, scores, spec.estimation)
    return float(family.log_density(theta, scores).sum()), theta.size
