"""C-, D- and regular vines, through pyvinecopulib."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from models.copulas.draws import in_blocks, sobol
from models.copulas.gaps import whole_days
from models.copulas.protocol import Static
from models.copulas.ranks import rank_correlations
from models.errors import FitError
from models.numerics.arrays import Floats
from models.numerics.threads import THREADS
from models.spec import PAIRS, PAIRS_BY_TAU, ModelSpec

if TYPE_CHECKING:
    import pyvinecopulib as pv

_ALL_TREES_UP_TO = 10
_TREES_BEYOND = 5
# Most pairs of the deeper trees are this weak, and a search by likelihood spends its time on them.
_INDEPENDENT_BELOW_TAU = 0.03


@dataclass(frozen=True)
class Vine(Static):
    description: str  # pyvinecopulib's JSON
    scenarios: int
    seed: int

    @property
    def model(self) -> "pv.Vinecop":
        import pyvinecopulib as pv

        return pv.Vinecop.from_json(self.description)

    def __str__(self) -> str:
        model = self.model
        first = sorted({family.name for family in model.families[0]})
        return f"vine of {model.trunc_lvl} trees, the first with {', '.join(first)}"

    @functools.cached_property
    def draws(self) -> tuple[Floats, ...]:
        vine = self.model
        # The variable last in the vine's order is drawn first, so it gets the best coordinate.
        independent = np.empty((self.scenarios, vine.dim), order="F")
        columns = np.array(vine.order[::-1]) - 1
        independent[:, columns] = sobol(vine.dim, self.scenarios, self.seed).T
        uniform = np.clip(vine.inverse_rosenblatt(independent), 1e-12, 1 - 1e-12)
        return in_blocks(special.ndtri(uniform).T)


def fit_vine(scores: Floats, spec: ModelSpec) -> Vine:
    return Vine(select_vine(whole_days(scores), spec).to_json(), spec.scenarios, spec.seed)


def select_vine(scores: Floats, spec: ModelSpec, given: tuple[int, ...] = ()) -> "pv.Vinecop":
    """Fit a vine, strongest pairs first (Dissmann), that can be sampled ``given`` those columns."""
    import pyvinecopulib as pv

    size, controls = scores.shape[1], controls_of(spec, scores.shape[1])
    structure: pv.RVineStructure | None = None
    if spec.copula != "r-vine" or given:
        strength = np.abs(rank_correlations(scores, "kendall"))
        if spec.copula == "d-vine" and not given:
            structure = pv.DVineStructure([i + 1 for i in _path(strength)], controls.trunc_lvl)
        else:  # the last in the order is the first tree's root
            roots = sorted(range(size), key=lambda i: (i in given, strength[i].sum()))
            structure = pv.CVineStructure([i + 1 for i in roots], controls.trunc_lvl)
    try:
        return pv.Vinecop.from_data(uniforms(scores), controls, structure=structure)
    except RuntimeError as error:
        raise FitError(f"pyvinecopulib: {error}") from error


def controls_of(spec: ModelSpec, size: int) -> "pv.FitControlsVinecop":
    import pyvinecopulib as pv

    by_tau = spec.estimation == "tau"
    names = spec.pairs.split("+") if spec.pairs != "all" else PAIRS_BY_TAU if by_tau else PAIRS
    trees = spec.trees or (size if size <= _ALL_TREES_UP_TO else _TREES_BEYOND)
    return pv.FitControlsVinecop(
        family_set=[pv.families.indep, *map(pair_family, names)],
        parametric_method="itau" if by_tau else "mle",
        selection_criterion=spec.criterion,
        trunc_lvl=min(trees, size - 1),
        preselect_families=by_tau,  # it would rule out the right rotation of a two-tailed family
        num_threads=THREADS,
        threshold=0.0 if by_tau else _INDEPENDENT_BELOW_TAU,
    )


def pair_family(name: str) -> "pv.families.BicopFamily":
    import pyvinecopulib as pv

    family: pv.families.BicopFamily = getattr(pv.families, "student" if name == "t" else name)
    return family


def uniforms(scores: Floats) -> Floats:
    return np.asfortranarray(special.ndtr(scores))


def _path(strength: Floats) -> list[int]:
    """A D-vine's order: from the strongest pair, add the most dependent factor at either end."""
    left = strength - 2 * np.eye(len(strength))
    path = [int(left.max(axis=1).argmax())]
    while len(path) < len(strength):
        left[:, path] = -1
        path = path[::-1] if left[path[0]].max() > left[path[-1]].max() else path
        path.append(int(left[path[-1]].argmax()))
    return path
