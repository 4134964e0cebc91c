"""Several models' records on the same days, tested and ranked."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

from models.backtest import losses
from models.backtest.battery import verdict
from models.backtest.ranking import Standing, rank
from models.backtest.results import Backtest, Verdict
from monitor.backtest.inputs import ForecastRecord


@dataclass(frozen=True)
class Entry:
    """One model's backtests by level, and the verdict on them."""

    verdict: Verdict
    backtests: list[Backtest]


@dataclass(frozen=True)
class Ranking:
    """The models at one level by each loss, best first. ``fz0`` is empty if any ES is 0 or less."""

    level: float
    pinball: list[Standing]
    fz0: list[Standing]


@dataclass(frozen=True)
class Comparison:
    """Several models' backtests and rankings, over the same scored days."""

    days: int
    first: datetime.date
    last: datetime.date
    models: dict[str, Entry]
    rankings: list[Ranking]
    notes: Sequence[str]


def compare(records: Sequence[ForecastRecord]) -> Comparison:
    """Test and rank records that share a timeline with at least one scored day."""
    any_one, rankings = records[0], []
    for i, level in enumerate(any_one.levels):
        figures = {r.model: (r.pnl, r.var[:-1, i], r.es[:-1, i]) for r in records}
        pinball = rank({m: losses.pinball(*f[:2], 1 - level) for m, f in figures.items()})
        positive = all((es > 0).all() for _, _, es in figures.values())
        fz0 = rank({m: losses.fz0(*f, 1 - level) for m, f in figures.items()}) if positive else []
        rankings.append(Ranking(level, pinball, fz0))
    results = {record.model: record.backtests() for record in records}
    entries = {model: Entry(verdict(each), each) for model, each in results.items()}
    return Comparison(
        any_one.pnl.size, any_one.as_of[1], any_one.as_of[-1], entries, rankings, any_one.notes
    )
