"""Gaussian and Student t copulas in any dimension, with static or dynamic correlation."""

import functools
import math
import weakref
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from models.copulas.correlation import estimate_correlation, square_root
from models.copulas.dcc import Dynamics, chain_of_pairs, fit_dynamics, pair_correlations
from models.copulas.draws import in_blocks, normal_draws, picked
from models.numerics.arrays import Floats, Integers
from models.numerics.compiled import kernel
from models.numerics.lookup import GRID, look_up
from models.numerics.threads import THREADS
from models.spec import ModelSpec

NU_RANGE = (3.0, 60.0)
# 1/nu is rounded to this, a tenth of its standard error, so that tables by nu can be reused.
_INVERSE_NU_STEP = 0.002
_FARTHEST_SCORE = 8.0
_BAND = 128  # rows


@dataclass(frozen=True)
class EllipticalFit:
    """The parameters, fixed between refits. ``nu`` is None for the Gaussian copula."""

    nu: float | None
    target: Floats
    dynamics: Dynamics
    scenarios: int
    seed: int

    @functools.cached_property
    def spherical_draws(self) -> "SphericalDraws":
        """They take 130 kB a factor, so all fits with the same size, nu and seed share them."""
        key = len(self.target), self.nu, self.scenarios, self.seed
        return _draws_in_use.get(key) or _draws_in_use.setdefault(key, SphericalDraws.of(*key))


@dataclass(frozen=True)
class SphericalDraws:
    """Blocks of (factors, scenarios) uncorrelated draws, most even along the first coordinate.

    For the t copula that coordinate is drawn from its own t distribution, and the others
    given it: normal, times sqrt((nu + first^2) / chi2(nu + 1)).
    """

    blocks: tuple[Floats, ...]

    @staticmethod
    def of(size: int, nu: float | None, scenarios: int, seed: int) -> "SphericalDraws":
        normal = normal_draws(size + 1, scenarios, seed)
        first, spread = normal[0], np.ones(scenarios)
        if nu is not None:
            first = t_scores(first, nu)
            spread = np.sqrt((nu + first**2) / look_up(_chi2_table(nu + 1), normal[1:2].copy())[0])
        draws = normal[1:] * spread
        draws[0] = first
        return SphericalDraws(in_blocks(draws))


_draws_in_use = weakref.WeakValueDictionary[tuple[int, float | None, int, int], SphericalDraws]()


@dataclass(frozen=True)
class Elliptical:
    """A Gaussian or t copula as of one close. ``q`` is the DCC matrix Q for the next day."""

    fit: EllipticalFit
    q: Floats

    @property
    def correlation(self) -> Floats:
        root = square_root(self.q)
        return root @ root.T

    def __str__(self) -> str:
        nu, dynamics = self.fit.nu, self.fit.dynamics
        name = "gaussian" if nu is None else f"t, nu {nu:.3g}"
        return name + (f", dcc a {dynamics.a:g} b {dynamics.b:.3g}" if dynamics.a else "")

    def update(self, scores: Floats) -> "Elliptical":
        fit = self.fit
        if fit.dynamics.a == 0:
            return self
        q = fit.dynamics.step(self.q, fit.target, _unit_variance_scores(scores, fit.nu))
        return Elliptical(fit, q)

    def sample(self, exposure: Floats, only: Integers | None = None) -> Iterator[Floats]:
        """Blocks of correlated draws, stratified along the portfolio's ``exposure``.

        Reflecting the spherical draws leaves their distribution alone, and makes the P&L nearly a
        function of their first coordinate, which is perfectly stratified.
        """
        root = square_root(self.q)
        mirror = exposure @ root
        mirror[0] += math.copysign(math.sqrt(mirror @ mirror), mirror[0])
        image = root @ mirror * (2 / (mirror @ mirror or math.inf))
        blocks = picked(self.fit.spherical_draws.blocks, only)
        if len(root) > 2 * _BAND:
            return (_by_bands(root, image, mirror @ block, block) for block in blocks)
        reflected = root - image[:, None] * mirror
        return (reflected @ block for block in blocks)

    def sample_given(self, columns: list[int], scores: Floats) -> Floats:
        """(factors, scenarios) draws, given these columns' normal scores.

        Given k coordinates at squared distance d, the rest are t with nu + k degrees of freedom,
        and their spread is multiplied by sqrt((nu + d) / (nu + k)).
        """
        fit, k = self.fit, len(columns)
        order = [*columns, *(i for i in range(len(self.q)) if i not in columns)]
        root = square_root(self.q[np.ix_(order, order)])
        x = scores if fit.nu is None else t_scores(scores, fit.nu)
        known = np.linalg.solve(root[:k, :k], x)
        normal = normal_draws(len(order) + 1, fit.scenarios, fit.seed)
        free = normal[1 : 1 + len(order) - k]
        if fit.nu is not None:
            chi2 = look_up(_chi2_table(fit.nu + k), normal[:1].copy())
            free = free * np.sqrt((fit.nu + known @ known) / chi2)
        draws = (root[:, :k] @ known)[:, None] + root[:, k:] @ free
        return np.ascontiguousarray(draws[np.argsort(order)])

    @property
    def grid_scores(self) -> Floats:
        return GRID if self.fit.nu is None else _normal_scores_of_grid(self.fit.nu)


def _by_bands(lower: Floats, left: Floats, right: Floats, draws: Floats) -> Floats:
    """``lower @ draws - outer(left, right)``, passing over the triangle's zeros: half the work."""
    out = np.empty(draws.shape)

    def fill(start: int) -> None:
        band = slice(start, start + _BAND)
        np.matmul(lower[band, : band.stop], draws[: band.stop], out=out[band])
        _subtract_outer(out[band], left[band], right)

    with ThreadPoolExecutor(THREADS) as threads:
        list(threads.map(fill, reversed(range(0, len(lower), _BAND))))  # the longest first
    return out


@kernel
def _subtract_outer(matrix: Floats, left: Floats, right: Floats) -> None:
    for i in range(left.size):
        for j in range(right.size):
            matrix[i, j] -= left[i] * right[j]


def fit_elliptical(scores: Floats, spec: ModelSpec) -> Elliptical:
    """Fit a Gaussian or t copula in steps: DCC's a and b, then nu, then the target correlation."""
    size, by_ranks = scores.shape[1], spec.estimation in ("tau", "rho")
    nu, dynamics = None, Dynamics()
    first_target = estimate_correlation(scores, spec.estimation)
    if size > 1:
        pairs = chain_of_pairs(size)
        if spec.correlation == "dcc":
            dynamics = fit_dynamics(scores, first_target, pairs)
        if spec.copula == "t":
            x = np.ascontiguousarray(scores.T)
            correlations = pair_correlations(x, first_target, pairs, dynamics.a, dynamics.b)
            nu = _fit_nu(x, pairs, correlations)
    x = _unit_variance_scores(scores, nu)
    target = first_target if by_ranks else estimate_correlation(x)
    fit = EllipticalFit(nu, target, dynamics, spec.scenarios, spec.seed)
    return Elliptical(fit, dynamics.filter(target, x))


def t_pair_log_density(x: Floats, y: Floats, rho: Floats, nu: float) -> Floats:
    """The log density of the bivariate t copula at t scores ``x`` and ``y``."""
    constant = math.lgamma(nu / 2 + 1) + math.lgamma(nu / 2) - 2 * math.lgamma((nu + 1) / 2)
    spread = 1 - rho * rho
    joint = np.log1p((x * x + y * y - 2 * rho * x * y) / (nu * spread))
    apart = np.log((1 + x * x / nu) * (1 + y * y / nu))
    return np.asarray(constant - 0.5 * np.log(spread) - (nu / 2 + 1) * joint + (nu + 1) / 2 * apart)


def _fit_nu(scores: Floats, pairs: Integers, correlations: Floats) -> float:
    u, v = scores[pairs[:, 0]], scores[pairs[:, 1]]
    both = ~np.isnan(u * v)
    u, v, rho = u[both], v[both], correlations[both]

    def rounded(inverse: float) -> float:
        return 1 / (_INVERSE_NU_STEP * round(inverse / _INVERSE_NU_STEP))

    @functools.cache
    def misfit(nu: float) -> float:
        return -float(t_pair_log_density(t_scores(u, nu), t_scores(v, nu), rho, nu).sum())

    best = optimize.minimize_scalar(
        lambda inverse: misfit(rounded(inverse)),
        bounds=(1 / NU_RANGE[1], 1 / NU_RANGE[0]),
        method="bounded",
        options={"xatol": 2 * _INVERSE_NU_STEP},
    )
    return rounded(float(best.x))


def t_scores(scores: Floats, nu: float) -> Floats:
    """The Student t quantiles at the same probabilities as these normal scores."""
    return look_up(_t_table(nu), scores.reshape(1, -1).copy()).reshape(scores.shape)


def _unit_variance_scores(scores: Floats, nu: float | None) -> Floats:
    return scores if nu is None else t_scores(scores, nu) * math.sqrt(1 - 2 / nu)


_GRID_TAILS = special.ndtr(-np.minimum(np.abs(GRID), _FARTHEST_SCORE))


@functools.lru_cache(maxsize=256)
def _t_table(nu: float) -> Floats:
    return np.asarray(np.copysign(special.stdtrit(nu, _GRID_TAILS), GRID))[None]


@functools.lru_cache(maxsize=256)
def _chi2_table(degrees: float) -> Floats:
    low = special.gammaincinv(degrees / 2, _GRID_TAILS)
    high = special.gammainccinv(degrees / 2, _GRID_TAILS)
    return np.asarray(2 * np.where(GRID < 0, low, high))[None]


@functools.lru_cache(maxsize=256)
def _normal_scores_of_grid(nu: float) -> Floats:
    return np.asarray(np.copysign(special.ndtri(special.stdtr(nu, -np.abs(GRID))), GRID))
