"""Risk factors: the quantities whose moves a model simulates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol

from models.numerics.arrays import Floats

if TYPE_CHECKING:
    from models.market.quotes import Quotes

Kind = Literal["price", "exchange rate", "interest rate", "volatility", "spread"]


class FactorSource(Protocol):
    """Several series that give several factors, as a curve's quotes give its zero rates."""

    @property
    def series(self) -> tuple[str, ...]:
        """The symbols that it reads. A day needn't have a close of each."""

    def factor_levels(self, quotes: "Quotes") -> Mapping[str, Floats]:
        """By factor, a level for each of the quotes' dates, or NaN. Each uses no later quote."""


@dataclass(frozen=True)
class RiskFactor:
    """A quantity with a history: the series of the same name, unless it has a ``source``.

    Its daily move is a return, or with ``difference`` a change in level, which lets it go through
    zero. An exchange rate has a ``pair``: ("EUR", "USD") is dollars per euro. A ``proxy`` is the
    series that lends it moves up to its first close.
    """

    name: str
    difference: bool = False
    pair: tuple[str, str] | None = None
    kind: Kind = "price"
    source: FactorSource | None = field(default=None, hash=False)
    proxy: str | None = None

    @property
    def is_listing(self) -> bool:
        """Whether it is one instrument's own price, which may be much younger than the market."""
        return self.kind == "price" and self.source is None

    @property
    def is_rate(self) -> bool:
        """Whether it is in percent and moves by percentage points, as a yield does."""
        return self.kind in ("interest rate", "spread")

    @property
    def series(self) -> tuple[str, ...]:
        return self.source.series if self.source else (self.name,)
