"""Regular vines, through pyvinecopulib."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.arrays import Floats
from models.copulas.draws import in_blocks, sobol
from models.errors import FitError
from models.lookup import GRID
from models.spec import ModelSpec

_FEWEST_DAYS = 60
_ALL_TREES_UP_TO = 10
_TREES_BEYOND = 5


@dataclass(frozen=True)
class Vine:
    """Sampling a vine is slow, and it is static, so it is sampled once for each fit."""

    description: str  # pyvinecopulib's JSON
    scenarios: int
    seed: int

    def update(self, scores: Floats) -> "Vine":
        return self

    def sample(self, exposure: Floats) -> tuple[Floats, ...]:
        return self._draws

    @property
    def grid_scores(self) -> Floats:
        return GRID

    @functools.cached_property
    def _draws(self) -> tuple[Floats, ...]:
        import pyvinecopulib as pv

        vine = pv.Vinecop.from_json(self.description)
        # The variable last in the vine's order is drawn first, so it gets the best coordinate.
        independent = np.empty((self.scenarios, vine.dim), order="F")
        independent[:, np.array(vine.order[::-1]) - 1] = sobol(
            vine.dim, self.scenarios, self.seed
        ).T
        uniform = np.clip(vine.inverse_rosenblatt(independent), 1e-12, 1 - 1e-12)
        return in_blocks(special.ndtri(uniform).T)


def fit_vine(scores: Floats, spec: ModelSpec) -> Vine:
    """Dissmann's selection by AIC, with parameters by inversion of Kendall's tau."""
    import pyvinecopulib as pv

    complete = scores[~np.isnan(scores).any(axis=1)]
    if len(complete) < _FEWEST_DAYS:
        raise FitError(
            f"all instruments moved together on {len(complete)} days of the window, "
            f"and a vine needs {_FEWEST_DAYS}"
        )
    size = scores.shape[1]
    controls = pv.FitControlsVinecop(
        family_set=[family for family in pv.families.itau if family != pv.families.tll],
        parametric_method="itau",
        trunc_lvl=size if size <= _ALL_TREES_UP_TO else _TREES_BEYOND,
    )
    try:
        vine = pv.Vinecop.from_data(np.asfortranarray(special.ndtr(complete)), controls)
    except RuntimeError as error:
        raise FitError(f"pyvinecopulib: {error}") from error
    return Vine(vine.to_json(), spec.scenarios, spec.seed)
