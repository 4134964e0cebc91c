"""Margins shared among the portfolios and models that fit the same settings to the same returns."""

import collections
import hashlib
import threading

from models.margins.margin import Margin, refit_margin
from models.numerics.arrays import Floats
from models.spec import ModelSpec

_MOST_KEPT = 8192  # of about 3 kB each
_kept: collections.OrderedDict[tuple[object, ...], Margin] = collections.OrderedDict()
_lock = threading.Lock()


def shared_margin(
    returns: Floats, spec: ModelSpec, previous: Margin | None, variance: float
) -> tuple[Margin, str | None]:
    """``refit_margin``, made once where it follows from the returns and the settings alone."""
    if spec.builds_on_earlier_fits:
        return refit_margin(returns, spec, previous, variance)
    form = spec.mean, spec.volatility, spec.innovations, spec.criterion
    key = hashlib.sha256(returns.tobytes()).digest(), *form, spec.volatility_floor, spec.tails
    with _lock:
        if key in _kept:
            _kept.move_to_end(key)
            return _kept[key], None
    margin, failure = refit_margin(returns, spec, previous, variance)
    if failure is None:  # what stands in depends on the portfolio's other factors
        with _lock:
            _kept[key] = margin
            if len(_kept) > _MOST_KEPT:
                _kept.popitem(last=False)
    return margin, failure
