"""A model's past forecasts and outcomes, as reports and charts show them."""

import datetime
from typing import TYPE_CHECKING, Self

from pydantic import BaseModel

if TYPE_CHECKING:
    import pandas as pd

HISTORY_DAYS = 250


class History(BaseModel):
    """Each day's P&L, beside the forecast made for it at one level."""

    level: float
    dates: list[datetime.date]
    pnl: list[float]
    var: list[float]
    es: list[float]

    @classmethod
    def of(cls, days: "pd.DataFrame", level: float, most: int | None = None) -> Self:
        rows = days[days["level"] == level]
        rows = rows.tail(most) if most else rows
        columns = {name: rows[name].tolist() for name in ("pnl", "var", "es")}
        return cls(level=level, dates=rows["date"].dt.date.tolist(), **columns)
