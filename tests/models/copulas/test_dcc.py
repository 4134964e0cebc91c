import numpy as np
import pytest

from models.copulas.dcc import Dynamics, chain_of_pairs, pair_correlations
from models.copulas.elliptical import fit_elliptical
from models.spec import ModelSpec

TARGET = 0.5 + 0.5 * np.eye(4)
SPEC = ModelSpec(copula="gaussian", correlation="dcc")


def simulate(a, b, days):
    """Engle's recursion as he wrote it: the scores, and the correlation behind each."""
    q, scores, correlations = TARGET, [], []
    for shock in np.random.default_rng(6).standard_normal((days, 4)):
        correlations.append(q / np.sqrt(np.outer(np.diag(q), np.diag(q))))
        scores.append(x := np.linalg.cholesky(correlations[-1]) @ shock)
        q = (1 - a - b) * TARGET + a * np.outer(x, x) + b * q
    return np.array(scores), np.array(correlations)


@pytest.mark.parametrize(("a", "b"), [(0.04, 0.93), (0.014, 0.978)])
def test_dynamics_are_recovered(a, b):
    scores, correlations = simulate(a, b, 5000)
    copula = fit_elliptical(scores[:-2], SPEC)
    assert copula.fit.dynamics.a == pytest.approx(a, rel=0.35)
    assert copula.fit.dynamics.b == pytest.approx(b, abs=0.02)
    assert copula.update(scores[-2]).correlation == pytest.approx(correlations[-1], abs=0.06)


def test_constant_correlation_gives_next_to_no_dynamics():
    assert fit_elliptical(simulate(0, 0, 3000)[0], SPEC).fit.dynamics.a <= 0.004


def test_pair_correlations_follow_engles_recursion():
    scores, correlations = simulate(0.05, 0.9, 200)
    pairs = chain_of_pairs(4)
    found = pair_correlations(scores.T.copy(), TARGET, pairs, 0.05, 0.9)
    assert pytest.approx(correlations[:, pairs[:, 0], pairs[:, 1]]) == found.T


def test_daily_steps_equal_the_filter_across_gaps():
    scores, dynamics, q = simulate(0.05, 0.9, 200)[0], Dynamics(0.05, 0.9), TARGET
    scores[::3, 0] = scores[-2] = np.nan
    for x in scores:
        q = dynamics.step(q, TARGET, x)
    assert dynamics.filter(TARGET, scores) == pytest.approx(q)
