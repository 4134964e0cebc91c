"""Jackknife standard errors of a copula's parameters, allowing for error in the margins.

Each of 20 groups of days is left out in turn. The margins take one Newton step toward their fit
without that group, and the copula is estimated again on what is left.
"""

from collections.abc import Callable, Sequence

import numpy as np

from models.copulas.gaps import usable_days, whole_days
from models.diagnostics.margins import FittedMargin
from models.margins.margin import margin_of, moved
from models.numerics.arrays import Floats
from models.spec import ModelSpec

GROUPS = 20


def replicates(fitted: Sequence[FittedMargin], spec: ModelSpec) -> list[Floats]:
    """The (days, factors) normal scores without each group."""
    groups, samples = np.arange(fitted[0].returns.size) % GROUPS, []
    for group in range(GROUPS):
        columns = []
        for each in fitted:
            form, scale = each.margin.form, float(np.nanstd(each.returns))
            left_out = groups[moved(each.returns)][form.lags :] == group
            theta = each.margin.theta - each.inference.influence[left_out].sum(axis=0)
            theta = form.rescaled(form.feasible(form.rescaled(theta, 1 / scale)), scale)
            margin = margin_of(each.returns, spec, form, theta)
            columns.append(margin.normal_scores(margin.filter(each.returns)[0]))
        # Gaps are filled before days are dropped, so that each keeps its draw throughout.
        scores = np.column_stack(columns)
        samples.append(whole_days(scores)[groups[usable_days(scores)] != group])
    return samples


def standard_errors(samples: Sequence[Floats], estimate: Callable[[Floats], Floats]) -> Floats:
    return np.asarray(np.sqrt((GROUPS - 1) * np.var([estimate(each) for each in samples], axis=0)))
