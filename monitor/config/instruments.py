"""The [instruments.*] and [curves.*] tables."""

import dataclasses
import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from models.instruments import Instrument
from models.instruments.contracts import Bond, DayCount, Future, FxForward, Option
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.tenors import nominal_years
from models.market.volatility import ImpliedVolatility
from monitor.clock import calendars
from monitor.config.fields import (
    Currency,
    Name,
    Number,
    Positive,
    Section,
    checked_currency,
    one_error,
)

_PRICED = {"calendar", "last_day", "currency"}
# For each type, the keys that it needs and those that it may have.
_KEYS = {
    "share": (
        set(),
        _PRICED | {"pair", "returns", "dividend_yield", "implied_volatility", "proxy", "price"},
    ),
    "option": (
        {"underlying", "right", "strike", "expiry"},
        _PRICED | {"exercise", "multiplier", "curve"},
    ),
    "bond": ({"coupon", "maturity"}, _PRICED | {"frequency", "day_count", "spread", "curve"}),
    "future": ({"multiplier", "expiry"}, _PRICED | {"chain", "returns", "implied_volatility"}),
    "fx-forward": ({"buy", "sell", "rate", "expiry"}, set[str]()),
}
_NOT_TERMS = {"type", "tags", "aliases"}
_CONTRACTS = {"option": Option, "bond": Bond, "future": Future, "fx-forward": FxForward}
_BUILT_IN_GROUPINGS = {"position", "member", "type", "factor"}
_MOST_TAGS = 20
_LAST_YEAR = 2199  # of QuantLib's dates


def _by_tenor(tenors: dict[str, str]) -> dict[str, str]:
    """Shortest first."""
    years = {tenor: nominal_years(tenor) for tenor in tenors}
    if (
        not tenors
        or len(set(years.values())) < len(tenors)
        or len(set(tenors.values())) < len(tenors)
    ):
        raise ValueError("it needs tenors, each once and with a series of its own")
    return {tenor.upper(): tenors[tenor] for tenor in sorted(tenors, key=years.__getitem__)}


Tenors = Annotated[dict[str, Name], Field(max_length=100), AfterValidator(_by_tenor)]
Percent = Annotated[Number, Field(ge=-50, le=200)]
Volatility = Annotated[
    Name | Number | Tenors,
    one_error('a series, a number in percent, or series by tenor, as { "30D" = "VIX" }'),
]
Spread = Annotated[Name | Percent, one_error("a series, or a number from -50 to 200, in percent")]
Frequency = Literal[1, 2, 3, 4, 6, 12]


class CurveConfig(Section):
    quotes: Literal["zero", "par"] = Field(
        "zero", description="Continuously compounded zero rates, or the coupons of bonds worth 100."
    )
    frequency: Frequency = Field(2, description="Coupons a year, for `par`.")
    tenors: Tenors | None = Field(
        None, description='Series in percent, as `{ "3M" = "3 Mo", "10Y" = "10 Yr" }`.'
    )
    flat: Percent | None = Field(None, description="Or else one fixed rate, in percent.")

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if (self.tenors is None) == (self.flat is None):
            raise ValueError("it needs either tenors or a flat rate")
        if self.flat is not None and self.quotes == "par":
            raise ValueError('flat is a zero rate, so it takes no quotes = "par"')
        if "frequency" in self.model_fields_set and self.quotes != "par":
            raise ValueError('frequency goes with quotes = "par"')
        for tenor in self.tenors or () if self.quotes == "par" else ():
            if tenor[-1] in "DW" and nominal_years(tenor) > 1:
                raise ValueError(f"tenors: write the par tenor {tenor} in months or years")
        return self

    def curve(self, name: str) -> Curve:
        frequency = self.frequency if self.quotes == "par" else None
        return Curve(name, tuple((self.tenors or {}).items()), frequency, self.flat or 0.0)


class InstrumentConfig(Section):
    type: Literal["share", "option", "bond", "future", "fx-forward"] = Field(
        "share", description="A `share` is anything worth its units times its close."
    )
    currency: Currency | None = Field(
        None, description="What it is priced in; `GBp` is pence. Unset: the portfolio's currency."
    )
    calendar: str | None = Field(
        None, description="An exchange's code such as `XETR`, or a week: `24/7`, `sun-thu`."
    )
    pair: str | None = Field(
        None, description="Makes it an exchange rate: `EUR/USD` is dollars per euro."
    )
    returns: Literal["log", "difference"] = Field(
        "log", description="`difference` is for prices that can reach zero."
    )
    last_day: datetime.date | None = Field(
        None, description="When it stopped trading. Later days don't wait for its close."
    )
    proxy: Name | None = Field(
        None, description="A symbol that lends it history, or stands in while it has no close."
    )
    price: Annotated[Number, Field(ge=0)] | None = Field(
        None,
        description="Its last known price, used only while it has no close. Without a `proxy` it "
        "is then left out, and this says how much is.",
    )
    implied_volatility: Volatility | None = Field(
        None,
        description="For options on it, in percent: a series, a number, or "
        '`{ "30D" = "VIX", "3M" = "VIX3M" }`.',
    )
    dividend_yield: Percent = Field(0, description="For options on it, in percent.")
    underlying: Name | None = Field(None, description="An option's share, index, future or rate.")
    right: Literal["call", "put"] | None = Field(None, description="Of an option.")
    strike: Positive | None = Field(None, description="Of an option.")
    exercise: Literal["american", "european"] = Field("american", description="Of an option.")
    expiry: datetime.date | None = Field(None, description="Of an option, a future or a forward.")
    multiplier: Positive | None = Field(
        None, description="Units of the underlying in a contract. Unset: 100 for an option."
    )
    coupon: Annotated[Percent, Field(ge=0)] | None = Field(
        None, description="A bond's, in percent a year; 0 for a bill."
    )
    frequency: Frequency = Field(2, description="Its coupons a year.")
    maturity: datetime.date | None = Field(None, description="Of a bond.")
    day_count: DayCount = Field("act/act", description="Or `30/360`, `act/360` or `act/365`.")
    spread: Spread = Field(0, description="A bond's, in percent: a series or a number.")
    curve: Name | None = Field(None, description="For a bond or an option. Unset: its currency's.")
    chain: Name | None = Field(None, description="Futures of one chain share their history.")
    buy: Currency | None = Field(None, description="The currency that a forward's units are in.")
    sell: Currency | None = Field(None, description="The currency that it pays.")
    rate: Positive | None = Field(None, description="How much of that, for each unit bought.")

    aliases: tuple[Name, ...] = Field(
        (), max_length=20, description="Other names for it: spellings, an ISIN, a former ticker."
    )
    tags: dict[Name, Name] = Field(
        {},
        max_length=_MOST_TAGS,
        description='To split risk by, as `{ sector = "Energy" }`. Options inherit them.',
    )

    @field_validator("tags")
    @classmethod
    def _check_tags(cls, tags: dict[str, str]) -> dict[str, str]:
        if taken := sorted(tags.keys() & _BUILT_IN_GROUPINGS):
            raise ValueError(f'risk is split by "{taken[0]}" already; give the tag another name')
        return tags

    @field_validator("calendar")
    @classmethod
    def _check_calendar(cls, name: str) -> str:
        calendars.check_name(name)
        return name

    @field_validator("pair")
    @classmethod
    def _check_pair(cls, pair: str) -> str:
        if len({checked_currency(code) for code in pair.split("/")}) != 2 or pair.count("/") != 1:
            raise ValueError('a pair is two currencies, as in "EUR/USD" for dollars per euro')
        return pair

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.pair and self.returns == "difference":
            raise ValueError('an exchange rate is positive, so it takes no returns = "difference"')
        if self.pair and self.currency not in (None, quote := self.pair.split("/")[1]):
            raise ValueError(f"{self.pair} is priced in {quote}, not {self.currency}")
        return self

    @model_validator(mode="after")
    def _check_stand_in(self) -> Self:
        if self.pair and (self.proxy or self.price is not None):
            raise ValueError(
                "an exchange rate needs closes of its own, and takes no proxy or price"
            )
        if self.proxy and self.returns == "difference":
            raise ValueError('a proxy lends returns, so it takes no returns = "difference"')
        if self.proxy and self.price == 0:
            raise ValueError("a proxy can't move a price of 0; leave out one of the two")
        return self

    @field_validator("implied_volatility", mode="before")
    @classmethod
    def _check_volatility(cls, given: object) -> object:
        if isinstance(given, int | float) and not 1 <= given <= 1000:
            raise ValueError(f"it is in percent, as 20 and not 0.2, and {given:g} is out of range")
        if isinstance(given, dict) and all(isinstance(series, str) for series in given.values()):
            return _by_tenor(given)
        return given

    @field_validator("expiry", "maturity")
    @classmethod
    def _check_date(cls, date: datetime.date) -> datetime.date:
        if not 1910 < date.year < _LAST_YEAR:
            raise ValueError(f"it must lie between 1910 and {_LAST_YEAR}")
        return date

    def instrument(self, symbol: str, listed_options: bool = False) -> Instrument:
        """Its terms, or ``ValueError``. With ``listed_options``, an OCC symbol gives the rest."""
        given = {key: getattr(self, key) for key in self.model_fields_set - _NOT_TERMS}
        listed = Option.of_occ_symbol(symbol)
        kind = (
            "option"
            if listed and listed_options and "type" not in self.model_fields_set
            else self.type
        )
        if listed and kind == "option":
            given = {key: value for key, value in vars(listed).items() if value} | given
        needed, optional = _KEYS[kind]
        if missing := sorted(needed - given.keys()):
            raise ValueError(f'{missing[0]}: type = "{kind}" needs it')
        if extra := sorted(given.keys() - needed - optional):
            takers = " or ".join(
                f'"{name}"' for name, keys in _KEYS.items() if extra[0] in keys[0] | keys[1]
            )
            raise ValueError(f'{extra[0]}: that is for type = {takers}, and this is "{kind}"')
        if kind == "fx-forward" and self.buy == self.sell:
            raise ValueError("sell: it must differ from buy")
        volatility = self.implied_volatility
        if isinstance(volatility, str | dict):
            tenors = volatility.items() if isinstance(volatility, dict) else [("30D", volatility)]
            given["implied_volatility"] = ImpliedVolatility(tuple(tenors))
        given["difference"] = self.returns != "log"
        if kind == "share":
            base, _, quote = (self.pair or "").partition("/")
            share = Share.of(
                symbol, self.currency, (base, quote) if quote else None, given["difference"]
            )
            return dataclasses.replace(
                share,
                dividend_yield=self.dividend_yield,
                implied_volatility=given.get("implied_volatility"),
                proxy=self.proxy,
                last_price=self.price,
            )
        names = {field.name for field in dataclasses.fields(_CONTRACTS[kind])}
        contract: Instrument = _CONTRACTS[kind](**{k: x for k, x in given.items() if k in names})
        return contract

    def meaning(self) -> dict[str, object]:
        """The settings that affect its value, as they are stored with a series."""
        pair = self.pair and self.pair.split("/")
        settings = {"currency": self.currency, "pair": pair, "difference": self.returns != "log"}
        return {key: value for key, value in settings.items() if value}
