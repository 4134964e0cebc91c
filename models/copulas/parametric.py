"""Estimating a static copula ``Family``, and drawing scenarios from it."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from models.copulas.archimedean import FAMILIES
from models.copulas.correlation import estimate_correlation
from models.copulas.dcc import Dynamics
from models.copulas.draws import in_blocks, normal_by_rank
from models.copulas.elliptical import Elliptical, EllipticalFit, fit_elliptical
from models.copulas.families import Family
from models.copulas.gaps import whole_days
from models.copulas.protocol import Copula, Static
from models.copulas.ranks import rank_correlations
from models.errors import FitError
from models.numerics.arrays import Floats
from models.spec import ELLIPTICAL, ModelSpec

_MAX_OPTIMISED = 12  # parameters; beyond that, correlations stay at their moment estimates
_CLEARLY_NEGATIVE = -0.1


@dataclass(frozen=True)
class Parametric(Static):
    """A fitted Archimedean or mixture copula."""

    family: Family
    theta: Floats
    scenarios: int
    seed: int

    def __str__(self) -> str:
        values = zip(self.family.names(), self.family.shown(self.theta), strict=True)
        return ", ".join([self.family.name, *(f"{n} {x:.3g}" for n, x in values if "rho" not in n)])

    @functools.cached_property
    def draws(self) -> tuple[Floats, ...]:
        return in_blocks(normal_by_rank(self.family.draw(self.theta, self.scenarios, self.seed)))


def family_of(spec: ModelSpec, size: int) -> Family:
    return Family(spec.mixture if spec.copula == "mixture" else spec.copula, size)


def copula_of(family: Family, theta: Floats, spec: ModelSpec) -> Copula:
    if family.name not in ELLIPTICAL:
        return Parametric(family, theta, spec.scenarios, spec.seed)
    root, nu = family.root(theta), 1 / float(theta[-1]) if family.name == "t" else None
    fit = EllipticalFit(nu, root @ root.T, Dynamics(), spec.scenarios, spec.seed)
    return Elliptical(fit, fit.target)


def fit_parametric(scores: Floats, spec: ModelSpec) -> Copula:
    family = family_of(spec, scores.shape[1])
    return copula_of(family, estimate_family(family, whole_days(scores), spec.estimation), spec)


def estimate_family(family: Family, scores: Floats, estimation: str) -> Floats:
    """The parameters, by inverting tau or rho or by maximum likelihood. Raises ``FitError``."""
    check_sign(family, scores)
    if estimation in ("tau", "rho"):
        return _by_moments(family, scores, estimation)
    parts = family.parts or (family,)
    start = np.concatenate([*(_start(part, scores) for part in parts), [0.5] * bool(family.parts)])
    free = np.array([start.size <= _MAX_OPTIMISED or "rho" not in n for n in family.names()])
    if not free.any():
        return start

    def misfit(values: Floats) -> float:
        start[free] = values
        return -float(family.log_density(start, scores).mean())

    bounds = optimize.Bounds(*family.ranges[free].T)
    best = optimize.minimize(misfit, start[free], method="L-BFGS-B", bounds=bounds)
    if not math.isfinite(misfit(best.x)):
        raise FitError(f"the {family.name} copula's likelihood is not finite")
    return start


def check_sign(family: Family, scores: Floats) -> None:
    """Raise ``FitError`` on negative dependence that the family would take for independence."""
    if all(part.ranges[0, 0] > 0 for part in family.parts or (family,)):
        pairs = estimate_correlation(scores)[np.triu_indices(family.size, 1)]
        if pairs.mean() <= 0 or pairs.min() < min(_CLEARLY_NEGATIVE, -3.5 / math.sqrt(len(scores))):
            raise FitError(
                f"the {family.name} copula can't express negative dependence, and a pair here has "
                f"a correlation of {pairs.min():.2f}"
            )


def _start(family: Family, scores: Floats) -> Floats:
    if family.name in ELLIPTICAL:
        return _by_moments(family, scores, "ifm")
    pairs = estimate_correlation(scores)[np.triu_indices(family.size, 1)]
    return _invert_rank(family, 2 / math.pi * math.asin(pairs.mean()), "tau")


def _by_moments(family: Family, scores: Floats, estimation: str) -> Floats:
    upper = np.triu_indices(family.size, 1)
    if family.name in ELLIPTICAL:
        fit = fit_elliptical(scores, ModelSpec(copula=family.name, estimation=estimation)).fit
        theta = np.append(fit.target[upper], [1 / fit.nu] if fit.nu else [])
        return np.asarray(np.clip(theta, *family.ranges.T))
    matrix = rank_correlations(scores, "kendall" if estimation == "tau" else "spearman")
    return _invert_rank(family, float(matrix[upper].mean()), estimation)


def _invert_rank(family: Family, value: float, estimation: str) -> Floats:
    """The Archimedean parameter at which a pair has this tau or rho."""
    import pyvinecopulib as pv

    # Gauss-Legendre, for rho = 12 E[C(u, v)] - 3 over independent u and v.
    nodes, weights = special.roots_sh_legendre(40)
    grid = np.asfortranarray(np.reshape(np.meshgrid(nodes, nodes), (2, -1)).T)

    def gap(theta: float) -> float:
        pair = pv.Bicop(family=getattr(pv.families, family.name), parameters=np.array([[theta]]))
        if estimation == "tau":
            return float(pair.tau) - abs(value)
        return float(12 * np.outer(weights, weights).ravel() @ pair.cdf(grid)) - 3 - abs(value)

    low, high = FAMILIES[family.name].range
    theta = low if gap(low) >= 0 else high if gap(high) <= 0 else optimize.brentq(gap, low, high)
    return np.array([max(math.copysign(theta, value), family.ranges[0, 0])])
