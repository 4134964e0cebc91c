"""Risk factors: the quantities whose moves a model simulates."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RiskFactor:
    """A price or an exchange rate, read from the series of the same name.

    Its daily move is a return, or with ``difference`` a change in level, which lets it go through
    zero. An exchange rate has a ``pair``: ("EUR", "USD") is dollars per euro.
    """

    name: str
    difference: bool = False
    pair: tuple[str, str] | None = None
