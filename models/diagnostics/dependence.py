"""Diagnostics of dependence: correlations, a comparison of copulas, and their estimates."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from models.copulas.full_mle import fit_jointly
from models.copulas.gaps import FEWEST_DAYS, whole_days
from models.copulas.parametric import estimate_family, family_of
from models.copulas.ranks import rank_correlations, ranked
from models.copulas.selection import Candidate, candidates
from models.copulas.vine import controls_of, select_vine, uniforms
from models.diagnostics.jackknife import replicates, standard_errors
from models.diagnostics.margins import FittedMargin
from models.diagnostics.pair_fitting import fit_families, refitted
from models.diagnostics.pairs import PairCopula, PairDiagnosis, diagnose_pair
from models.errors import FitError, SpecError
from models.margins.margin import margin_of
from models.numerics.arrays import Floats
from models.spec import ESTIMATIONS, PAIRS, VINES, ModelSpec

if TYPE_CHECKING:
    import pyvinecopulib as pv

MOST_PAIRS = 10
_MAX_SEARCHED = 12_000  # pairs times days; vines of more are fitted by tau, in seconds
_MAX_WITH_ERRORS = 10  # factors
_MAX_FOR_ALL_VINES = 6


@dataclass(frozen=True)
class CopulaFit:
    """One copula's row in the comparison. ``refusal`` says why it has no figures."""

    copula: str
    estimation: str
    log_likelihood: float | None
    parameters: float | None
    aic: float | None
    bic: float | None
    refusal: str | None


@dataclass(frozen=True)
class Estimates:
    """A copula's parameters by one estimation method, or the reason that it gives none."""

    estimation: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    refusal: str | None = None


@dataclass(frozen=True)
class Edge:
    symbols: tuple[str, str]
    copula: PairCopula
    standard_errors: list[float]


@dataclass(frozen=True)
class DependenceDiagnosis:
    """The residuals' correlations, the copulas compared, and estimates of copula ``estimated``."""

    symbols: tuple[str, ...]
    days: int
    pearson: list[list[float]]
    kendall: list[list[float]]
    spearman: list[list[float]]
    copulas: list[CopulaFit]  # the best first
    estimated: str
    estimates: list[Estimates]
    first_tree: list[Edge]
    pairs: list[PairDiagnosis]  # the most dependent


def scores_of(fitted: Sequence[FittedMargin]) -> Floats:
    return np.column_stack([each.margin.normal_scores(each.residuals) for each in fitted])


def diagnose_dependence(
    margins: Mapping[str, FittedMargin], spec: ModelSpec, in_full: bool = True
) -> DependenceDiagnosis:
    """Compare and estimate copulas. Raises ``FitError`` if the factors share too few days.

    Unless ``in_full``, there are no estimates and no first tree, and only the closest pair.
    """
    symbols, fitted = tuple(margins), list(margins.values())
    scores, residuals = scores_of(fitted), np.column_stack([each.residuals for each in fitted])
    scores = ranked(scores) if spec.estimation == "pseudo" else scores
    whole, small = whole_days(scores), len(symbols) <= _MAX_WITH_ERRORS
    matrices = [rank_correlations(residuals, m) for m in ("pearson", "kendall", "spearman")]
    quick = math.comb(len(symbols), 2) * len(whole) > _MAX_SEARCHED and spec.pairs == "all"
    kind = spec.copula if spec.copula in VINES else "r-vine"
    by_likelihood = dataclasses.replace(spec, estimation="ifm")
    vines = VINES if len(symbols) <= _MAX_FOR_ALL_VINES else (kind,)
    found = candidates(whole, by_likelihood, vines, "tau" if quick else "ifm")
    fitting = [c.spec for c in found if c.refusal is None and c.spec.copula not in VINES]
    chosen = next((each for each in fitting if each.copula == spec.copula), fitting[0])
    samples = replicates(fitted, spec) if small and in_full else []
    vine = spec.with_settings(
        {"copula": kind, "estimation": "ifm" if small or not quick else "tau", "trees": 1}
    )
    return DependenceDiagnosis(
        symbols,
        len(whole),
        matrices[0].tolist(),
        matrices[1].tolist(),
        matrices[2].tolist(),
        [_shown(each) for each in found],
        family_of(chosen, len(symbols)).name,
        [_estimates(each, chosen, margins, whole, samples) for each in ESTIMATIONS if in_full],
        _first_tree(symbols, whole, vine, samples) if in_full else [],
        _pairs(symbols, scores, np.abs(matrices[1]), spec.criterion, MOST_PAIRS if in_full else 1),
    )


def _shown(candidate: Candidate) -> CopulaFit:
    figures = {key: value for key, value in vars(candidate).items() if key != "spec"}
    return CopulaFit(candidate.spec.copula, candidate.spec.estimation, **figures)


def _estimates(
    estimation: str,
    spec: ModelSpec,
    margins: Mapping[str, FittedMargin],
    whole: Floats,
    samples: Sequence[Floats],
) -> Estimates:
    family = family_of(spec, len(margins))

    def estimate(scores: Floats) -> Floats:
        scores = ranked(scores) if estimation == "pseudo" else scores
        return estimate_family(family, scores, estimation)

    try:
        own = spec.with_settings({"estimation": estimation, "copula": spec.copula})
        own.check_size(family.size)
        if estimation == "full":
            each = [
                margin_of(m.returns, own, m.margin.form, m.margin.theta) for m in margins.values()
            ]
            fit = fit_jointly(np.column_stack([m.returns for m in margins.values()]), each, family)
            theta, errors = fit.copula, fit.errors
        else:
            theta = estimate(whole)
            errors = standard_errors(samples, estimate) if samples else np.empty(0)
    except (FitError, SpecError) as error:
        return Estimates(estimation, {}, {}, str(error))
    shown, names = family.shown(theta), family.names(tuple(margins))
    slopes = np.where(shown == theta, 1.0, shown**2)[: errors.size]  # of nu, by 1/nu
    kept = [i for i, name in enumerate(names) if samples or "rho " not in name]
    return Estimates(
        estimation,
        {names[i]: float(shown[i]) for i in kept},
        {names[i]: float(slopes[i] * errors[i]) for i in kept if errors.size},
    )


def _first_tree(
    symbols: tuple[str, ...], whole: Floats, spec: ModelSpec, samples: Sequence[Floats]
) -> list[Edge]:
    by_tau = spec.estimation == "tau"
    # The first tree's shape follows from Kendall's tau, whichever families its pairs then take.
    vine = select_vine(whole, spec if by_tau else spec.with_settings({"pairs": "gaussian"}))

    def edge(i: int, pair: "pv.Bicop") -> Edge:
        columns = [vine.order[i] - 1, int(vine.matrix[0, i]) - 1]
        pair = pair if by_tau else _best_pair(whole[:, columns], spec)
        errors = []
        if samples:
            own = [uniforms(each[:, columns]) for each in samples]
            errors = standard_errors(own, functools.partial(refitted, pair)).tolist()
        return Edge((symbols[columns[0]], symbols[columns[1]]), PairCopula.of(pair), errors)

    return [edge(i, pair) for i, pair in enumerate(vine.pair_copulas[0])]


def _best_pair(scores: Floats, spec: ModelSpec) -> "pv.Bicop":
    """The pair copula that the model's vine would choose by likelihood."""
    import pyvinecopulib as pv

    u, fits = uniforms(scores), [pv.Bicop()]  # independence
    if abs(rank_correlations(scores, "kendall")[0, 1]) >= controls_of(spec, 2).threshold:
        fits += fit_families(u, PAIRS if spec.pairs == "all" else spec.pairs.split("+"))
    return min(fits, key=lambda pair: getattr(pair, spec.criterion)(u))


def _pairs(
    symbols: tuple[str, ...], scores: Floats, strength: Floats, criterion: str, most: int
) -> list[PairDiagnosis]:
    present = ~np.isnan(scores)
    pairs = sorted(itertools.combinations(range(len(symbols)), 2), key=lambda p: -strength[p])
    shared = (p for p in pairs if present[:, p].all(axis=1).sum() >= FEWEST_DAYS)

    def diagnose(pair: tuple[int, int]) -> PairDiagnosis:
        both = scores[present[:, pair].all(axis=1)][:, pair]
        return diagnose_pair((symbols[pair[0]], symbols[pair[1]]), both, criterion)

    return [diagnose(pair) for pair in itertools.islice(shared, most)]
