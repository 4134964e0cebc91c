"""Each day's loss under scoring rules that the true VaR and ES minimise. Lower is better."""

import numpy as np

from models.numerics.arrays import Floats


def pinball(pnl: Floats, var: Floats, p: float) -> Floats:
    """The quantile loss of VaR, in money: (p - exceeded) (pnl + VaR), with p = 1 - level."""
    return np.asarray((p - (pnl < -var)) * (pnl + var))


def fz0(pnl: Floats, var: Floats, es: Floats, p: float) -> Floats:
    """The joint loss of VaR and a positive ES, from Patton, Ziegel and Chen (2019).

    max(-pnl - VaR, 0) / (p ES) + VaR / ES + log ES - 1, with p = 1 - level.
    """
    return np.asarray(np.maximum(-pnl - var, 0) / (p * es) + var / es + np.log(es) - 1)
