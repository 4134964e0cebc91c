"""What is kept of each refit: its parameters, and whether each margin fits its window."""

from models.diagnostics.residuals import faults, residual_tests
from models.forecasting.state import State
from models.market.history import MarketHistory
from models.records import PartReview
from models.scenarios.garch_copula import GarchCopula


def review(state: State, market: MarketHistory) -> tuple[PartReview, ...]:
    """Each margin and the copula, as fitted. ``market`` ends at the refit's close."""
    model = state.model
    if not isinstance(model, GarchCopula) or model.margins is None:
        return ()
    parts, window = [], model.window(market)
    names = model.components.labels(market.names)
    for symbol, margin, returns in zip(names, model.margins.each, window.T, strict=True):
        tests, form = residual_tests(margin, margin.filter(returns)[0]), margin.form
        parameters = form.by_name(form.swap_nu(margin.theta))
        p_values = {name: finding.p_value for name, finding in tests.items()}
        parts.append(PartReview(symbol, str(form), parameters, p_values, "; ".join(faults(tests))))
    return (*parts, PartReview("copula", str(model.copula), {}, {}, ""))
