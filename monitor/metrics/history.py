"""Past days as OpenMetrics, for `promtool tsdb create-blocks-from openmetrics`."""

import collections
from collections.abc import Iterator

import numpy as np
import pandas as pd

from models.backtest.battery import at_risk
from models.backtest.coverage import zone
from models.backtest.results import ZONES
from models.numerics.arrays import Floats
from monitor.clock.schedule import utc_now
from monitor.config.schema import Config
from monitor.metrics.definitions import header, series_name

_END_OF_DAY = 86_399
_HEAD_SECONDS = 3 * 3600  # Prometheus may still be writing those, and a block must not overlap them

Series = tuple[str, tuple[object, ...], Floats, Floats]  # with each day's midnight, and its value


def openmetrics(rows: pd.DataFrame, config: Config, target: dict[str, str]) -> bytes:
    """Forecast rows as OpenMetrics: one sample a day, at the end of its ``as_of`` in UTC."""
    families: dict[str, list[str]] = collections.defaultdict(list)
    latest = utc_now().timestamp() - _HEAD_SECONDS
    for name, labels, days, values in _series(rows, config):
        series = series_name(name, labels, **target)
        families[name] += (
            f"{series} {value!r} {time:.0f}\n"
            for time, value in zip((days + _END_OF_DAY).tolist(), values.tolist(), strict=True)
            if time < latest
        )
    text = "".join(header(name) + "".join(lines) for name, lines in families.items() if lines)
    return f"{text}# EOF\n".encode()


def _series(rows: pd.DataFrame, config: Config) -> Iterator[Series]:
    seen: set[tuple[object, ...]] = set()
    for labels, group in rows.groupby(["portfolio", "model", "level"]):
        if (section := config.portfolios.get(str(labels[0]))) is None:
            continue
        scored = group.dropna(subset="pnl")
        days, closes = _seconds(group["as_of"]), _seconds(scored["date"])
        hits, leads = scored["exceeded"].to_numpy(bool), labels[1] == section.model
        yield "value_at_risk", labels, days, group["var"].to_numpy()
        yield "expected_shortfall", labels, days, group["es"].to_numpy()
        yield "uncalibrated_value_at_risk", labels, days, group["uncalibrated_var"].to_numpy()
        factors = (group["var"] / group["uncalibrated_var"]).fillna(1.0)
        yield "calibration_factor", labels, days, factors.to_numpy()
        yield "exceeded", labels, closes, hits.astype(float)
        tested = at_risk(scored["pnl"].to_numpy(), scored["var"].to_numpy())
        for window in section.backtest_windows:
            recent = (slice(max(end - window, 0), end) for end in range(1, hits.size + 1))
            spans = [hits[span][tested[span]] for span in recent]
            p, own = 1 - float(str(labels[2])), (*labels, window)
            figures = [(s.size, s.sum(), ZONES.index(zone(s, p))) for s in spans]
            columns = np.array(figures, float).reshape(-1, 3).T
            for name, values in zip(("observations", "exceedances", "zone"), columns, strict=True):
                yield f"backtest_{name}", own, closes, values
        if labels[:2] not in seen:
            seen.add(labels[:2])
            yield "model_leads", labels[:2], days, np.full(days.size, float(leads))
            if leads:
                yield "portfolio_value", labels[:1], days, group["value"].to_numpy()
                yield "pnl", labels[:1], closes, scored["pnl"].to_numpy()
                yield "as_of_timestamp_seconds", labels[:1], days, days


def _seconds(dates: "pd.Series[pd.Timestamp]") -> Floats:
    return dates.to_numpy().astype("datetime64[s]").astype(float)
