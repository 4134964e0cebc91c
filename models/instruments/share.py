"""Shares, and whatever else is worth its units times one quoted price."""

from dataclasses import dataclass

from models.market.factors import RiskFactor
from models.market.volatility import ImpliedVolatility


@dataclass(frozen=True)
class Share:
    """A share, a fund, an index or a commodity. Without a currency, it is in the portfolio's.

    Its dividend yield and implied volatility, in percent, serve the options on it. ``proxy`` lends
    it history from before its first close, and ``last_price`` says what it is worth until then.
    """

    price: RiskFactor
    currency: str | None = None
    dividend_yield: float = 0.0
    implied_volatility: ImpliedVolatility | float | None = None
    proxy: str | None = None
    last_price: float | None = None

    @staticmethod
    def of(
        symbol: str,
        currency: str | None = None,
        pair: tuple[str, str] | None = None,
        difference: bool = False,
    ) -> "Share":
        """Priced by the series of that symbol. An exchange rate is in its second currency."""
        factor = RiskFactor(symbol, difference, pair, "exchange rate" if pair else "price")
        return Share(factor, pair[1] if pair else currency)
