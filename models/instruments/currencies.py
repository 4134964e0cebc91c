"""Converting one currency into another, by way of the exchange rates that have prices."""

from collections.abc import Iterable
from dataclasses import dataclass

from models.errors import SpecError
from models.market.factors import RiskFactor

# Codes under which exchanges quote in hundredths.
MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}


@dataclass(frozen=True)
class Conversion:
    """A rate of exchange: ``scale`` times each factor on the route to its power, 1 or -1."""

    scale: float
    route: tuple[tuple[RiskFactor, int], ...]


def conversion(source: str | None, target: str | None, rates: Iterable[RiskFactor]) -> Conversion:
    """The direct rate, or else one through a third currency. Raises ``SpecError`` without any."""
    if source is None or source == target:
        return Conversion(1.0, ())
    if target is None:
        raise SpecError(f"it holds {source} but has no currency of its own; give it one")
    scale = (0.01 if source in MINOR_UNITS else 1.0) / (0.01 if target in MINOR_UNITS else 1.0)
    source, target = MINOR_UNITS.get(source, source), MINOR_UNITS.get(target, target)
    if source == target:
        return Conversion(scale, ())
    steps: dict[tuple[str, str], tuple[RiskFactor, int]] = {}
    for rate in sorted(rates, key=lambda factor: factor.name):
        if pair := rate.pair:
            steps.setdefault(pair, (rate, 1))
            steps.setdefault((pair[1], pair[0]), (rate, -1))
    if (source, target) in steps:
        return Conversion(scale, (steps[source, target],))
    for (start, third), step in steps.items():
        if start == source and (third, target) in steps:
            return Conversion(scale, (step, steps[third, target]))
    raise SpecError(
        f"no exchange rate turns {source} into {target}, directly or through a third currency; "
        f'add an instrument with pair = "{source}/{target}"'
    )
