"""Information criteria. Lower is better."""

import math


def information(name: str, log_likelihood: float, parameters: float, observations: int) -> float:
    """The AIC if ``name`` is aic, and otherwise the BIC."""
    return parameters * (2 if name == "aic" else math.log(observations)) - 2 * log_likelihood
