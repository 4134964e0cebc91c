"""Choosing a margin's form by BIC or AIC, where the settings say ``auto``.

The search changes one choice at a time, from the last refit's form, until no change helps. That
takes a dozen fits where the whole grid has two hundred.
"""

import contextlib
from collections.abc import Iterator

from models.errors import FitError
from models.margins.estimation import Estimate, estimate
from models.margins.form import Form
from models.numerics.arrays import Floats
from models.spec import INNOVATIONS, ModelSpec

MEANS = ("constant", "ar(1)", "ar(2)", "arma(0,1)", "arma(1,1)")
FAMILIES = ("garch", "gjr", "egarch")
ORDERS = ("(1,1)", "(2,1)", "(1,2)", "(2,2)")
_FIRST_CHOICES = ("constant", "gjr", "t")
_MAX_LAGS = 2


def select(moves: Floats, spec: ModelSpec, last: tuple[Form, Floats] | None) -> list[Estimate]:
    """The fits of all forms tried, the best first. ``last`` is the start. Raises ``FitError``."""
    wanted = spec.mean, spec.volatility, spec.innovations

    def first_start(form: Form) -> Floats | None:
        """Recipe 2 starts from typical parameters, and recipe 1 from arch's fit."""
        if spec.recipe == 1 or not moves.size:
            return None
        return form.rescaled(form.typical_starts(None)[0], float(moves.std()) or 1.0)

    if "auto" not in wanted:
        form = Form.of(spec)
        return [estimate(moves, form, last[1] if last else first_start(form))]

    def fit(form: Form, start: Floats | None) -> Estimate:
        # Whatever their lags, all are judged on the same days.
        skipped = _MAX_LAGS - form.lags if spec.mean == "auto" else 0
        return estimate(moves[skipped:], form, start)

    first = [a if own == "auto" else own for own, a in zip(wanted, _FIRST_CHOICES, strict=True)]
    best = None
    with contextlib.suppress(FitError):  # then the search starts over
        best = fit(*last) if last else None
    best = best or fit(Form.named(*first), first_start(Form.named(*first)))
    fits, tried, here = [best], {best.form}, None
    while here is not best:
        here = best
        for form in _neighbours(here.form, spec):
            if form not in tried:
                tried.add(form)
                with contextlib.suppress(FitError):  # one that can't be fitted is no candidate
                    fits.append(fit(form, form.start_from(here.form, here.theta, moves.std())))
        best = min(fits, key=lambda each: each.criterion(spec.criterion))
    return sorted(fits, key=lambda each: each.criterion(spec.criterion))


def _neighbours(form: Form, spec: ModelSpec) -> Iterator[Form]:
    mean, volatility, innovations = form.settings
    if spec.mean == "auto":
        yield from (Form.named(each, volatility, innovations) for each in MEANS)
    if spec.volatility == "auto":
        others = (*FAMILIES, *(form.family + order for order in ORDERS))
        yield from (Form.named(mean, each, innovations) for each in others)
    if spec.innovations == "auto":
        yield from (Form.named(mean, volatility, each) for each in INNOVATIONS)
