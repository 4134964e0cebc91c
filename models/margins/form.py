"""The specification of a margin: its orders, its parameters and their constraints."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, Integers
from models.records import Parameters
from models.spec import ModelSpec, mean_orders, volatility_orders

_SHAPES = {"normal": 0, "t": 1, "skew-t": 2}
_MAX_ROOT = 0.99  # how near a root of the mean may come to the unit circle

# For returns scaled to unit variance.
_RANGES = {
    "mu": (-10.0, 10.0),
    "phi": (-2.0, 2.0),
    "psi": (-2.0, 2.0),
    "omega": (1e-7, 10.0),
    "alpha": (0.0, 1.0),
    "gamma": (-1.0, 2.0),
    "beta": (0.0, 1.0),
    "1/nu": (1 / 300, 1 / 2.05),
    "lambda": (-0.95, 0.95),
}
_EGARCH_RANGES = _RANGES | {"omega": (-5.0, 5.0), "alpha": (-2.0, 2.0), "gamma": (-1.0, 1.0)}
_STARTS = (
    {"omega": 0.15, "alpha": 0.09, "gamma": 0.04, "beta": 0.76},
    {"omega": 0.003, "alpha": 0.008, "gamma": 0.012, "beta": 0.983},
)
_EGARCH_STARTS = (
    {"omega": 0.0, "alpha": 0.2, "gamma": -0.05, "beta": 0.85},
    {"omega": 0.0, "alpha": 0.08, "gamma": -0.04, "beta": 0.985},
)


@dataclass(frozen=True)
class Form:
    """An ARMA(lags, ma) mean, a ``family``(shocks, memories) variance, and the innovations."""

    constant: bool
    lags: int
    ma: int
    family: str
    shocks: int
    memories: int
    innovations: str

    @staticmethod
    @functools.cache
    def named(mean: str, volatility: str, innovations: str) -> "Form":
        return Form(*mean_orders(mean), *volatility_orders(volatility), innovations)

    @staticmethod
    def of(spec: ModelSpec) -> "Form":
        """The form that ``spec`` names, which must leave nothing to ``auto``."""
        return Form.named(spec.mean, spec.volatility, spec.innovations)

    @property
    def settings(self) -> tuple[str, str, str]:
        """The mean, volatility and innovations, as a user writes them."""
        plain = f"ar({self.lags})" if self.lags else "constant" if self.constant else "zero"
        mean = f"arma({self.lags},{self.ma})" if self.ma else plain
        return mean, f"{self.family}({self.shocks},{self.memories})", self.innovations

    def __str__(self) -> str:
        return " ".join(self.settings)

    @property
    def asymmetries(self) -> int:
        return 0 if self.family == "garch" else self.shocks

    @functools.cached_property
    def code(self) -> Integers:
        """The form as integers for the kernels, indexed by the constants in ``recursions``."""
        variance = self.shocks, self.asymmetries, self.memories, self.family == "egarch"
        return np.array([self.constant, self.lags, self.ma, *variance, _SHAPES[self.innovations]])

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        mean = ["mu"] * self.constant + ["phi"] * self.lags + ["psi"] * self.ma
        news = ["alpha"] * self.shocks + ["gamma"] * self.asymmetries
        shapes = ["1/nu", "lambda"][: _SHAPES[self.innovations]]
        return (*mean, "omega", *news, *["beta"] * self.memories, *shapes)

    def places(self, name: str) -> list[int]:
        return [i for i, each in enumerate(self.names) if each == name]

    def rescaled(self, theta: Floats, scale: float) -> Floats:
        """The parameters for the returns multiplied by ``scale``."""
        scaled, omega = theta.copy(), self.names.index("omega")
        scaled[0] *= scale if self.constant else 1.0
        if self.family == "egarch":
            scaled[omega] += 2 * math.log(scale) * (1 - theta[self.places("beta")].sum())
        else:
            scaled[omega] *= scale * scale
        return scaled

    @functools.cached_property
    def ranges(self) -> Floats:
        """(2, parameters): the lowest and the highest values, at unit variance."""
        ranges = _EGARCH_RANGES if self.family == "egarch" else _RANGES
        return np.array([ranges[name] for name in self.names]).T.copy()

    @functools.cached_property
    def constraints(self) -> tuple[Floats, Floats]:
        """``(rows, limits)`` for ``rows @ theta >= limits``: bounds, positivity, stationarity."""
        unit = np.eye(len(self.names))
        alpha, gamma, beta = (unit[self.places(name)] for name in ("alpha", "gamma", "beta"))
        if self.family == "egarch":
            rules = [(alpha.sum(axis=0), 0.0), (-beta.sum(axis=0), -0.9995)]
        else:
            rules = [(a + g, 0.0) for a, g in zip(alpha, gamma, strict=False)]
            rules.append((-alpha.sum(axis=0) - gamma.sum(axis=0) / 2 - beta.sum(axis=0), -1.0))
        # No root at 1 or -1, and a last coefficient inside them: up to order 2, that is enough.
        for lags in (unit[self.places("phi")], -unit[self.places("psi")]):
            if len(lags):
                signs = (-1.0) ** np.arange(1, len(lags) + 1)
                rules += [(-row, -_MAX_ROOT) for row in (lags.sum(axis=0), signs @ lags)]
                rules += [(sign * lags[-1], -_MAX_ROOT) for sign in (1, -1) if len(lags) > 1]
        rows = np.vstack([unit, -unit, *(row for row, _ in rules)])
        return rows, np.concatenate([self.ranges[0], -self.ranges[1], [x for _, x in rules]])

    def feasible(self, theta: Floats) -> Floats:
        """``theta``, or else the nearest allowed point on the way to a typical one."""
        theta = np.asarray(np.minimum(np.maximum(theta, self.ranges[0]), self.ranges[1]))
        rows, limits = self.constraints
        if (slack := rows @ theta - limits).min() >= -1e-9:
            return theta
        typical, broken = self.typical_starts(None)[0], slack < 0
        way = np.max(slack[broken] / (rows[broken] @ (theta - typical)))
        return np.asarray(theta + way * (typical - theta))

    def typical_starts(self, theta: Floats | None) -> list[Floats]:
        """Two starts, of low and of high persistence. Mean and shape come from any ``theta``."""
        if theta is None:
            theta = np.array([0.125 * (name == "1/nu") for name in self.names])
        return [np.where(np.isnan(start), theta, start) for start in self._starts]

    @functools.cached_property
    def _starts(self) -> Floats:
        starts = _EGARCH_STARTS if self.family == "egarch" else _STARTS
        totals = np.array([[start.get(name, np.nan) for name in self.names] for start in starts])
        return np.asarray(totals / [self.names.count(name) for name in self.names])  # per lag

    def start_from(self, other: "Form", theta: Floats, scale: float) -> Floats:
        """Starting values from another form's fit to returns of standard deviation ``scale``."""
        start = self.rescaled(self.typical_starts(None)[0], scale)
        alike = (self.family == "egarch") == (other.family == "egarch")
        for name in set(self.names) if alike else set(self.names) - _STARTS[0].keys():
            own, known = self.places(name), theta[other.places(name)]
            if known.size or name != "1/nu":
                start[own] = np.append(known, np.zeros(len(own)))[: len(own)]
        return start

    def shape(self, theta: Floats) -> tuple[float, float]:
        """Degrees of freedom (infinite for the normal) and skewness."""
        named = dict(zip(self.names, theta.tolist(), strict=True))
        return 1 / named["1/nu"] if "1/nu" in named else np.inf, named.get("lambda", 0.0)

    def swap_nu(self, parameters: Floats) -> Floats:
        """The parameters with nu inverted: arch's become the kernel's, and the reverse."""
        return np.array(
            [1 / x if name == "1/nu" else x for name, x in zip(self.names, parameters, strict=True)]
        )

    def by_name(self, values: Floats) -> Parameters:
        """``values`` keyed by parameter name, with lags as lists and None for NaN."""
        named: Parameters = {}
        plain = [None if math.isnan(x) else x for x in values.tolist()]
        for name in dict.fromkeys(self.names):
            each = [plain[i] for i in self.places(name)]
            lagged = name in ("phi", "psi", "alpha", "gamma", "beta")
            named[name.removeprefix("1/")] = each if lagged else each[0]
        return named
