import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

from models.copulas import fit_copula
from models.diagnostics.pairs import PairCopula
from models.errors import FitError
from models.spec import VINES, ModelSpec

SPEC = ModelSpec(copula="r-vine", estimation="tau", scenarios=4096)


@pytest.mark.parametrize("kind", VINES)
def test_draws_keep_each_pairs_dependence_and_its_lopsided_tail(kind):
    # A Clayton pair with theta 2 by Marshall and Olkin's method, either side of a hedge.
    rng = np.random.default_rng(8)
    u = (1 + rng.exponential(size=(2, 1500)) / rng.gamma(0.5, size=1500)) ** -0.5
    first, last = stats.norm.ppf(u)
    hedge = -0.6 * first + 0.8 * rng.standard_normal(1500)
    spec = SPEC.with_settings({"copula": kind})
    draws = np.hstack(fit_copula(np.column_stack([first, hedge, last]), spec).sample(np.ones(3)))

    assert stats.kendalltau(draws[0], draws[2]).statistic == pytest.approx(0.5, abs=0.04)
    tau = 2 / np.pi * np.arcsin(-0.6)
    assert stats.kendalltau(draws[0], draws[1]).statistic == pytest.approx(tau, abs=0.04)
    both_low = np.mean((draws[[0, 2]] < stats.norm.ppf(0.05)).all(axis=0))
    assert both_low == pytest.approx((2 * 0.05**-2 - 1) ** -0.5, rel=0.1)
    assert max(stats.kstest(row, stats.norm.cdf).statistic for row in draws) < 0.015


def test_too_few_common_days_are_refused():
    scores = np.random.default_rng(9).standard_normal((300, 2))
    scores[10:, 0] = np.nan
    with pytest.raises(FitError, match="on 10 days"):
        fit_copula(scores, SPEC)


def test_a_bb1_pair_is_found_by_likelihood_and_has_aldrins_figures():
    truth = pv.Bicop(family=pv.families.bb1, parameters=np.array([[0.66], [1.42]]))
    scores = stats.norm.ppf(truth.sample(3000, seeds=[1]))
    spec = ModelSpec(copula="r-vine", pairs="gumbel+clayton+gaussian+bb1")
    pair = fit_copula(scores, spec).model.get_pair_copula(0, 0)
    assert pair.family == pv.families.bb1
    assert pair.tau == pytest.approx(truth.tau, abs=0.02)
    shown = PairCopula.of(truth)
    assert (shown.tau, shown.upper_tail, shown.lower_tail) == pytest.approx(
        (0.47, 0.37, 0.48), abs=0.005
    )


def test_structures_are_stars_and_paths_and_can_be_truncated():
    rng = np.random.default_rng(2)
    scores = 0.6 * rng.standard_normal((400, 5))
    scores[:, 2] = 0
    scores += 0.8 * rng.standard_normal((400, 1))
    degrees = {}
    for kind in ("c-vine", "d-vine"):
        vine = fit_copula(scores, SPEC.with_settings({"copula": kind, "trees": 2})).model
        assert vine.trunc_lvl == 2
        degrees[kind] = np.bincount([*vine.matrix[0, :4].tolist(), *vine.order[:4]])[1:]
    assert degrees["c-vine"].tolist() == [1, 1, 4, 1, 1]
    assert sorted(degrees["d-vine"]) == [1, 1, 2, 2, 2]
