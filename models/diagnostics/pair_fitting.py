"""Maximum likelihood for pair copulas, on pyvinecopulib's densities.

With two or three parameters, its own search takes several times as many evaluations as the one
here, which is quasi-Newton. The first curvature is the outer product of the days' scores (BHHH),
and the first guess comes from simpler families.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from models.copulas.vine import pair_family
from models.numerics.arrays import Floats

if TYPE_CHECKING:
    import pyvinecopulib as pv

_STEP = 1e-6
_MAX_STEPS = 100
_GAIN_TOLERANCE = 1e-5  # in log-likelihood: a parameter is then within 0.005 standard errors
_SYMMETRIC = ("gaussian", "t", "frank")
_TAWN_RANGES = (0.3, 0.3, 1.5), (1.0, 1.0, 7.0)  # where pyvinecopulib searches
# First guesses, from the parameters of Clayton's, Gumbel's and Joe's copulas at that rotation.
_STARTS: dict[str, Callable[[float, float, float], list[tuple[float, ...]]]] = {
    "bb1": lambda clayton, gumbel, joe: [(clayton / 2, (1 + gumbel) / 2)],
    "bb6": lambda clayton, gumbel, joe: [(1.0, gumbel)],
    "bb7": lambda clayton, gumbel, joe: [(0.4 + 0.6 * joe, 0.7 * clayton)],
    "bb8": lambda clayton, gumbel, joe: [(2.5 * joe, 0.65), (joe, 0.99)],  # it can have two peaks
    "tawn": lambda clayton, gumbel, joe: [(0.9, 0.9, 1.1 * gumbel)],
}


def fit_families(u: Floats, names: Sequence[str]) -> list["pv.Bicop"]:
    """Each family's fit to (days, 2) uniforms, at the better of the rotations that suit them."""
    import pyvinecopulib as pv
    from pyvinecopulib.utils import wdm

    def simple(name: str, rotation: int = 0) -> "pv.Bicop":
        return pv.Bicop(family=pair_family(name), rotation=rotation).fit(u)

    rotations = (0, 180) if wdm(u[:, 0], u[:, 1], "kendall") > 0 else (90, 270)
    fits = {(n, r): simple(n, r) for n in ("clayton", "gumbel", "joe") for r in rotations}
    fits |= {(name, 0): simple(name) for name in ("gaussian", "frank")}

    def peaks(name: str, rotation: int) -> list["pv.Bicop"]:
        if (name, rotation) in fits:
            return [fits[name, rotation]]
        if name == "t":
            starts: list[tuple[float, ...]] = [(fits["gaussian", 0].parameters.item(), 8.0)]
        else:
            nested = (fits[n, rotation].parameters.item() for n in ("clayton", "gumbel", "joe"))
            starts = _STARTS[name](*nested)
        return [_climb(pair_family(name), rotation, np.array(start), u) for start in starts]

    def best(name: str) -> "pv.Bicop":
        turns = (0,) if name in _SYMMETRIC else rotations
        return max((p for turn in turns for p in peaks(name, turn)), key=lambda p: p.loglik(u))

    return [best(name) for name in names]


def refitted(pair: "pv.Bicop", u: Floats) -> Floats:
    """The parameters of the same family and rotation on data much like those it was fitted to."""
    import pyvinecopulib as pv

    if pair.npars < 2:
        return np.ravel(pv.Bicop(family=pair.family, rotation=pair.rotation).fit(u).parameters)
    return np.ravel(_climb(pair.family, pair.rotation, np.ravel(pair.parameters), u).parameters)


def _climb(
    family: "pv.families.BicopFamily", rotation: int, start: Floats, u: Floats
) -> "pv.Bicop":
    """The pair copula of the highest likelihood near ``start``.

    Where the search stalls, as on the rounding errors of a near-perfect dependence, the library's
    takes over.
    """
    import pyvinecopulib as pv

    pair = pv.Bicop(family=family, rotation=rotation)
    low, high = np.ravel(pair.parameters_lower_bounds), np.ravel(pair.parameters_upper_bounds)
    if family == pv.families.tawn:
        low, high = map(np.array, _TAWN_RANGES)
    low, high = low + 1e-9, high - 1e-9  # some densities are undefined at the very limits

    def log_densities(theta: Floats) -> Floats:
        pair.parameters = theta[:, None]
        return np.asarray(np.log(pair.pdf(u)))

    def scores_at(theta: Floats, own: Floats) -> Floats:
        inward = np.where(theta + _STEP > high, -_STEP, _STEP)
        changes = np.array([log_densities(theta + h) - own for h in np.diag(inward)])
        return np.asarray(np.nan_to_num(changes, posinf=0, neginf=0) / inward[:, None])

    theta = np.clip(start, low, high)
    own = log_densities(theta)
    scores = scores_at(theta, own)
    gradient, curvature = scores.sum(axis=1), scores @ scores.T
    for _ in range(_MAX_STEPS):
        step = _step_within(curvature, gradient, low - theta, high - theta)
        if gradient @ step <= 2 * _GAIN_TOLERANCE:
            pair.parameters = theta[:, None]
            return pair
        trials = ((k * step, log_densities(theta + k * step)) for k in 0.4 ** np.arange(12))
        if not (better := next((each for each in trials if each[1].sum() > own.sum()), None)):
            break
        step, own = better
        theta, before = theta + step, gradient
        gradient = scores_at(theta, own).sum(axis=1)
        if (change := before - gradient) @ step > 0:  # BFGS
            along = curvature @ step
            curvature += np.outer(change, change) / (change @ step)
            curvature -= np.outer(along, along) / (along @ step)
    return pv.Bicop(family=family, rotation=rotation).fit(u)


def _step_within(curvature: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """The step between those bounds that most raises the quadratic model."""
    root = np.linalg.cholesky(curvature + 1e-9 * (1 + curvature.trace()) * np.eye(gradient.size))
    best = optimize.lsq_linear(root.T, np.linalg.solve(root, gradient), (low, high), "bvls")
    return np.asarray(best.x)
