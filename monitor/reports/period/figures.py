"""What the report on a period holds, which is also its JSON."""

import datetime
from typing import Literal

from pydantic import BaseModel, Field

from models.records import RecipeSpan
from monitor.status.recipes import in_words
from storage.breaches import Breach

Basis = Literal["hypothetical", "actual"]
UCITS_LEVEL, UCITS_DAYS, UCITS_MOST = 0.99, 250, 4
LONG_BREACH_DAYS = 5
DISCLAIMER = (
    "This report offers figures that regulators ask for. It is no statement of compliance with any "
    "rule."
)


class Spread(BaseModel):
    median: float
    min: float
    max: float


class VarSummary(BaseModel):
    """The forecasts as of the period's closes. A horizon is kept only for published days."""

    level: float
    horizon: int
    currency: str | None
    days: int
    var: Spread
    share: Spread | None = Field(description="Of value, on the days when that was positive.")
    median_es: float


class ExceedanceCount(BaseModel):
    basis: Basis
    level: float
    days: int
    exceedances: int
    expected: float
    restated_exceedances: int = Field(description="On the P&L as it now stands.")


class Exceedance(BaseModel):
    date: datetime.date
    basis: Basis
    level: float
    model: str
    pnl: float
    var: float
    restated_pnl: float | None = Field(description="As it now stands, if it has changed.")
    hypothetical_pnl: float
    causes: dict[str, float] = Field(description="The largest parts of the hypothetical P&L.")
    backfilled: bool


class ActualSummary(BaseModel):
    days: int
    missing: int
    rank_correlation: float | None
    unmatched: dict[datetime.date, float] = Field(description="Sent for no scored day.")


class Overshootings(BaseModel):
    """Exceedances of the 99% VaR in the 250 scored days up to the period's last."""

    basis: Basis
    through: datetime.date
    days: int = Field(description="Of those 250, how many there are with such P&L.")
    backfilled_days: int
    exceedances: int
    restated_exceedances: int
    more_than_4: bool
    most_in_period: int = Field(description="The highest such count on any day of the period.")
    chance: float = Field(description="That a correct model has more than 4 in so many days.")


class PeriodBreach(BaseModel):
    """A breach as it stands today, with the business days that it had been open by the end."""

    breach: Breach
    days_by_end: int
    open_at_end: bool
    five_days_or_more: bool


class LimitSummary(BaseModel):
    """One limit on the period's published days. An edited limit has a row for each form."""

    limit: str
    terms: str
    days: int
    use: Spread | None
    last_use: float | None
    days_in_warning: int
    days_in_breach: int
    days_unknown: int


class ModelChange(BaseModel):
    date: datetime.date
    kind: Literal["begun", "retired", "leader", "recipe", "refit failed"]
    model: str
    detail: str


class Restatement(BaseModel):
    date: datetime.date
    basis: Basis
    was: float
    pnl: float | None = Field(description="As it now stands; none if it was withdrawn.")
    restated: datetime.datetime


class Withdrawn(BaseModel):
    batch: int
    withdrawn: datetime.datetime
    route: str
    what: str


class Stretch(BaseModel):
    first: datetime.date
    last: datetime.date
    days: int


class Day(BaseModel):
    """A forecast row of the model that led, with the P&L as that day's report had it."""

    as_of: datetime.date
    date: datetime.date | None
    model: str
    level: float
    value: float
    var: float
    es: float
    pnl: float | None
    restated_pnl: float | None
    actual_pnl: float | None
    backfilled: bool
    recipe: int


class PeriodReport(BaseModel):
    portfolio: str
    currency: str | None
    start: datetime.date
    end: datetime.date
    first_close: datetime.date
    last_close: datetime.date
    written: datetime.datetime
    disclaimer: str = DISCLAIMER
    problems: list[str]
    var: list[VarSummary]
    counts: list[ExceedanceCount]
    exceedances: list[Exceedance]
    actual: ActualSummary | None
    last_250_days: list[Overshootings]
    breaches: list[PeriodBreach]
    limits: list[LimitSummary]
    recipes: dict[str, list[RecipeSpan]] = Field(description="Of the days, by the model that led.")
    model_changes: list[ModelChange]
    restatements: list[Restatement]
    withdrawals: list[Withdrawn]
    backfilled: list[Stretch] = Field(description="Closes whose forecasts were made afterwards.")
    days: list[Day]

    @property
    def recipe_notes(self) -> list[str]:
        """Each leading model's recipes in words, unless it has only the first."""
        said = {model: in_words(spans) for model, spans in self.recipes.items()}
        return [f"{model}: {words}" for model, words in said.items() if words]
