"""Fixed draws that stand for a holding's own moves on the days before it had a price."""

import functools
import zlib

import numpy as np
from scipy import special

from models.numerics.arrays import Dates, Floats

_DEGREES_OF_FREEDOM = 5
_BLOCK_DAYS, _BLOCKS = 128, 256  # the draws repeat after 89 years


def own_draws(symbol: str, dates: Dates, normal: bool = False) -> Floats:
    """For each date a Student t or a normal draw of variance 1, set by the symbol and the date."""
    draws = _all_draws(symbol, normal)
    return np.asarray(draws[dates.astype(np.int64) % draws.size])


@functools.lru_cache(maxsize=64)
def _all_draws(symbol: str, normal: bool) -> Floats:
    """Each block of days has the same quantiles in another order, so no window is calm by luck."""
    chances = (np.arange(_BLOCK_DAYS) + 0.5) / _BLOCK_DAYS
    quantiles = special.ndtri(chances) if normal else special.stdtrit(_DEGREES_OF_FREEDOM, chances)
    # A bit generator's raw stream, unlike NumPy's shuffles, is the same in every version.
    keys = np.random.PCG64(zlib.crc32(symbol.encode())).random_raw((_BLOCKS, _BLOCK_DAYS))
    return np.asarray(quantiles[np.argsort(keys, axis=1, kind="stable")].ravel() / quantiles.std())
