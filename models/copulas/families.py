"""Static elliptical, Archimedean and mixture copulas, on (days, factors) scores without gaps."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from models.copulas.archimedean import FAMILIES
from models.copulas.correlation import square_root
from models.copulas.draws import sobol
from models.copulas.elliptical import NU_RANGE, t_scores
from models.numerics.arrays import Floats


@dataclass(frozen=True)
class Family:
    """A copula family in ``size`` dimensions, or a mixture of two whose names are joined by +.

    Elliptical parameters are the correlations row by row, then 1/nu for the t. A mixture has both
    parts' parameters, then the first part's weight.
    """

    name: str
    size: int

    @functools.cached_property
    def parts(self) -> tuple["Family", ...]:
        """A mixture's two families; otherwise empty."""
        return tuple(Family(name, self.size) for name in self.name.split("+") if name != self.name)

    @functools.cached_property
    def ranges(self) -> Floats:
        """(parameters, 2): the lowest and the highest values."""
        if self.parts:
            return np.vstack([*(part.ranges for part in self.parts), (0.0, 1.0)])
        if self.name in FAMILIES:
            low, high = FAMILIES[self.name].range
            return np.array([(-high if (self.name, self.size) == ("frank", 2) else low, high)])
        shape = [(1 / NU_RANGE[1], 1 / NU_RANGE[0])] * (self.name == "t")
        return np.array([(-0.9999, 0.9999)] * math.comb(self.size, 2) + shape)

    def names(self, symbols: tuple[str, ...] = ()) -> list[str]:
        if self.parts:
            own = [f"{part.name} {name}" for part in self.parts for name in part.names(symbols)]
            return [*own, f"{self.parts[0].name} weight"]
        if self.name in FAMILIES:
            return ["theta"]
        pairs = itertools.combinations(symbols or range(self.size), 2)
        return [f"rho {a}, {b}" for a, b in pairs] + ["nu"] * (self.name == "t")

    def shown(self, theta: Floats) -> Floats:
        """The parameters as users see them, with nu in place of 1/nu."""
        is_nu = np.array([name.split()[-1] == "nu" for name in self.names()])
        return np.divide(1, theta, out=theta.copy(), where=is_nu)

    def split(self, theta: Floats) -> list[tuple["Family", Floats, float]]:
        """A mixture's parts, each with its parameters and its weight."""
        (first, second), cut = self.parts, len(self.parts[0].ranges)
        return [(first, theta[:cut], theta[-1]), (second, theta[cut:-1], 1 - theta[-1])]

    def root(self, theta: Floats) -> Floats:
        """The Cholesky factor of an elliptical family's correlation matrix."""
        upper = np.zeros((self.size, self.size))
        upper[np.triu_indices(self.size, 1)] = theta[: math.comb(self.size, 2)]
        return square_root(upper + upper.T + np.eye(self.size))

    def log_density(self, theta: Floats, scores: Floats) -> Floats:
        if self.parts:
            a, b = (
                math.log(max(weight, 1e-300)) + part.log_density(own, scores)
                for part, own, weight in self.split(theta)
            )
            return np.asarray(np.logaddexp(a, b))
        if self.name in FAMILIES:
            return FAMILIES[self.name].log_density(float(theta[0]), special.ndtr(scores))
        root, d, nu = self.root(theta), self.size, 1 / float(theta[-1]) if self.name == "t" else 0
        x = t_scores(scores, nu) if nu else scores
        distance = np.sum(linalg.solve_triangular(root, x.T, lower=True) ** 2, axis=0)
        log_scale = np.log(np.diag(root)).sum()
        if not nu:
            return np.asarray((np.sum(x * x, axis=1) - distance) / 2 - log_scale)
        constant = math.lgamma((nu + d) / 2) + (d - 1) * math.lgamma(nu / 2)
        constant -= d * math.lgamma((nu + 1) / 2) + log_scale
        apart = (nu + 1) / 2 * np.log1p(x * x / nu).sum(axis=1)
        return np.asarray(constant - (nu + d) / 2 * np.log1p(distance / nu) + apart)

    def draw(self, theta: Floats, count: int, seed: int) -> Floats:
        """(factors, count) uniform draws, in no particular order."""
        if self.parts:
            shares = self.split(theta)
            first = round(count * shares[0][2])
            blocks = zip(shares, (first, count - first), strict=True)
            return np.hstack([part.draw(own, n, seed) for (part, own, _), n in blocks if n])
        uniform = sobol(self.size + 2, count, seed)
        if self.name in FAMILIES:
            return FAMILIES[self.name].draw(float(theta[0]), uniform[:2], -np.log(uniform[2:]))
        x = self.root(theta) @ special.ndtri(uniform[1:-1])
        if self.name == "gaussian":
            return np.asarray(special.ndtr(x))
        nu = 1 / float(theta[-1])
        return np.asarray(special.stdtr(nu, x * np.sqrt(nu / special.chdtri(nu, uniform[0]))))
