"""From an instrument's terms to what they name: its underlying, its curves and its risk factors."""

import dataclasses
import datetime
import difflib
import functools
from collections.abc import Container, Hashable, Iterable, Mapping
from dataclasses import dataclass, field

from models.errors import SpecError
from models.instruments import Instrument
from models.instruments.contracts import Bond, Future, FxForward, Option
from models.instruments.currencies import MINOR_UNITS, Conversion, conversion
from models.instruments.share import Share
from models.market.chains import Chain
from models.market.curves import Curve
from models.market.factors import RiskFactor
from models.market.volatility import ImpliedVolatility


@dataclass(frozen=True)
class References:
    """The instruments and curves that a portfolio knows. Its methods raise ``SpecError``.

    A symbol that isn't described is a share in the portfolio's ``currency``. Once there is a curve
    to value it on, an OCC symbol is an option.
    """

    instruments: Mapping[str, Instrument]
    curves: Mapping[str, Curve]
    currency: str | None
    aliases: Mapping[str, str] = field(default_factory=dict)  # for underlyings

    def instrument(self, symbol: str) -> Instrument:
        terms = self.instruments.get(symbol) or _undescribed(symbol, bool(self.curves))
        if isinstance(terms, Option) and terms.underlying in self.aliases:
            return dataclasses.replace(terms, underlying=self.aliases[terms.underlying])
        return terms

    def currency_of(self, symbol: str) -> str | None:
        terms = self.instrument(symbol)
        if isinstance(terms, Option):
            return self.underlying(symbol).currency or self.currency
        return terms.sell if isinstance(terms, FxForward) else terms.currency or self.currency

    def expiry(self, symbol: str) -> datetime.date:
        """The day on which it is settled. That of a share never comes."""
        terms = self.instrument(symbol)
        return datetime.date.max if isinstance(terms, Share) else terms.expiry

    def underlying(self, symbol: str) -> Share | Future:
        """That of an option."""
        option = self.instrument(symbol)
        assert isinstance(option, Option)
        if not isinstance(found := self.instrument(option.underlying), Share | Future):
            raise SpecError(
                f"instruments.{symbol}.underlying: {option.underlying} is no share, index, future "
                "or exchange rate"
            )
        return found

    def proxy(self, symbol: str) -> str | None:
        terms = self.instrument(symbol)
        return terms.proxy if isinstance(terms, Share) else None

    def check_proxy(self, symbol: str, chains: bool = False) -> None:
        """Raises ``SpecError`` unless its proxy is a plain price in the same currency.

        With ``chains``, also if that has a proxy in turn. Only a proxy's own closes are lent.
        """
        name, key = self.proxy(symbol), f"instruments.{symbol}.proxy"
        assert name is not None
        if name == symbol:
            raise SpecError(f"{key}: it can't be its own proxy")
        if not isinstance(proxy := self.instrument(name), Share) or proxy.price.difference:
            raise SpecError(f"{key}: {name} is no share, fund or index with log returns")
        if proxy.proxy and chains:
            raise SpecError(
                f"{key}: {name} has a proxy itself, {proxy.proxy}; name a symbol with a history "
                "of its own"
            )
        own, its = (c and MINOR_UNITS.get(c, c) for c in (self.currency_of(symbol), proxy.currency))
        if own and its and own != its:
            raise SpecError(
                f"{key}: {name} is priced in {its} and {symbol} in {own}; name a proxy in {own}, "
                f"or correct instruments.{symbol}.currency"
            )

    def curve(self, symbol: str, currency: str | None, name: str | None = None) -> Curve:
        """The one named, or else the currency's. Where no currency is given, the only one."""
        wanted = name or (currency and MINOR_UNITS.get(currency, currency))
        if wanted is None and len(self.curves) == 1:
            return next(iter(self.curves.values()))
        if wanted and wanted in self.curves:
            return self.curves[wanted]
        if name:
            nearest = difflib.get_close_matches(name, self.curves, n=1, cutoff=0)
            hint = f'; the nearest is "{nearest[0]}"' if nearest else ""
            raise SpecError(f'instruments.{symbol}.curve: there is no curve "{name}"{hint}')
        if wanted is None and self.curves:
            raise SpecError(
                f"instruments.{symbol} needs a currency or a curve, to choose its curve"
            )
        raise SpecError(
            f"instruments.{symbol} needs a curve for its currency: add [curves.{wanted or 'USD'}], "
            "with tenors or with a rate such as flat = 4.0"
        )

    def curves_of(self, symbol: str) -> tuple[Curve, ...]:
        """That of its own currency, and then that of a currency which it may buy."""
        terms, currency = self.instrument(symbol), self.currency_of(symbol)
        if isinstance(terms, Share | Future):
            return ()
        if isinstance(terms, FxForward):
            return self.curve(symbol, terms.sell), self.curve(symbol, terms.buy)
        own = self.curve(symbol, currency, terms.curve)
        underlying = self.underlying(symbol) if isinstance(terms, Option) else None
        if isinstance(underlying, Share) and underlying.price.pair:
            return own, self.curve(symbol, underlying.price.pair[0])
        return (own,)

    def conversion(self, source: str | None, target: str | None) -> Conversion:
        return conversion(source, target, self._exchange_rates)

    def chain(self, name: str) -> Chain:
        return self._chains[name]

    def price_factor(self, symbol: str, date: datetime.date) -> RiskFactor:
        """The factor that moves the price of a share or a future, after that date's close."""
        terms = self.instrument(symbol)
        if isinstance(terms, Share) and terms.proxy:
            self.check_proxy(symbol)
            return dataclasses.replace(terms.price, proxy=terms.proxy)
        if isinstance(terms, Share):
            return terms.price
        assert isinstance(terms, Future)
        if terms.chain:
            return self._chains[terms.chain].factor(symbol, date)
        return RiskFactor(symbol, terms.difference)

    def factors(self, symbol: str, date: datetime.date) -> list[RiskFactor]:
        """Those that its value depends on after that date's close, in its own currency."""
        terms = self.instrument(symbol)
        if isinstance(terms, Share | Future):
            return [self.price_factor(symbol, date)]
        found = [factor for curve in self.curves_of(symbol) for factor in curve.factors]
        if isinstance(terms, Option):
            found.append(self.price_factor(terms.underlying, date))
            volatility = self.underlying(symbol).implied_volatility
            found += volatility.factors if isinstance(volatility, ImpliedVolatility) else ()
        elif isinstance(terms, FxForward):
            found += (rate for rate, _ in self.conversion(terms.buy, terms.sell).route)
        elif isinstance(terms.spread, str):
            found.append(RiskFactor(terms.spread, True, kind="spread"))
        return found

    def needs(self, symbol: str) -> set[tuple[str, ...]]:
        """Groups of series. It can be valued once one series of each has a close."""
        terms, groups = self.instrument(symbol), set[tuple[str, ...]]()
        priced_by = terms.underlying if isinstance(terms, Option) else symbol
        for factor in self.factors(symbol, datetime.date.max):
            groups.add((priced_by,) if isinstance(factor.source, Chain) else factor.series)
        return groups

    def valued(self, amounts: Mapping[str, float], unpriced: Container[str]) -> list[str]:
        """The symbols held, less those of the ``unpriced`` that no proxy stands in for."""
        return [s for s, x in amounts.items() if x and (s not in unpriced or self.proxy(s))]

    def one_of_each_sort(self, symbols: Iterable[str]) -> list[str]:
        """Enough of the symbols to name all their currencies, factors and needs."""
        sorts: dict[Hashable, str] = {}
        for symbol in symbols:
            terms = self.instrument(symbol)
            if isinstance(terms, Option):
                sorts.setdefault((terms.underlying, terms.curve), symbol)
            elif isinstance(terms, Bond):
                series = terms.spread if isinstance(terms.spread, str) else None
                sorts.setdefault((terms.currency, terms.curve, series), symbol)
            else:
                sorts[symbol] = symbol
        return list(sorts.values())

    def has_marks(self, symbol: str) -> bool:
        """Whether closes of its own, if it has any, set its value."""
        return isinstance(self.instrument(symbol), Option | Bond)

    @functools.cached_property
    def _exchange_rates(self) -> list[RiskFactor]:
        return [x.price for x in self.instruments.values() if isinstance(x, Share) and x.price.pair]

    @functools.cached_property
    def _chains(self) -> dict[str, Chain]:
        members: dict[str, list[tuple[datetime.date, str, bool]]] = {}
        for symbol, terms in self.instruments.items():
            if isinstance(terms, Future) and terms.chain:
                members.setdefault(terms.chain, []).append((terms.expiry, symbol, terms.difference))
        return {
            name: Chain(name, tuple((s, e) for e, s, _ in sorted(own)), any(d for *_, d in own))
            for name, own in members.items()
        }


@functools.lru_cache(maxsize=1 << 14)
def _undescribed(symbol: str, may_be_option: bool) -> Option | Share:
    return (Option.of_occ_symbol(symbol) if may_be_option else None) or Share.of(symbol)
