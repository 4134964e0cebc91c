"""The generalised Pareto distribution (GPD) of excesses over a threshold."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from models.numerics.arrays import Floats

# A negative shape would declare losses beyond some size impossible, and from one half on the
# variance that the margin is built on would not exist.
SHAPE_RANGE = (0.0, 0.45)
_GRID = 1 - np.sqrt(32 / (np.arange(32) + 0.5))


@dataclass(frozen=True)
class Pareto:
    shape: float
    scale: float

    def excess(self, survival: Floats) -> Floats:
        """The excess passed with this probability: scale (survival^-shape - 1) / shape."""
        return np.asarray(self.scale * special.boxcox(1 / survival, self.shape))


def fit_pareto(excesses: Floats) -> Pareto:
    """Zhang and Stephens' (2009) GPD estimate, with the shape kept in ``SHAPE_RANGE``.

    It averages b = -shape / scale over a grid, weighted by the profile likelihood. That is as
    accurate as maximum likelihood on a hundred points, needs no iteration and can't fail.
    """
    x = np.sort(excesses[excesses > 0])
    if x.size < 2:
        return Pareto(0.0, float(x.sum()))
    b = 1 / x[-1] + _GRID / (3 * x[max(int(x.size / 4 + 0.5) - 1, 0)])
    b = b[b != 0]
    shapes = np.log1p(-np.outer(b, x)).sum(axis=1) / x.size
    profile = x.size * (np.log(-b / shapes) - shapes)
    weights = np.exp(profile - profile.max())
    best = float(b @ weights / weights.sum())
    shape = float(np.log1p(-best * x).sum() / x.size)
    if SHAPE_RANGE[0] < shape <= SHAPE_RANGE[1]:
        return Pareto(shape, -shape / best)
    if shape <= SHAPE_RANGE[0]:
        return Pareto(0.0, float(x.mean()))
    # Too heavy: keep the fitted median, which one wild excess can't move.
    median = Pareto(shape, -shape / best).excess(np.array([0.5]))
    return Pareto(SHAPE_RANGE[1], float(median[0] / special.boxcox(2.0, SHAPE_RANGE[1])))
