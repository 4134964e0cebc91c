"""What a symbol's price means, and how one currency is turned into another."""

from collections.abc import Mapping
from dataclasses import dataclass

from models.errors import SpecError

# Codes under which exchanges quote in hundredths.
MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}


@dataclass(frozen=True)
class Instrument:
    """Without a currency it is priced in the portfolio's. A pair's price is quote per base."""

    currency: str | None = None
    pair: tuple[str, str] | None = None
    difference: bool = False


Instruments = Mapping[str, Instrument]


@dataclass(frozen=True)
class Conversion:
    """The rate is ``scale`` times each symbol's price to its power, which is 1 or -1."""

    scale: float
    route: tuple[tuple[str, int], ...]


def conversion(source: str | None, target: str | None, instruments: Instruments) -> Conversion:
    """Directly, or else through one third currency. Raises ``SpecError`` without a way."""
    if source is None or source == target:
        return Conversion(1.0, ())
    if target is None:
        raise SpecError(f"it holds {source} but has no currency of its own; give it one")
    scale = (0.01 if source in MINOR_UNITS else 1.0) / (0.01 if target in MINOR_UNITS else 1.0)
    source, target = MINOR_UNITS.get(source, source), MINOR_UNITS.get(target, target)
    if source == target:
        return Conversion(scale, ())
    steps: dict[tuple[str, str], tuple[str, int]] = {}
    for symbol in sorted(instruments):
        if pair := instruments[symbol].pair:
            steps.setdefault(pair, (symbol, 1))
            steps.setdefault((pair[1], pair[0]), (symbol, -1))
    if (source, target) in steps:
        return Conversion(scale, (steps[source, target],))
    for (start, third), step in steps.items():
        if start == source and (third, target) in steps:
            return Conversion(scale, (step, steps[third, target]))
    raise SpecError(
        f"no exchange rate turns {source} into {target}, directly or through a third currency; "
        f'add an instrument with pair = "{source}/{target}"'
    )
