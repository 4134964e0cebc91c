"""A portfolio's state at one moment: what the API, the metrics, MQTT and `status` all show."""

import dataclasses
import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field, ValidationError

from models.analysis.answers import LimitUse
from models.backtest.results import Backtest, Verdict
from models.records import Approximations, FitFailure, Flag, RecipeSpan
from monitor.formatting import listed, money
from monitor.status.actual import ActualStatus
from monitor.status.recipes import in_words

State = Literal["ok", "stale", "waiting", "catching_up", "failed"]


class RiskStatus(BaseModel):
    level: float
    var: float
    es: float
    uncalibrated_var: float
    uncalibrated_es: float
    previous_var: float | None = None
    previous_es: float | None = None
    exceeded: bool | None = Field(None, description="Whether the last P&L went past previous_var.")


class WindowStatus(BaseModel):
    window: int
    result: Backtest


class RefitStatus(BaseModel):
    as_of: datetime.date
    finished: datetime.datetime
    seconds: float
    failures: tuple[FitFailure, ...]
    failures_total: int
    misfits: dict[str, str] = Field({}, description="Margins that their residual tests reject.")


class ModelStatus(BaseModel):
    """A model that lags behind the portfolio's ``as_of`` shows no figures."""

    name: str
    leads: bool
    error: str | None = None
    risks: list[RiskStatus] = []
    backtests: list[WindowStatus] = []
    verdict: Verdict | None = Field(None, description="On all its levels and windows.")
    refit: RefitStatus | None = None
    recipe: int = Field(1, description="The version of the model's method that made its risks.")
    recipes: list[RecipeSpan] = Field([], description="Those behind its risks and its backtests.")
    next_recipe: int | None = Field(None, description="If another takes over at the next close.")

    @property
    def recipe_note(self) -> str:
        """Its recipes in words, or nothing if there is only the first."""
        return in_words(self.recipes, self.next_recipe)

    @property
    def basel(self) -> Backtest | None:
        """The backtest that gives its zone: at the highest level, over the shortest window."""
        best = min(self.backtests, key=lambda b: (-b.result.level, b.window), default=None)
        return best.result if best else None


class FeedStatus(BaseModel):
    open_day: datetime.date | None = Field(None, description="Has some closes, and awaits others.")
    waiting_for: list[str] = []
    near_misses: list[str] = Field([], description="Of symbols whose next close is awaited.")
    carried: list[str] = Field([], description="Had no accepted close on the last closed day.")
    flagged: dict[str, int] = Field({}, description="Flags on the last closed day, by kind.")
    held: int = Field(0, description="Closes of any date that are still held.")
    flags: list[Flag] = Field([], description="The latest, newest first.")


class PendingChange(BaseModel):
    """A change of positions, a split or a dividend that is dated after the last closed day."""

    kind: Literal["positions", "split", "dividend"]
    date: datetime.date
    days_ahead: int | None = Field(description="Calendar days after the last closed day, if any.")
    summary: str
    positions: dict[str, float] | None = Field(None, description="Units, or weights of `value`.")
    value: float | None = None
    cash: dict[str, float] | None = None

    @property
    def is_far_ahead(self) -> bool:
        """Whether it is further ahead than a weekend and a holiday explain."""
        return self.kind == "positions" and (self.days_ahead or 0) > 7


class Contribution(BaseModel):
    name: str
    var: float
    es: float


class StandAlone(BaseModel):
    var: float
    es: float


class Breakdown(BaseModel):
    """Risk at the highest level by member, by a tag, by type or by kind of factor."""

    by: str
    contributions: list[Contribution] = Field(description="The largest.")
    alone: dict[str, StandAlone] = Field({}, description="Each member's risk by itself.")
    diversification: StandAlone | None = Field(None, description="Their sum, less the whole's.")


class HorizonStatus(BaseModel):
    days: int
    level: float
    var: float
    es: float


class ScenarioStatus(BaseModel):
    name: str
    pnl: float | None = None
    notes: list[str] = []
    error: str | None = None


class ShutStatus(BaseModel):
    """Series that can't be counted on to move by the next close, so that VaR may be below usual."""

    symbols: list[str]
    all_open_var: float = Field(description="VaR at the highest level if each of them had a close.")

    def __str__(self) -> str:
        return (
            f"No new price is expected next for {listed(self.symbols)}, so the figures leave out "
            f"their moves. With a close of each, VaR would be {money(self.all_open_var)}."
        )


class MemberStatus(BaseModel):
    """A portfolio whose positions a parent holds, and the state of its own figures."""

    name: str
    member_of: str
    state: State
    as_of: datetime.date | None = None
    due: datetime.datetime | None = None

    @property
    def in_doubt(self) -> bool:
        return self.state in ("stale", "failed", "waiting")

    def at(self, now: datetime.datetime) -> "MemberStatus":
        overdue = self.state == "ok" and self.due is not None and now > self.due
        return self.model_copy(update={"state": "stale"}) if overdue else self

    def __str__(self) -> str:
        state = "has failed" if self.state == "failed" else f"is {self.state}"
        figures = f"figures as of {self.as_of}" if self.as_of else "no figures"
        return f"it holds the positions of {self.name}, which {state} and has {figures}"


class RelativeStatus(BaseModel):
    """The risk of a portfolio less its benchmark, which is scaled to the same value."""

    benchmark: str
    risks: list[RiskStatus]
    var_ratio: float | None = Field(
        None, description="VaR as a share of value over the benchmark's, at the highest level."
    )
    pnl: float | None = None
    contributions: list[Contribution] = []
    horizons: list[HorizonStatus] = []
    backtests: list[WindowStatus] = []
    verdict: Verdict | None = None


class PortfolioStatus(BaseModel):
    name: str
    currency: str | None = None
    state: State = "waiting"
    problems: list[str] = []
    as_of: datetime.date | None = None
    due: datetime.datetime | None = Field(None, description="When these figures turn stale.")
    value: float | None = None
    pnl: float | None = None
    units: dict[str, float] = {}
    notes: list[str] = Field([], description="What the figures rest on or leave out.")
    approximations: Approximations = Field(
        default_factory=Approximations,
        description="The shares that are proxied, short of history or left out.",
    )
    positions_noted: int = Field(0, description="How many positions those notes are about.")
    settled: dict[str, datetime.date] = Field({}, description="Expired contracts, and when.")
    var_limit: float | None = None
    limit_use: float | None = None
    limits: list[LimitUse] = Field([], description="All of them, var_limit too.")
    models: list[ModelStatus] = Field([], description="The leader first.")
    contributions: list[Contribution] = Field(
        [], description="The largest, to the leader's figures at the highest level."
    )
    horizons: list[HorizonStatus] = []
    scenarios: list[ScenarioStatus] = []
    shut: ShutStatus | None = None
    breakdowns: list[Breakdown] = Field([], description="Once there are members or tags.")
    member_of: list[str] = []
    members: list[MemberStatus] = Field([], description="All below it, at any depth.")
    relative: RelativeStatus | None = Field(None, description="Only ever of the same close.")
    actual: ActualStatus | None = Field(None, description="If any actual P&L has been sent.")
    feed: FeedStatus = Field(default_factory=FeedStatus)
    pending_changes: list[PendingChange] = Field([], description="Not yet in effect; by date.")

    @classmethod
    def stored(cls, text: str | None) -> Self | None:
        """Parse a stored status; None if there is none, or another version wrote it."""
        try:
            return cls.model_validate_json(text or "")
        except ValidationError:
            return None

    def at(self, now: datetime.datetime) -> "PortfolioStatus":
        """The status at that time: stale once overdue, even if no daemon is running."""
        if self.state != "ok" or self.due is None or now <= self.due:
            return self._with_members_at(now).with_limits(self.limits)
        due = f"{self.due:%Y-%m-%d %H:%M} UTC"
        problem = f"the figures are as of {self.as_of}; new ones were due {due}"
        stale = self.model_copy(update={"state": "stale", "problems": [problem, *self.problems]})
        return stale.with_limits(self.limits)

    def with_limits(self, uses: list[LimitUse]) -> "PortfolioStatus":
        """The status with these limits, which are all unknown unless its state is ok."""
        if self.state != "ok":
            reason = ": ".join(
                [f"{self.name} is {self.state.replace('_', ' ')}", *self.problems[:1]]
            )
            uses = [use.in_doubt(reason.replace(" is failed", " has failed")) for use in uses]
        named = [dataclasses.replace(use, portfolio=self.name) for use in uses]  # after a rename
        return self if named == self.limits else self.model_copy(update={"limits": named})

    def _with_members_at(self, now: datetime.datetime) -> "PortfolioStatus":
        if self.state != "ok" or not self.members:
            return self
        members = [member.at(now) for member in self.members]
        doubts = [str(member) for member in members if member.in_doubt]
        problems = list(dict.fromkeys([*self.problems, *doubts]))
        return self.model_copy(update={"members": members, "problems": problems})

    @property
    def risks(self) -> list[RiskStatus]:
        """The leading model's VaR and ES at each level."""
        return self.models[0].risks if self.models else []

    @property
    def basel(self) -> Backtest | None:
        return self.models[0].basel if self.models else None

    @property
    def concerns(self) -> list[str]:
        """What a risk manager should look at, in a few words each."""
        verdict = self.models[0].verdict if self.models else None
        actual = self.actual.last if self.actual else None
        found = {
            self.state.replace("_", " "): self.state != "ok",
            "over its limit": (self.limit_use or 0) > 1
            or any(use.breach or use.state == "breach" for use in self.limits),
            "a limit is unknown": self.state == "ok"
            and any(use.state == "unknown" for use in self.limits),
            "VaR exceeded": bool(self.risks and self.risks[-1].exceeded),
            "actual loss past VaR": bool(
                actual and self.risks and actual.exceeded.get(self.risks[-1].level)
            ),
            "model failing": bool(verdict and verdict.outcome == "fail"),
            "red zone": bool(self.basel and self.basel.zone == "red"),
            "prices in doubt": bool(self.feed.held or self.feed.flagged),
            "positions of unknown worth left out": bool(self.approximations.worth_unknown),
            "positions dated far ahead": any(each.is_far_ahead for each in self.pending_changes),
            "a member in doubt": any(member.in_doubt for member in self.members),
            "a challenger failed": any(model.error for model in self.models[1:]),
        }
        return [text for text, holds in found.items() if holds]

    @property
    def riskiest(self) -> dict[str, float]:
        """The three largest contributions to VaR."""
        return {each.name: each.var for each in self.contributions[:3] if each.var > 0}


class DailyAnalytics(BaseModel):
    """A day's figures for its report, besides forecasts. Stored, so new fields need defaults."""

    series: list[int] = []
    levels: list[float] = []
    windows: list[int] = []
    currency: str | None = None
    problems: list[str] = []
    notes: list[str] = []
    approximations: Approximations = Approximations()
    carried: list[str] = []
    var_limit: float | None = None
    limits: list[LimitUse] = []
    contributions: list[Contribution] = []
    breakdowns: list[Breakdown] = []
    relative: RelativeStatus | None = None
    horizons: list[HorizonStatus] = []
    scenarios: list[ScenarioStatus] = []
    shut: ShutStatus | None = None
