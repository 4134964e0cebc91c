"""What the Python API answers with: the commands' JSON, with its tables as DataFrames.

A nested key becomes a column with a dotted name, such as ``alone.var``.
"""

import datetime
import textwrap
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BaseModel, PlainValidator
from pydantic_core import to_jsonable_python

from models.analysis.answers import Fit, LimitUse, StressedRisk
from models.backtest.results import Verdict, Zone
from models.records import Approximations


def _table(records: dict[str, Any] | list[Any]) -> pd.DataFrame:
    """A row for each record: under its name, or under its level if it has one."""
    if isinstance(records, dict):
        return pd.json_normalize(list(records.values())).set_axis(list(records))
    table = pd.json_normalize(records)
    return table.set_index("level") if "level" in table else table


def _by_level(records: list[Any], key: str) -> pd.DataFrame:
    """One table of those that each level's record has under ``key``, which is taken out of it."""
    tables: dict[float, pd.DataFrame] = {each["level"]: _table(each.pop(key)) for each in records}
    return pd.concat(tables, names=["level"])


Table = Annotated[pd.DataFrame, PlainValidator(lambda x: x if hasattr(x, "iloc") else _table(x))]
Column = Annotated[pd.Series, PlainValidator(lambda figures: pd.Series(figures, dtype=float))]


def limits_table(uses: list[LimitUse]) -> pd.DataFrame:
    """A row for each limit; the columns are there even if it has none."""
    return pd.DataFrame(map(vars, uses), columns=list(LimitUse.__dataclass_fields__))


class Result(BaseModel, frozen=True):
    """An answer whose fields print one below the other."""

    @classmethod
    def of(cls, answer: object) -> Self:
        return cls.model_validate(to_jsonable_python(answer))

    def __repr__(self) -> str:
        texts = ((name, str(value)) for name, value in self)
        return "\n".join(
            f"{name}:\n{textwrap.indent(text, '    ')}" if "\n" in text else f"{name}: {text}"
            for name, text in texts
        )

    __str__ = __repr__


class Positions(Result, frozen=True):
    """A book's value at one close, and each position's price, value and sensitivities."""

    as_of: datetime.date
    currency: str | None
    value: float
    cash: float
    positions: Table
    expired: dict[str, datetime.date]
    notes: list[str]
    approximations: Approximations
    notes_by_symbol: dict[str, str]


class Explanation(Result, frozen=True):
    """VaR and ES by level, and each position's and currency's part in them."""

    as_of: datetime.date
    horizon: int
    value: float
    risks: Table
    contributions: Table
    currencies: Table
    by: str
    notes: list[str]
    approximations: Approximations

    @classmethod
    def of(cls, answer: object) -> Self:
        levels = to_jsonable_python(answer)
        parts = {key: _by_level(levels, key) for key in ("contributions", "currencies")}
        shares, *_ = [each.pop("approximations") for each in levels]
        risks = _table(levels).drop(columns=["as_of", "horizon", "value", "by", "notes"])
        return cls(**levels[0], **parts, risks=risks, approximations=shares)


class WhatIf(Result, frozen=True):
    """Risk by level before and after trades, and the contributions afterwards."""

    as_of: datetime.date
    horizon: int
    trades: Table
    risks: Table
    contributions: Table
    limits: Table
    fit: Fit | None
    notes: list[str]
    approximations: Approximations


class Period(Result, frozen=True):
    """The P&L of today's positions over past days."""

    start: datetime.date
    end: datetime.date
    pnl: float
    positions: Column


class Replay(Result, frozen=True):
    """A replayed period, and the lowest point within it."""

    whole: Period
    trough_date: datetime.date
    trough_pnl: float


class Shock(Result, frozen=True):
    """The expected P&L of a shock. ``low`` and ``high`` hold 90% of outcomes."""

    pnl: float
    low: float
    high: float
    direct_pnl: float
    moves: Column
    positions: Column
    differenced: list[str]
    rates: list[str]
    notes: list[str]


class Stress(Result, frozen=True):
    """Today's positions under a past period or a shock, and their worst days."""

    as_of: datetime.date
    value: float
    replay: Replay | None
    shock: Shock | None
    searched_from: datetime.date
    worst_days: Table
    stressed: StressedRisk | None
    notes: list[str]
    approximations: Approximations


class Allocation(Result, frozen=True):
    """Weights with their mean P&L and ES, and the trades that reach them."""

    weights: Column
    mean: float
    es: float
    trades: Table | None = None


class Frontier(Result, frozen=True):
    """The mean-ES frontier, and the allocations of note on it."""

    as_of: datetime.date
    horizon: int
    level: float
    budget: float
    today: Allocation
    minimum_es: Allocation
    best_ratio: Allocation | None
    frontier: Table
    normal_frontier: Table
    notes: list[str]
    approximations: Approximations


class Score(Result, frozen=True):
    """The backtests of forecasts at one level, and the verdict on them."""

    level: float
    observations: int
    exceedances: int
    zone: Zone | None
    tests: Table
    skipped: dict[str, str]
    losses: dict[str, float]
    verdict: Verdict


class Comparison(Result, frozen=True):
    """Models ranked by each loss, best first, with their backtests and forecast rows."""

    days: int
    first: datetime.date
    last: datetime.date
    verdicts: Table
    backtests: Table
    pinball: Table
    fz0: Table
    rows: Table
    notes: list[str]

    @classmethod
    def with_rows(cls, comparison: object, rows: pd.DataFrame) -> Self:
        found = to_jsonable_python(comparison)
        for ranking in found["rankings"]:
            for loss in ("pinball", "fz0"):
                ranking[loss] = {each.pop("model"): each for each in ranking[loss]}
        tables = {loss: _by_level(found["rankings"], loss) for loss in ("pinball", "fz0")}
        models = found["models"].items()
        tables["backtests"] = pd.concat({name: _table(each["backtests"]) for name, each in models})
        tables["verdicts"] = _table({name: each["verdict"] for name, each in models})
        return cls(**found, **tables, rows=rows)
