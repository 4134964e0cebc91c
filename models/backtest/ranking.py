"""Ranking models by forecast loss, with Diebold-Mariano tests and a model confidence set."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.numerics.arrays import Floats

CONFIDENCE_SET_SIZE = 0.1
FEWEST_DAYS = 50


@dataclass(frozen=True)
class Standing:
    """One model's mean loss and tests. None with too few days, or for the best against itself."""

    model: str
    loss: float
    diebold_mariano: float | None
    diebold_mariano_p_value: float | None
    confidence_set_p_value: float | None
    in_confidence_set: bool | None


def rank(losses: Mapping[str, Floats]) -> list[Standing]:
    """The models in order of mean loss, lowest first, from their losses on the same days."""
    order = sorted(losses, key=lambda name: float(losses[name].mean()))
    best = losses[order[0]]
    if best.size < FEWEST_DAYS:
        return [Standing(n, float(losses[n].mean()), None, None, None, None) for n in order]
    members, standings = _confidence_set(losses), []
    for name in order:
        statistic, p = (None, None) if name == order[0] else diebold_mariano(losses[name] - best)
        inside = members[name] >= CONFIDENCE_SET_SIZE
        standings.append(
            Standing(name, float(losses[name].mean()), statistic, p, members[name], inside)
        )
    return standings


def diebold_mariano(differences: Floats) -> tuple[float, float]:
    """The mean difference over its Newey-West standard error, and a two-sided p-value."""
    from arch.covariance.kernel import Bartlett

    if not np.ptp(differences) > 0:
        return 0.0, 1.0
    lags = int(4 * (differences.size / 100) ** (2 / 9))
    variance = float(np.squeeze(Bartlett(differences, bandwidth=lags).cov.long_run))
    statistic = float(differences.mean()) / math.sqrt(variance / differences.size)
    return statistic, float(2 * special.ndtr(-abs(statistic)))


def _confidence_set(losses: Mapping[str, Floats]) -> dict[str, float]:
    """Hansen, Lunde and Nason's (2011) p-values. Equal models go in once, or arch divides by 0."""
    from arch.bootstrap import MCS

    distinct, twin = np.unique(np.array(list(losses.values())), axis=0, return_inverse=True)
    if len(distinct) == 1:
        return dict.fromkeys(losses, 1.0)
    test = MCS(distinct.T, CONFIDENCE_SET_SIZE, block_size=10, seed=0)
    test.compute()
    p_values = test.pvalues["Pvalue"].sort_index().to_numpy()
    return {name: float(p_values[i]) for name, i in zip(losses, twin, strict=True)}
