"""Closes and forecasts as DataFrames, and DataFrames as CSV, Parquet or JSON."""

import json
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from models.market.prices import Closes

if TYPE_CHECKING:
    from monitor.backtest.inputs import ForecastRecord

Format = Literal["csv", "parquet", "json"]
MEDIA_TYPES = {
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "json": "application/json",
}
_DAY_COLUMNS = ("date", "as_of", "opened", "closed")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def closes_frame(closes: Closes) -> pd.DataFrame:
    symbols = pd.Series(closes.symbols, dtype=object)
    return pd.DataFrame({"date": closes.dates, "symbol": symbols, "close": closes.values})


def forecasts_frame(portfolio: str, record: "ForecastRecord") -> pd.DataFrame:
    """A backtest's forecasts, with the same columns as the daemon's forecast rows."""
    days, count = np.array([*record.as_of, None], dtype="datetime64[D]"), len(record.levels)
    pnl, pit = (np.repeat(np.append(x, np.nan), count) for x in (record.pnl, record.pit))
    return pd.DataFrame(
        {
            "portfolio": portfolio,
            "model": record.model,
            "as_of": np.repeat(days[:-1], count),
            "date": np.repeat(days[1:], count),
            "level": np.tile(record.levels, len(record.as_of)),
            "value": np.repeat(record.value, count),
            "var": record.var.ravel(),
            "es": record.es.ravel(),
            "pnl": pnl,
            "exceeded": pd.arrays.BooleanArray(pnl < -record.var.ravel(), np.isnan(pnl)),
            "pit": pit,
            "uncalibrated_var": record.uncalibrated_var.ravel(),
            "uncalibrated_es": record.uncalibrated_es.ravel(),
            "recipe": record.recipe,
        }
    )


def render(frame: pd.DataFrame, format: Format) -> bytes:
    if format == "parquet":
        from storage.parquet import parquet_of

        return parquet_of(frame, [name for name in frame.columns if name.endswith(_DAY_COLUMNS)])
    dates = {str(name): _dated(frame[name]) for name in frame.select_dtypes("datetime")}
    shown = frame.assign(**dates)
    if format == "json":
        rows = shown.astype(object).where(shown.notna(), None).to_dict("records")
        return json.dumps(rows, allow_nan=False).encode()
    header = _for_spreadsheets(pd.Series(shown.columns)).tolist()
    cells = shown.apply(_for_spreadsheets)
    return cells.to_csv(index=False, header=header, lineterminator="\n").encode()


def _dated(column: "pd.Series[pd.Timestamp]") -> "pd.Series[str]":
    is_day = str(column.name).endswith(_DAY_COLUMNS)
    return column.dt.strftime("%Y-%m-%d" if is_day else "%Y-%m-%dT%H:%M:%S.%fZ")


def _for_spreadsheets(column: "pd.Series[str]") -> "pd.Series[str]":
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if pd.api.types.is_bool_dtype(column):
        return column.map({True: "true", False: "false"})
    if pd.api.types.is_numeric_dtype(column):
        return column
    risky = [x for x in column.unique() if isinstance(x, str) and x.startswith(_FORMULA_STARTS)]
    return column.replace({text: f"'{text}" for text in risky}) if risky else column
