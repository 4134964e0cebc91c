"""Exports of stored data, as CSV, Parquet, JSON or OpenMetrics."""

from typing import Literal

# Here, because the command line needs it without the package's slow imports.
Table = Literal[
    "prices",
    "forecasts",
    "revisions",
    "restatements",
    "flags",
    "alerts",
    "breaches",
    "refits",
    "pnl",
    "openmetrics",
]
