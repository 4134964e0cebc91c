"""The form of a margin: which parameters it has, and the region they may lie in."""

import functools
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Integers
from models.spec import ModelSpec

_SHAPES = {"normal": 0, "t": 1, "skew-t": 2}

# For returns scaled to unit variance.
_RANGES = {
    "mu": (-10.0, 10.0),
    "phi": (-0.99, 0.99),
    "omega": (1e-7, 10.0),
    "alpha": (0.0, 1.0),
    "gamma": (-1.0, 2.0),
    "beta": (0.0, 1.0),
    "1/nu": (1 / 300, 1 / 2.05),
    "lambda": (-0.95, 0.95),
}
_MEMORIES = (
    {"omega": 0.15, "alpha": 0.09, "gamma": 0.04, "beta": 0.76},
    {"omega": 0.003, "alpha": 0.008, "gamma": 0.012, "beta": 0.983},
)
_POWER_OF_SCALE = {"mu": 1, "omega": 2}


@dataclass(frozen=True)
class Form:
    constant: bool
    lags: int
    asymmetric: bool
    innovations: str

    @staticmethod
    @functools.cache
    def of(spec: ModelSpec) -> "Form":
        return Form(
            spec.mean != "zero", spec.lags, spec.volatility.startswith("gjr"), spec.innovations
        )

    @functools.cached_property
    def code(self) -> Integers:
        """The form as the compiled functions take it."""
        return np.array([self.constant, self.lags, self.asymmetric, _SHAPES[self.innovations]])

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        mean = ["mu"] * self.constant + ["phi"] * self.lags
        variance = ["omega", "alpha", *["gamma"] * self.asymmetric, "beta"]
        return (*mean, *variance, *["1/nu", "lambda"][: _SHAPES[self.innovations]])

    @functools.cached_property
    def powers(self) -> Floats:
        """Multiplying the returns by c multiplies each parameter by c to this power."""
        return np.array([_POWER_OF_SCALE.get(name, 0) for name in self.names], dtype=float)

    @functools.cached_property
    def ranges(self) -> Floats:
        """(2, parameters): the lowest and the highest values, at unit variance."""
        return np.array([_RANGES[name] for name in self.names]).T.copy()

    @functools.cached_property
    def constraints(self) -> tuple[Floats, Floats]:
        """``rows @ theta >= limits``: the ranges, alpha + gamma >= 0, and persistence <= 1."""
        identity = np.eye(len(self.names))
        downside = self._row(alpha=1.0, gamma=1.0)
        persistence = self._row(alpha=1.0, gamma=0.5, beta=1.0)
        rows = np.vstack([identity, -identity, downside, -persistence])
        return rows, np.concatenate([self.ranges[0], -self.ranges[1], [0.0, -1.0]])

    def rival_starts(self, theta: Floats | None) -> list[Floats]:
        """Starts with short and long memory, and otherwise like ``theta`` if there is one."""
        like = [0.125 * (name == "1/nu") for name in self.names] if theta is None else theta
        return [
            np.array([memory.get(name, x) for name, x in zip(self.names, like, strict=True)])
            for memory in _MEMORIES
        ]

    def shape(self, theta: Floats) -> tuple[float, float]:
        """Degrees of freedom (infinite for the normal) and skewness."""
        named = dict(zip(self.names, theta.tolist(), strict=True))
        return 1 / named["1/nu"] if "1/nu" in named else np.inf, named.get("lambda", 0.0)

    def swap_nu(self, parameters: Floats) -> Floats:
        """Turn arch's parameters into the kernel's, or back."""
        return np.array(
            [1 / x if name == "1/nu" else x for name, x in zip(self.names, parameters, strict=True)]
        )

    def _row(self, **weights: float) -> Floats:
        return np.array([weights.get(name, 0.0) for name in self.names])
