"""The whole configuration."""

import contextlib
import datetime
import difflib
import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, ValidationInfo, field_validator, model_validator

from models.errors import SpecError
from models.instruments import Instrument
from models.instruments.contracts import Option
from models.instruments.references import References
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.volatility import ImpliedVolatility
from models.portfolio.book import Book, Portfolio
from models.portfolio.tree import leaves, parent_of, relative_to
from models.spec import BUILT_IN_MODELS, ModelSpec
from monitor.clock.schedule import CronDates, Cutoff
from monitor.clock.trading_calendar import TradingCalendar
from monitor.config import trees
from monitor.config.aliases import aliases_of, check_own_names
from monitor.config.channels import ChannelConfig, ChannelName
from monitor.config.fields import Name, RelativePath, Section
from monitor.config.instruments import CurveConfig, InstrumentConfig
from monitor.config.network import HttpConfig, MqttConfig
from monitor.config.portfolios import PortfolioConfig
from monitor.config.reading import ReadingConfig
from monitor.config.sources import SourceConfig
from monitor.errors import InputError


class ScheduleConfig(Section):
    timezone: str = Field("UTC", description="For the cut-off and cron lines.")
    cutoff: datetime.time = Field(
        datetime.time(6), description="When to stop waiting, on the morning after a trading day."
    )
    settle_seconds: float = Field(
        60, strict=True, ge=0, le=86_400, description="How long the feed must also have been quiet."
    )

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'unknown time zone "{name}"; one is "Europe/Berlin"') from None
        return name

    @field_validator("cutoff", mode="before")
    @classmethod
    def _check_cutoff(cls, value: object) -> datetime.time:
        with contextlib.suppress(ValueError):
            time = datetime.time.fromisoformat(str(value).zfill(5))
            if ":" in str(value) and not time.tzinfo:
                return time
        raise ValueError('it must be a time of day, such as "06:00"')

    @property
    def deadline(self) -> Cutoff:
        return Cutoff(self.cutoff, ZoneInfo(self.timezone))


class ReportsConfig(Section):
    write: bool = Field(True, strict=True, description="Write a report as each live day closes.")
    folder: RelativePath | None = Field(
        None, description="Where. Unset: `reports`, beside the database."
    )


@dataclass(frozen=True)
class Differenced:
    """Some symbols, and with ``listed_options`` every OCC symbol too."""

    named: frozenset[str] = frozenset()
    listed_options: bool = False

    def __contains__(self, symbol: object) -> bool:
        return symbol in self.named or (
            self.listed_options and Option.of_occ_symbol(str(symbol)) is not None
        )


class Config(Section):
    database: RelativePath = Field(
        Path("tailwatch.duckdb"), validate_default=True, description="The DuckDB file."
    )
    files: tuple[RelativePath, ...] = Field(
        (), description="Patterns of files to read at start, and whenever one appears or changes."
    )
    scheduler: str | None = Field(
        None, description="A Dask scheduler for backfills, as `tcp://host:8786`."
    )
    reading: ReadingConfig = ReadingConfig()
    mqtt: MqttConfig = MqttConfig()
    http: HttpConfig = HttpConfig()
    schedule: ScheduleConfig = ScheduleConfig()
    reports: ReportsConfig = ReportsConfig()
    alerts: dict[ChannelName, ChannelConfig] = {}
    sources: dict[ChannelName, SourceConfig] = {}
    curves: dict[Name, CurveConfig] = {}
    instruments: dict[Name, InstrumentConfig] = {}
    portfolios: dict[Name, PortfolioConfig] = Field(min_length=1)
    models: dict[Name, dict[str, Any]] = {}

    @field_validator("portfolios")
    @classmethod
    def _replace_aliases(
        cls, sections: dict[str, PortfolioConfig], info: ValidationInfo
    ) -> dict[str, PortfolioConfig]:
        with contextlib.suppress(ValueError):  # it is raised again below, under the right key
            aliases = aliases_of(info.data.get("instruments", {}))
            return {name: section.renamed(aliases) for name, section in sections.items()}
        return sections

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        self._check_instruments()
        for name in self.models:
            try:
                if name in BUILT_IN_MODELS and name not in _YIELDING_MODELS:
                    raise SpecError("that is a built-in model; choose another name, and extend it")
                self.spec(name)
            except SpecError as error:
                raise ValueError(f"models.{name}: {error}") from None
        trees.check_references(self.portfolios)
        for name, section in self.runs.items():
            try:
                if section.renamed_from == name:
                    raise SpecError("renamed_from is its own name; give the name that it had")
                portfolio = self.portfolio(name)
                for model in section.model_names:
                    self.spec(model).check_size(len(portfolio.factors(portfolio.book)))
                self.spec(section.model).check_horizon(max(section.horizons, default=1))
                if not (portfolio.factors(portfolio.book) or any(portfolio.book.amounts.values())):
                    raise SpecError("it holds nothing that has a price; give positions or weights")
            except SpecError as error:
                key = name if name in self.portfolios else f"{name.rpartition('/')[0]}.benchmark"
                raise ValueError(f"portfolios.{key}: {error}") from None
        check_own_names(self.symbols if self.aliases else (), self.aliases)
        for name, channel in self.alerts.items():
            if unknown := set(channel.portfolios or ()) - self.portfolios.keys():
                raise ValueError(f'alerts.{name}: there is no portfolio "{min(unknown)}"')
        return self

    def _check_instruments(self) -> None:
        references = References(self._instruments, self._curves, None, self.aliases)
        for symbol, section in self.instruments.items():
            if isinstance(self._instruments[symbol], Option):
                currency = references.underlying(symbol).currency
                if section.currency and currency and section.currency != currency:
                    raise ValueError(
                        f"instruments.{symbol}.currency: its underlying's is {currency}"
                    )
            if section.curve:
                references.curve(symbol, None, section.curve)
            if section.proxy:
                references.check_proxy(symbol, chains=True)

    @property
    def report_folder(self) -> Path:
        return self.reports.folder or self.database.parent / "reports"

    def reports_of(self, portfolio: str) -> Path:
        """The folder of a portfolio's daily reports."""
        return self.report_folder / re.sub(r"[/\\%:]|^\.", lambda m: f"%{ord(m[0]):02X}", portfolio)

    @property
    def new_names(self) -> dict[str, str]:
        """The name that each renamed portfolio has, by the name that it had."""
        return {s.renamed_from: name for name, s in self.portfolios.items() if s.renamed_from}

    def chosen(self, portfolio: str | None) -> str:
        """The name of the portfolio asked for, or of the only one. Raises ``InputError``."""
        if portfolio in self.portfolios or (portfolio is None and len(self.portfolios) == 1):
            return portfolio or next(iter(self.portfolios))
        problem = f'there is no portfolio "{portfolio}"' if portfolio else "--portfolio is needed"
        raise InputError(f"{problem}; choose from {', '.join(self.portfolios)}")

    def spec(self, name: str) -> ModelSpec:
        return model_named(name, self.models)

    @functools.cached_property
    def runs(self) -> dict[str, PortfolioConfig]:
        """The portfolios and the unlisted ones for their benchmarks, in the order they are run."""
        return trees.runs_of(self.portfolios)

    @functools.cached_property
    def has_groups(self) -> bool:
        """Whether anything is tagged or has members, so that risk is split by groups each day."""
        return bool(self._tags) or any(each.members for each in self.portfolios.values())

    def run_of(self, name: str, relative: bool) -> str:
        """The portfolio's own run, or the one less its benchmark. Raises ``InputError``."""
        if relative and not self.portfolios[name].benchmark:
            raise InputError(f"{name} has no benchmark; set portfolios.{name}.benchmark")
        return trees.relative_run(name) if relative else name

    def holders(self, name: str) -> list[str]:
        """The portfolios whose positions it holds: itself, unless it has members."""
        return [leaf.name for leaf in leaves(self.portfolio(name).book)] or [name]

    def portfolio(
        self,
        name: str,
        book: Book | None = None,
        held: Callable[[str, Portfolio], Portfolio] = lambda name, configured: configured,
    ) -> Portfolio:
        """One of the ``runs``, holding that book or else what is configured.

        ``held`` gives each of its ``holders`` its changes of positions.
        """
        section = self.runs[name]
        if section.members and book is None:
            members = {member: self.portfolio(member, held=held) for member in section.members}
            if name not in self.portfolios and (short := section.benchmark):
                return relative_to(*members.popitem(), self.portfolio(short, held=held), short)
            return parent_of(self.portfolio(name, section.book()), members)
        portfolio = Portfolio(
            book or section.book(),
            section.currency,
            self._instruments,
            (),
            self.calendars,
            self._curves,
            self._tags,
            aliases=self.aliases,
        )
        return held(name, portfolio)

    @functools.cached_property
    def aliases(self) -> dict[str, str]:
        """The symbol that each of the instruments' other names stands for."""
        return aliases_of(self.instruments)

    @functools.cached_property
    def _tags(self) -> dict[str, dict[str, str]]:
        return {symbol: each.tags for symbol, each in self.instruments.items() if each.tags}

    @functools.cached_property
    def _instruments(self) -> dict[str, Instrument]:
        found = {}
        for symbol, section in self.instruments.items():
            if section.proxy in self.aliases:
                section = section.model_copy(update={"proxy": self.aliases[section.proxy]})
            try:
                found[symbol] = section.instrument(symbol, listed_options=bool(self.curves))
            except ValueError as error:
                raise ValueError(f"instruments.{symbol}.{error}") from None
        return found

    @functools.cached_property
    def _curves(self) -> dict[str, Curve]:
        return {name: section.curve(name) for name, section in self.curves.items()}

    @functools.cached_property
    def calendars(self) -> dict[str, TradingCalendar]:
        """By symbol, for those that have a calendar or a last day."""
        given = {s: (each.calendar, each.last_day) for s, each in self.instruments.items()}
        return {symbol: TradingCalendar(*both) for symbol, both in given.items() if any(both)}

    @functools.cached_property
    def differenced(self) -> Differenced:
        """The series that may be zero or below, and may move by any multiple."""
        named = {s for s, section in self.instruments.items() if section.returns != "log"}
        named.update(s for s, terms in self._instruments.items() if isinstance(terms, Option))
        named.update(x.spread for x in self.instruments.values() if isinstance(x.spread, str))
        named.update(symbol for curve in self._curves.values() for symbol in curve.series)
        return Differenced(frozenset(named), listed_options=bool(self.curves))

    @functools.cached_property
    def without_actions(self) -> frozenset[str]:
        """Exchange rates, contracts and volatilities: none of them splits or pays a dividend."""
        named = {s for s, each in self.instruments.items() if each.pair or each.type != "share"}
        for terms in self._instruments.values():
            if isinstance(given := getattr(terms, "implied_volatility", None), ImpliedVolatility):
                named.update(given.series)
        return frozenset(named)

    @functools.cached_property
    def symbols(self) -> frozenset[str]:
        """Every symbol that the configuration names."""
        books = (section.book() for section in self.portfolios.values())
        portfolios = map(self.portfolio, self.runs)
        return frozenset(self.instruments).union(
            *(book.amounts for book in books),
            *(each.all_series() for each in portfolios),
            *(curve.series for curve in self._curves.values()),
            (x.proxy for x in self._instruments.values() if isinstance(x, Share) and x.proxy),
        )


# Built in since the first release, so a user's own model may have the name, and then keeps it.
_YIELDING_MODELS = ("default-1",)


def model_named(
    name: str, own: Mapping[str, Mapping[str, object]], children: tuple[str, ...] = ()
) -> ModelSpec:
    """A built-in model, or one of the user's ``own``. Raises ``SpecError``."""
    is_own = name in _YIELDING_MODELS and name in own and name not in children
    if name in BUILT_IN_MODELS and not is_own:
        return BUILT_IN_MODELS[name]
    if name not in own:
        names = [*BUILT_IN_MODELS, *own]
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
        raise SpecError(f'unknown model "{name}"; the nearest is "{nearest}" of {", ".join(names)}')
    if name in children:
        raise SpecError(f"it extends itself: {' > '.join([*children, name])}")
    settings = dict(own[name])
    parent = model_named(str(settings.pop("extends", "default")), own, (*children, name))
    return with_settings(parent, settings)


def with_settings(spec: ModelSpec, settings: Mapping[str, object]) -> ModelSpec:
    """The model with those settings, and its ``refit`` cron line, if any, checked."""
    spec = spec.with_settings(settings)
    if isinstance(spec.refit, str):
        try:
            CronDates(spec.refit)
        except ValueError as error:
            raise SpecError(f'refit = "{spec.refit}": {error}') from None
    return spec
