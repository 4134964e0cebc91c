"""The questions about a portfolio's risk, alike for commands, Python, HTTP and the dashboard."""

import datetime
from typing import Annotated, ClassVar

from pydantic import BaseModel, BeforeValidator, Field

from models.analysis import answers
from models.spec import LONGEST_HORIZON
from monitor.config.parsing import as_text

Amounts = Annotated[str, BeforeValidator(as_text)]
Levels = Annotated[
    str | None,
    BeforeValidator(lambda levels: as_text(levels) or None),
    Field(description="As `0.95,0.99`. Unset: the portfolio's."),
]
Horizon = Annotated[int, Field(ge=1, le=LONGEST_HORIZON, description="Days.")]
Weight = Annotated[float, Field(ge=-100, le=100)]


class Question(BaseModel, frozen=True, extra="forbid"):
    """A question's parameters. ``kind`` names its route, and ``answer`` is its answer's type."""

    kind: ClassVar[str]
    answer: ClassVar[type]


class AlsoRelative(Question, frozen=True):
    """A question that can be about the portfolio less its benchmark."""

    relative: bool = Field(False, description="Of the portfolio less its benchmark.")


def is_relative(question: Question) -> bool:
    return isinstance(question, AlsoRelative) and question.relative


class Positions(AlsoRelative, frozen=True):
    """Each position's price, value and sensitivities at the last close."""

    kind, answer = "positions", answers.Positions


class Explain(AlsoRelative, frozen=True):
    """Contributions, stand-alone risks, and the change since the day before."""

    kind, answer = "explain", list[answers.Explanation]
    levels: Levels = None
    horizon: Horizon = 1
    by: str | None = Field(
        None, description="A tag, `member`, `type` or `factor`. Unset: by position."
    )


class WhatIf(Question, frozen=True):
    """Risk before and after trial trades. Nothing stored changes."""

    kind, answer = "whatif", answers.Trial
    trade: Amounts = Field("", description="Units to buy, as `SAP=100,BP=-50`.")
    amount: Amounts = Field("", description="Money to spend, likewise.")
    weight: Amounts = Field("", description="Shares of today's value to trade to, likewise.")
    levels: Levels = None
    horizon: Horizon = 1


class Stress(AlsoRelative, frozen=True):
    """A past period or a shock on today's book, and its worst days."""

    kind, answer = "stress", answers.Stress
    start: datetime.date | None = Field(None, description="The first day of a period to replay.")
    end: datetime.date | None = Field(None, description="Its last. Unset: the first.")
    shock: Amounts = Field(
        "", description="Moves, as `SP500=-10%` or `USD=+100bp`. The copula moves the rest."
    )
    worst: int = Field(5, ge=0, le=1000, description="How many of the worst days to list.")
    stressed: bool = Field(False, description="Add VaR and ES on the worst 250 consecutive days.")
    levels: Levels = None


class Optimize(Question, frozen=True):
    """The mean-ES frontier of the positions held, and the trades to reach it."""

    kind, answer = "optimize", answers.Frontier
    levels: Levels = None
    horizon: Horizon = 1
    points: int = Field(20, ge=2, le=100)
    min_weight: Weight = 0.0
    max_weight: Weight = 1.0
    at_least: Amounts = Field("", description="Lower bounds of their own, as `SAP=0.1`.")
    at_most: Amounts = Field("", description="Upper ones.")


class Scenarios(Question, frozen=True):
    """The simple returns that `optimize` works on, by position."""

    kind, answer = "scenarios", dict[str, list[float]]
    horizon: Horizon = 1


QUESTIONS: dict[str, type[Question]] = {
    each.kind: each for each in (Positions, Explain, WhatIf, Stress, Optimize, Scenarios)
}
