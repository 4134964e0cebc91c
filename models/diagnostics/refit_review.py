"""What is kept of each refit: its parameters, and whether each margin fits its window."""

import hashlib
import weakref

from models.diagnostics.residuals import faults, residual_tests
from models.forecasting.state import State
from models.margins.margin import Margin
from models.market.history import MarketHistory
from models.numerics.arrays import Floats
from models.records import PartReview
from models.scenarios.garch_copula import GarchCopula

# Portfolios that hold the same instrument share its margin, and so the review of it.
_reviewed = weakref.WeakKeyDictionary[Margin, tuple[tuple[str, bytes], PartReview]]()


def review(state: State, market: MarketHistory) -> tuple[PartReview, ...]:
    """Each margin and the copula, as fitted. ``market`` ends at the refit's close."""
    model = state.model
    if not isinstance(model, GarchCopula) or model.margins is None:
        return ()
    names, window = model.components.labels(market.names), model.window(market)
    parts = map(_margin_review, names, model.margins.each, window.T)
    return (*parts, PartReview("copula", str(model.copula), {}, {}, ""))


def _margin_review(symbol: str, margin: Margin, returns: Floats) -> PartReview:
    subject = symbol, hashlib.sha256(returns.tobytes()).digest()
    if (known := _reviewed.get(margin)) and known[0] == subject:
        return known[1]
    tests, form = residual_tests(margin, margin.filter(returns)[0]), margin.form
    parameters = form.by_name(form.swap_nu(margin.theta))
    p_values = {name: finding.p_value for name, finding in tests.items()}
    part = PartReview(symbol, str(form), parameters, p_values, "; ".join(faults(tests)))
    _reviewed[margin] = subject, part
    return part
