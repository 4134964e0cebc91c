"""Diagnostics of two risk factors: quantile dependence, and the fit of each pair copula."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from models.copulas.ranks import ranked
from models.copulas.vine import uniforms
from models.diagnostics.pair_fitting import fit_families
from models.numerics.arrays import Floats
from models.spec import PAIRS

if TYPE_CHECKING:
    import pyvinecopulib as pv

QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)


@dataclass(frozen=True)
class PairCopula:
    family: str
    rotation: int
    parameters: list[float]
    tau: float
    lower_tail: float
    upper_tail: float

    @staticmethod
    def of(pair: "pv.Bicop") -> "PairCopula":
        name, tails = pair.family.name.replace("student", "t"), np.diag(pair.taildep).tolist()
        return PairCopula(name, pair.rotation, pair.parameters.ravel().tolist(), pair.tau, *tails)

    def __str__(self) -> str:
        return self.family + (f" {self.rotation}\N{DEGREE SIGN}" if self.rotation else "")


@dataclass(frozen=True)
class PairFit:
    copula: PairCopula
    log_likelihood: float
    aic: float
    bic: float


@dataclass(frozen=True)
class PairDiagnosis:
    """A pair's fits. ``quantile_dependence`` is P(one is beyond a quantile, given the other is)."""

    symbols: tuple[str, str]
    days: int
    quantile_dependence: dict[float, float]
    families: list[PairFit]  # each at its best rotation; the best first


def diagnose_pair(symbols: tuple[str, str], scores: Floats, criterion: str) -> PairDiagnosis:
    """Fit every pair copula to (days, 2) normal scores without gaps."""
    u, by_rank = uniforms(scores), special.ndtr(ranked(scores))
    fits = [
        PairFit(PairCopula.of(pair), pair.loglik(u), pair.aic(u), pair.bic(u))
        for pair in fit_families(u, PAIRS)
    ]
    dependence = {
        q: float((by_rank <= q if q <= 0.5 else by_rank > q).all(axis=1).mean() / min(q, 1 - q))
        for q in QUANTILES
    }
    fits.sort(key=lambda fit: getattr(fit, criterion))
    return PairDiagnosis(symbols, len(u), dependence, fits)
