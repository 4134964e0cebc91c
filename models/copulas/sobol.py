"""Scrambled Sobol points: those of ``scipy.stats.qmc.Sobol``, bit for bit.

Importing scipy.stats takes half a second, which every command would pay. So the points are made
here, from the table of Joe and Kuo's (2008) direction numbers that comes with SciPy.
"""

import functools
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from models.numerics.arrays import Floats, Integers

_BITS = 30
_PLACES = 1 << np.arange(_BITS, dtype=np.uint32)
_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"


def sobol_points(dimensions: int, count: int, seed: int) -> Floats:
    """(dimensions, count): the first points of the sequence, from 0 up to but not including 1."""
    rng, doublings = np.random.default_rng(seed), (count - 1).bit_length()
    if not _TABLE.is_file() or dimensions > len(
        _table()[0]
    ):  # SciPy gives the same, or says why not
        from scipy.stats import qmc

        return qmc.Sobol(dimensions, rng=rng).random_base2(doublings)[:count].T.copy()
    shift, directions = _scrambled(_directions(dimensions, doublings), rng.spawn(1)[0])
    points = np.empty((dimensions, 1 << doublings), np.uint32)
    points[:, 0] = shift
    for j in range(doublings):  # in Gray code order, each half mirrors the one before
        half = 1 << j
        points[:, half : 2 * half] = points[:, :half][:, ::-1] ^ directions[:, j, None]
    return np.asarray(points[:, :count] * 2.0**-_BITS)


@functools.cache
def _table() -> tuple[Integers, Integers]:
    """Each dimension's primitive polynomial, as bits, and its first direction numbers."""
    with np.load(_TABLE) as table:
        return table["poly"], table["vinit"]


def _directions(dimensions: int, count: int) -> NDArray[np.uint32]:
    """(dimensions, count) direction numbers as binary fractions, by Sobol's recurrence."""
    (polynomials, firsts), rows = _table(), [[1] * count]
    for dimension in range(1, dimensions):
        polynomial = int(polynomials[dimension])
        degree = polynomial.bit_length() - 1
        lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
        m = firsts[dimension, : min(degree, count)].tolist()
        for j in range(degree, count):
            m.append(m[j - degree])
            for lag in lags:
                m[j] ^= m[j - lag] << lag
        rows.append(m)
    return np.array(rows, np.uint32) * _PLACES[::-1][:count]


def _scrambled(
    directions: NDArray[np.uint32], rng: np.random.Generator
) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Matousek's scramble: a random shift, and the digits times a random triangular matrix."""
    size = len(directions)
    shift = rng.integers(2, size=(size, _BITS), dtype=np.uint32) @ _PLACES
    below = np.tril(rng.integers(2, size=(size, _BITS, _BITS), dtype=np.uint32), -1)
    masks = (below + np.eye(_BITS, dtype=np.uint32)) @ _PLACES[::-1]
    digits = np.bitwise_count(directions[:, :, None] & masks[:, None, :]) & 1
    return shift, digits @ _PLACES[::-1]
