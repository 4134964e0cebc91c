"""The [portfolios.*] tables."""

import datetime
import re
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from models.analysis.answers import LimitMeasure
from models.portfolio.book import Book, renamed_amounts
from models.spec import LONGEST_HORIZON
from monitor import input_caps
from monitor.config.fields import Currency, Name, Number, Positive, Section, one_error

LEVELS = (0.95, 0.975, 0.99)
LEVEL_RANGE = (0.5, 0.9999)
VAR_LIMIT = "var_limit"  # the name under which that setting is one of the limits
Amounts = Annotated[dict[Name, Number], Field(max_length=input_caps.INSTRUMENTS)]
Shock = Annotated[
    Number | Annotated[str, Field(pattern=r"^[+-]?\d+(\.\d+)? ?(%|bp)$")],
    one_error('a number, or text such as "-10%" or "+100bp"'),
]


def checked_levels(levels: tuple[float, ...]) -> tuple[float, ...]:
    if not levels or not all(LEVEL_RANGE[0] <= level <= LEVEL_RANGE[1] for level in levels):
        raise ValueError(f"levels lie between {LEVEL_RANGE[0]} and {LEVEL_RANGE[1]}, as in 0.99")
    return tuple(sorted(set(levels)))


class ScenarioConfig(Section):
    start: datetime.date | None = Field(None, description="The first day of a period to replay.")
    end: datetime.date | None = Field(None, description="Its last. Unset: the first.")
    shocks: dict[Name, Shock] = Field(
        {},
        description="Or else moves by symbol: -0.1 is a fall of a tenth, or of 0.1 in the price "
        'where returns are differences. `"-10%"` and, for a curve, `"+100bp"` work too.',
    )

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if bool(self.start) == bool(self.shocks) or (self.end and not self.start):
            raise ValueError("a scenario has either a start, and perhaps an end, or else shocks")
        if self.start and self.end and self.end < self.start:
            raise ValueError("it ends before it starts")
        return self


class LimitConfig(Section):
    measure: LimitMeasure = Field(
        "var",
        description="Or `es`, `stressed-var`, `stressed-es`, `relative-var`, `var-ratio` or "
        "`scenario`.",
    )
    level: Annotated[Number, Field(ge=LEVEL_RANGE[0], le=LEVEL_RANGE[1])] | None = Field(
        None, description="Any confidence level. Unset: the portfolio's highest."
    )
    horizon: int = Field(1, strict=True, ge=1, le=LONGEST_HORIZON, description="In days.")
    scenario: Name | None = Field(None, description="The scenario whose loss is limited.")
    max: float | str = Field(
        description='An amount, or a share of value as in `"20%"`; for `var-ratio`, a multiple.'
    )
    warn: Annotated[Number, Field(gt=0, le=1)] = Field(
        0.8, description="The share of `max` above which it warns; 1 for no warning."
    )

    @field_validator("max", mode="before")
    @classmethod
    def _check_max(cls, given: object) -> object:
        share = isinstance(given, str) and re.fullmatch(r"(\d*\.?\d+) ?%", given)
        size = float(share[1]) if share else given if type(given) in (int, float) else 0
        if not (isinstance(size, int | float) and 0 < size <= input_caps.LARGEST_NUMBER):
            raise ValueError('it is a positive amount such as 50_000, or a share such as "20%"')
        return given

    @model_validator(mode="after")
    def _check_measure(self) -> Self:
        if (self.measure == "scenario") != bool(self.scenario):
            raise ValueError('measure = "scenario" and scenario = "NAME" go together')
        if self.scenario and (self.level or self.horizon > 1):
            raise ValueError("a scenario has no level and no horizon")
        if self.measure == "var-ratio" and isinstance(self.max, str):
            raise ValueError("the max of a var-ratio is a multiple, such as 2")
        return self


class PortfolioConfig(Section):
    currency: Currency | None = Field(None, description="What it is valued in.")
    positions: Amounts | None = Field(None, description="Units by symbol; negative is short.")
    positions_date: datetime.date | None = Field(
        None,
        description="When those units were counted: later splits multiply them. Unset: the eve of "
        "`start`, or before all splits.",
    )
    weights: Amounts | None = Field(None, description="Shares of `value`, restored at each close.")
    value: Positive | None = Field(None, description="What the weights apply to. Unset: 1.")
    cash: dict[Currency, Number] = Field({}, description="Balances by currency.")
    members: tuple[Name, ...] = Field(
        (), description="Or else other portfolios: it holds what they hold."
    )
    benchmark: Name | None = Field(
        None, description="Another portfolio, scaled to this one's value each day."
    )
    levels: tuple[Number, ...] = Field(LEVELS, description="Confidence levels.")
    model: Name = Field(
        "default", description="The model that leads: alerts are about its figures."
    )
    challengers: tuple[Name, ...] = Field((), description="Models run beside it.")
    start: datetime.date | None = Field(
        None, description="The first day forecast. Unset: up to 1,000 days of history."
    )
    var_limit: Positive | None = Field(None, description="On VaR at the highest level.")
    backtest_windows: tuple[Annotated[int, Field(strict=True, ge=2, le=100_000)], ...] = Field(
        (250, 1000), min_length=1, description="Lengths of the rolling backtests, in days."
    )
    horizons: tuple[Annotated[int, Field(strict=True, ge=2, le=LONGEST_HORIZON)], ...] = Field(
        (), max_length=10, description="Also forecast over these numbers of days, as in `[10]`."
    )
    scenarios: dict[Name, ScenarioConfig] = Field({}, max_length=100)
    limits: dict[Name, LimitConfig] = Field({}, max_length=100)
    escalate_after_days: int = Field(
        5, strict=True, ge=1, description="Business days open at which a breach alerts again."
    )
    renamed_from: Name | None = Field(
        None, description="Its former name, whose record it takes over. Harmless to leave in."
    )

    _check_levels = field_validator("levels")(checked_levels)

    @field_validator("backtest_windows")
    @classmethod
    def _sort_windows(cls, windows: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(windows)))

    @model_validator(mode="after")
    def _check_book(self) -> Self:
        for key in ("positions", "weights", "cash") if self.members else ():
            if key in self.model_fields_set:
                raise ValueError(f"give members or {key}, not both; put the {key} in a member")
        if self.positions is not None and self.weights is not None:
            raise ValueError("give positions (units) or weights, not both")
        if self.value is not None and self.weights is None:
            raise ValueError("value goes with weights; positions have the value of their prices")
        if self.positions_date and self.positions is None:
            raise ValueError("positions_date goes with positions")
        return self

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if VAR_LIMIT in self.limits:
            raise ValueError(f"limits.{VAR_LIMIT}: that is a setting's name; choose another")
        for name, limit in self.limits.items():
            if limit.measure in ("relative-var", "var-ratio") and not self.benchmark:
                raise ValueError(f'limits.{name}: {limit.measure} needs benchmark = "PORTFOLIO"')
            if limit.scenario and limit.scenario not in self.scenarios:
                known = ", ".join(self.scenarios) or "none"
                raise ValueError(
                    f'limits.{name}: there is no scenario "{limit.scenario}"; it has {known}'
                )
        return self

    @property
    def model_names(self) -> tuple[str, ...]:
        """The names of its models, the leading one first."""
        return tuple(dict.fromkeys([self.model, *self.challengers]))

    def renamed(self, aliases: Mapping[str, str]) -> Self:
        """With the aliases in its positions, weights and shocks replaced by their symbols."""
        books = {"positions": self.positions, "weights": self.weights}
        own = {key: renamed_amounts(book, aliases) for key, book in books.items() if book}
        scenarios = {
            name: each.model_copy(
                update={"shocks": {aliases.get(s, s): x for s, x in each.shocks.items()}}
            )
            for name, each in self.scenarios.items()
        }
        return self.model_copy(update={**own, "scenarios": scenarios}) if aliases else self

    def book(self) -> Book:
        if self.weights is not None:
            return Book(self.weights, self.value or 1.0, self.cash)
        eve = self.start and self.start - datetime.timedelta(days=1)
        return Book(self.positions or {}, None, self.cash, self.positions_date or eve)
