import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats
from statsmodels.distributions.copula import api as theirs

from models.copulas import fit_copula
from models.copulas.families import Family
from models.copulas.full_mle import fit_jointly
from models.copulas.gaps import whole_days
from models.copulas.parametric import estimate_family
from models.copulas.vine import pair_family
from models.errors import FitError
from models.margins.margin import fit_margin
from models.spec import ModelSpec

U = np.random.default_rng(0).uniform(0.001, 0.999, (200, 4))
THETAS = {"clayton": [1.5], "gumbel": [1.8], "frank": [5.0]}
THETAS |= {"gaussian": [0.6, 0.3, -0.2], "t": [0.6, 0.3, -0.2, 1 / 5]}


def scores_of(family, theta, days=4096):
    return stats.norm.ppf(family.draw(np.array(theta), days, 1).T).clip(-5, 5)


@pytest.mark.parametrize(
    ("name", "theta"),
    [
        *(("clayton", [x]) for x in (0.1, 9.0)),
        *(("gumbel", [x]) for x in (1.05, 6.0)),
        *(("frank", [x]) for x in (-7.0, 0.3, 20.0)),
        ("gaussian", [-0.7]),
        ("t", [0.5, 1 / 4]),
    ],
)
def test_pair_densities_equal_pyvinecopulibs(name, theta):
    family, theta = Family(name, 2), np.array(theta)
    pair = pv.Bicop(family=pair_family(name), parameters=family.shown(theta)[:, None])
    ours = family.log_density(theta, stats.norm.ppf(U[:, :2]))
    tolerance = 2e-3 if name == "t" else 1e-6  # its quantiles come from a table
    assert ours == pytest.approx(np.log(pair.pdf(U[:, :2])), abs=tolerance)


@pytest.mark.parametrize("name", ["clayton", "gumbel", "frank"])
def test_densities_in_four_dimensions_equal_statsmodels_and_hundreds_stay_finite(name):
    theta = np.array(THETAS[name])
    expected = getattr(theirs, f"{name.title()}Copula")(theta[0], k_dim=4).logpdf(U)
    assert Family(name, 4).log_density(theta, stats.norm.ppf(U)) == pytest.approx(expected)
    large = Family(name, 300)
    fitted = estimate_family(large, scores_of(large, theta, 256), "ifm")
    assert fitted == pytest.approx(theta, rel=0.05)


@pytest.mark.parametrize("estimation", ["ifm", "tau", "rho"])
@pytest.mark.parametrize("name", THETAS)
def test_known_parameters_are_recovered(name, estimation):
    family = Family(name, 3)
    found = estimate_family(family, scores_of(family, THETAS[name]), estimation)
    assert found == pytest.approx(THETAS[name], rel=0.02, abs=0.03)


@pytest.mark.parametrize(
    ("name", "size", "theta"),
    [("clayton+gumbel", 3, [3.0, 1.5, 0.3]), ("gaussian+clayton", 2, [-0.5, 4.0, 0.6])],
)
def test_a_mixtures_parts_and_weight_are_recovered(name, size, theta):
    family = Family(name, size)
    assert estimate_family(family, scores_of(family, theta), "ifm") == pytest.approx(theta, 0.06)


def test_pseudo_likelihood_ignores_wrong_margins():
    scores = 0.5 * scores_of(Family("clayton", 3), [1.5]) + 1
    copula = fit_copula(scores, ModelSpec(copula="clayton", estimation="pseudo"))
    assert copula.theta == pytest.approx([1.5], rel=0.03)


def test_the_joint_fit_improves_on_the_separate_ones_and_finds_the_truth():
    family = Family("clayton", 2)
    z = np.random.default_rng(1).permutation(scores_of(family, [3.0], 2048))
    returns, variance = np.empty(z.shape), np.ones(2)
    for day in range(len(z)):
        returns[day] = np.sqrt(variance) * z[day]
        variance = 0.05 + 0.1 * returns[day] ** 2 + 0.85 * variance
    spec = ModelSpec(mean="constant", volatility="garch", innovations="normal")
    fit = fit_jointly(returns, [fit_margin(each, spec) for each in returns.T], family)
    assert fit.gain > 0.5
    assert abs(fit.copula[0] - 3.0) < 2 * fit.errors[0] < 0.3
    assert np.array(fit.margins) == pytest.approx(np.array([[0, 0.05, 0.1, 0.85]] * 2), abs=0.035)


@pytest.mark.parametrize("name", ["clayton", "gumbel", "frank", "mixture"])
def test_a_family_without_negative_dependence_says_so(name):
    scores = scores_of(Family("gaussian", 3), THETAS["gaussian"])
    with pytest.raises(FitError, match="can't express negative dependence"):
        fit_copula(scores, ModelSpec(copula=name))


def test_frank_draws_a_negatively_dependent_pair():
    scores = scores_of(Family("gaussian", 2), [-0.5])
    draws = np.hstack(fit_copula(scores, ModelSpec(copula="frank")).sample(None))
    assert stats.kendalltau(*draws).statistic == pytest.approx(-1 / 3, abs=0.02)


@pytest.mark.parametrize("name", ["t", "gumbel"])
def test_auto_chooses_the_true_family(name):
    scores = scores_of(Family(name, 3), THETAS[name], 1024)
    assert str(fit_copula(scores, ModelSpec(copula="auto", estimation="tau"))).startswith(
        f"{name},"
    )


def test_filling_many_gaps_keeps_the_correlations():
    scores = scores_of(Family("gaussian", 3), THETAS["gaussian"])
    scores[np.random.default_rng(3).random(scores.shape) < 0.3] = np.nan
    found = np.corrcoef(whole_days(scores).T)[np.triu_indices(3, 1)]
    assert found == pytest.approx(THETAS["gaussian"], abs=0.05)
