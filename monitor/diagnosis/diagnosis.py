"""All the diagnostics of some returns, led by a few sentences."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from models.diagnostics.dependence import DependenceDiagnosis, diagnose_dependence
from models.diagnostics.margins import FittedMargin, MarginDiagnosis, diagnose_margin
from models.diagnostics.residuals import faults
from models.errors import FitError
from models.numerics.arrays import Floats
from models.spec import ModelSpec
from monitor.errors import InputError
from monitor.formatting import listed

_LEVEL = 0.01
_CLEAR_LEAD = 10  # in BIC or AIC


@dataclass(frozen=True)
class Diagnosis:
    """The fit of each margin and of the copula. ``unfitted`` says why a part has none."""

    findings: list[str]
    units: str
    margins: dict[str, MarginDiagnosis]
    unfitted: dict[str, str]
    dependence: DependenceDiagnosis | None


def diagnose(
    returns: Mapping[str, Floats],
    units: str,
    spec: ModelSpec,
    levels: tuple[float, ...],
    on_part: Callable[[], None],
    in_full: bool = True,
) -> tuple[Diagnosis, dict[str, FittedMargin]]:
    """Fit and test every margin, then the copula. Also gives the fitted margins, for plots.

    Unless ``in_full``, the slow parts that only the JSON and the report show are left out.
    """
    fitted, unfitted, dependence = {}, {}, None
    for symbol, own in returns.items():
        try:
            fitted[symbol] = diagnose_margin(own, spec, levels, in_full)
        except FitError as error:
            unfitted[symbol] = str(error)
        on_part()
    if not fitted:
        raise InputError(
            "; ".join(f"{symbol}: {why}" for symbol, why in list(unfitted.items())[:3])
        )
    try:
        dependence = diagnose_dependence(fitted, spec, in_full) if len(fitted) > 1 else None
    except FitError as error:
        unfitted["the copula"] = str(error)
    on_part()
    margins = {symbol: each.diagnosis for symbol, each in fitted.items()}
    findings = [*_on_margins(margins, spec.criterion), *_on_dependence(dependence, spec)]
    findings += (f"Could not fit {part}: {why}." for part, why in unfitted.items())
    return Diagnosis(findings, units, margins, unfitted, dependence), fitted


def _on_margins(margins: Mapping[str, MarginDiagnosis], criterion: str) -> Iterator[str]:
    found = {symbol: faults(each.residual_tests, _LEVEL) for symbol, each in margins.items()}
    if sound := [symbol for symbol, own in found.items() if not own]:
        yield f"No residual test rejects the margin of {listed(sound)} at the 1% level."
    for fault in dict.fromkeys(fault for own in found.values() for fault in own):
        yield f"For {listed([s for s, own in found.items() if fault in own])}, {fault}."
    better = []
    for symbol, each in margins.items():
        own = next((rival for rival in each.rivals if rival.form == each.form), None)
        if own and getattr(own, criterion) - getattr(each.rivals[0], criterion) > _CLEAR_LEAD:
            better.append(f"{symbol} ({each.rivals[0].form})")
    if better:
        yield f"{criterion.upper()} clearly prefers another margin for {listed(better, 3)}."
    tails = {symbol: each.tails["lower"].get("gpd") for symbol, each in margins.items()}
    if heavy := [s for s, fit in tails.items() if fit and (fit.parameters["shape"].low or 0) > 0]:
        yield f"The losses of {listed(heavy)} keep a power-law tail after filtering."


def _on_dependence(dependence: DependenceDiagnosis | None, spec: ModelSpec) -> Iterator[str]:
    if dependence is None:
        return
    best, name = dependence.copulas[0], spec.criterion.upper()
    own = next((each for each in dependence.copulas if each.copula == spec.copula), best)
    behind = ""
    if own is not best and own.refusal is None:
        gap = getattr(own, spec.criterion) - getattr(best, spec.criterion)
        behind = f"; this model's {own.copula} is {gap:,.0f} behind"
    yield f"By {name} the best copula is the {best.copula}{behind}."
    if refused := [each for each in dependence.copulas if each.refusal]:
        yield f"Not fitted: {listed([each.copula for each in refused])}; {refused[0].refusal}."
    if dependence.pairs:
        pair = dependence.pairs[0]
        low, high = (pair.quantile_dependence[q] for q in (0.05, 0.95))
        yield (
            f"The closest pair is {' and '.join(pair.symbols)}, best described by "
            f"{pair.families[0].copula}: they share {low:.0%} of their worst 5% of days, and "
            f"{high:.0%} of their best."
        )
