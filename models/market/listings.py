"""New listings without a proxy: how they move with the older prices before their first close."""

import numpy as np

from models.market.own_risk import own_draws
from models.numerics.arrays import Dates, Floats

PRIOR_CORRELATION = 0.6  # of a share with an index of others
_PRIOR_DAYS = 10


def with_peers(
    symbol: str, dates: Dates, own: Floats, peers: Floats, normal: bool = False
) -> Floats:
    """A score of variance 1 for each day: rho x the peers' + sqrt(1 - rho^2) x a fixed draw.

    ``own`` is (days,) with NaN for no move, and ``peers`` is their sum. rho is the correlation of
    the two, drawn toward ``PRIOR_CORRELATION`` while they share few days. ``normal`` draws
    suit a copula's scores.
    """
    draws, shared = own_draws(symbol, dates, normal), ~np.isnan(own)
    if not peers.any():
        return draws
    x, y = peers[shared], own[shared]
    spread, days = float(np.sqrt((x @ x) * (y @ y))), x.size
    measured = float(x @ y) / spread if spread else PRIOR_CORRELATION
    rho = (days * measured + _PRIOR_DAYS * PRIOR_CORRELATION) / (days + _PRIOR_DAYS)
    return np.asarray(rho * peers / np.sqrt(np.mean(peers**2)) + np.sqrt(1 - rho**2) * draws)
