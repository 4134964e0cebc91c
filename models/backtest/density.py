"""Berkowitz's test of the whole forecast distribution. PIT is its probability of P&L or less."""

import functools

import numpy as np
from scipy import special

from models.backtest.nulls import RECORDS, simulated_p_value
from models.backtest.results import Finding, Untestable
from models.numerics.arrays import Floats

_MIN_DAYS = 30
_SIMULATED_UP_TO = 300  # days; beyond that, the chi-square is nearer than the simulation's noise


def berkowitz(pit: Floats) -> Finding:
    """Berkowitz's (2001) ratio: Phi^-1(PIT) as an AR(1) given day one, against iid N(0, 1)."""
    return _berkowitz(np.asarray(pit, float).tobytes())


@functools.lru_cache(maxsize=4)  # it is the same at every level
def _berkowitz(packed: bytes) -> Finding:
    pit = np.frombuffer(packed)
    scores = special.ndtri(np.clip(pit, 1e-12, 1 - 1e-12))
    if pit.size < _MIN_DAYS or not min(np.ptp(scores[1:]), np.ptp(scores[:-1])) > 1e-6:
        raise Untestable(f"needs {_MIN_DAYS} days on which the P&L varies")
    ratio = float(_ratios(scores[None])[0])
    exact = (
        simulated_p_value(ratio, _null_ratios(pit.size)) if pit.size <= _SIMULATED_UP_TO else None
    )
    return Finding(ratio, float(special.chdtrc(3, ratio)), exact)


def _ratios(z: Floats) -> Floats:
    x, y, n = z[:, :-1], z[:, 1:], z.shape[1] - 1
    xx, xy, yy = (np.einsum("ij,ij->i", a, b) / n for a, b in ((x, x), (x, y), (y, y)))
    mx, my = x.mean(axis=1), y.mean(axis=1)
    variance = np.maximum(yy - my**2 - (xy - mx * my) ** 2 / (xx - mx**2), 1e-30)
    return np.asarray(n * (yy - 1 - np.log(variance)))


@functools.lru_cache(maxsize=8)
def _null_ratios(n: int) -> Floats:
    return _ratios(np.random.default_rng(0).standard_normal((RECORDS, n)))
