"""What valuation needs from each kind of instrument. A pricer takes all of its kind at once."""

from typing import Protocol

from models.market.history import MarketHistory
from models.numerics.arrays import Floats
from models.scenarios.moves import MoveBlock


class Priced(Protocol):
    """Some instruments at one close. Money is in their own currency."""

    @property
    def prices(self) -> Floats:
        """The value of one unit of each."""

    def sizes(self) -> Floats:
        """Positive amounts for one unit of each, for turning weights into units."""

    def pnl(self, units: Floats, moves: MoveBlock) -> Floats:
        """(instruments, scenarios): what so many units of each gain."""

    def total_pnl(self, units: Floats, moves: MoveBlock) -> Floats:
        """The sum of ``pnl`` over the instruments."""

    def exposures(self, units: Floats) -> Floats:
        """The total P&L per unit of each factor's move, for small moves."""


class Pricer(Protocol):
    """Made once for a book, from its instruments and the names of the market's factors."""

    def at(self, market: MarketHistory) -> Priced:
        """At the market's last close."""
