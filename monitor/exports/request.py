"""A request for one of the stored tables."""

import datetime
from typing import Literal

from pydantic import BaseModel

from monitor.exports import Table


class Export(BaseModel, frozen=True):
    """``start`` and ``end`` bound a close's date, or a forecast's ``as_of``."""

    table: Table
    format: Literal["csv", "parquet", "json"] = "csv"
    portfolio: str | None = None
    model: str | None = None
    level: float | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    retired: bool = False
    job: str = "tailwatch"  # these two label OpenMetrics samples, as Prometheus does live ones
    instance: str = "tailwatch"
