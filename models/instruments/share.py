"""Shares, and whatever else is worth its units times one quoted price."""

from dataclasses import dataclass

from models.market.factors import RiskFactor


@dataclass(frozen=True)
class Share:
    """A share, a fund, an index or a commodity. Without a currency, it is in the portfolio's."""

    price: RiskFactor
    currency: str | None = None

    @staticmethod
    def of(
        symbol: str,
        currency: str | None = None,
        pair: tuple[str, str] | None = None,
        difference: bool = False,
    ) -> "Share":
        """Priced by the series of that symbol. An exchange rate is in its second currency."""
        return Share(RiskFactor(symbol, difference, pair), pair[1] if pair else currency)

    @property
    def factors(self) -> tuple[RiskFactor, ...]:
        """Those that its value depends on, in its own currency."""
        return (self.price,)
