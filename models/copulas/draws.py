"""Quasi-random draws, the same for the same seed."""

import functools

import numpy as np
from scipy import special

from models.copulas.sobol import sobol_points
from models.numerics.arrays import Floats, Integers

_BLOCK = 4096


def sobol(dimensions: int, count: int, seed: int) -> Floats:
    """(dimensions, count) scrambled Sobol points, inside the open unit cube.

    The first two coordinates carry most of the risk, so each is moved to the middle of its
    stratum: where the worst draw falls within its own would otherwise be the main noise in ES.
    """
    points = sobol_points(dimensions, count, seed) + 2.0**-31
    points[:2] = (points[:2].argsort().argsort() + 0.5) / count
    return points


@functools.lru_cache(maxsize=8)
def normal_draws(dimensions: int, count: int, seed: int) -> Floats:
    draws = special.ndtri(sobol(dimensions, count, seed))
    draws.flags.writeable = False
    return np.asarray(draws)


def normal_by_rank(uniform: Floats) -> Floats:
    """Normal scores by rank within each row, so that the draws' margins are exactly normal."""
    count = uniform.shape[1]
    return np.asarray(special.ndtri((uniform.argsort().argsort() + 0.5) / count))


def in_blocks(draws: Floats) -> tuple[Floats, ...]:
    """(factors, scenarios) draws, cut into blocks of scenarios that fit the processor's cache."""
    starts = range(0, draws.shape[1], _BLOCK)
    return tuple(np.ascontiguousarray(draws[:, j : j + _BLOCK]) for j in starts)


def picked(blocks: tuple[Floats, ...], scenarios: Integers | None) -> tuple[Floats, ...]:
    """The numbered scenarios of ``blocks``, in that order, as one block. None keeps all."""
    if scenarios is None:
        return blocks
    numbers, columns = np.divmod(scenarios, _BLOCK)
    out = np.empty((len(blocks[0]), scenarios.size))
    for number, block in enumerate(blocks):
        out[:, numbers == number] = block[:, columns[numbers == number]]
    return (out,)
