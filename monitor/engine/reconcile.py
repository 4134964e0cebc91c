"""What must be written so that a series' stored rows agree with fresh steps.

Live days, backfills, restatements and recovery all come through here, so going over a day twice
changes nothing. An outcome follows the prices. A forecast stays as issued once it has one.
"""

import dataclasses
import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from models.records import Forecast, Outcome, Step
from models.risk.distribution import transform
from storage import forecasts
from storage.forecasts import Entry
from storage.session import Session

Exceedance = tuple[datetime.date, float]  # a day and a level


@dataclass
class Writes:
    withdrawn_forecasts: list[datetime.date] = field(default_factory=list)
    withdrawn_outcomes: list[datetime.date] = field(default_factory=list)
    risks: list[tuple[Forecast, bool]] = field(default_factory=list)
    distributions: list[Forecast] = field(default_factory=list)
    scored: list[Entry] = field(default_factory=list)
    restated: list[Entry] = field(default_factory=list)  # as they were

    def apply(self, session: Session, series: int) -> None:
        forecasts.withdraw_forecasts(session, series, self.withdrawn_forecasts)
        forecasts.withdraw_outcomes(session, series, self.withdrawn_outcomes)
        forecasts.add_risks(session, series, self.risks)
        forecasts.add_distributions(session, series, self.distributions)
        scores = [(e.outcome, pit_of(e.forecast, e.outcome)) for e in self.scored if e.outcome]
        forecasts.add_outcomes(session, series, scores)

    def _withdraw_outcome(self, entry: Entry) -> None:
        if entry.outcome:
            self.withdrawn_outcomes.append(entry.forecast.as_of)
            self.restated.append(entry)

    def score(self, entry: Entry, outcome: Outcome) -> None:
        old = entry.outcome
        if old is None or old.date != outcome.date or not _same(old.pnl, outcome.pnl):
            self._withdraw_outcome(entry)
            self.scored.append(dataclasses.replace(entry, outcome=outcome))

    def reopen(self, entry: Entry) -> Entry:
        self._withdraw_outcome(entry)
        return dataclasses.replace(entry, outcome=None)

    def void(self, entry: Entry) -> None:
        self._withdraw_outcome(entry)
        self.withdrawn_forecasts.append(entry.forecast.as_of)

    def issue(self, forecast: Forecast, old: Entry | None, backfilled: bool) -> Entry:
        if old and old.outcome is None and _differs(old.forecast, forecast):
            self.void(old)
            old = None
        if old is None:
            self.risks.append((forecast, backfilled))
            self.distributions.append(forecast)
            return Entry(forecast, backfilled)
        levels = {risk.level for risk in old.forecast.risks}
        if added := tuple(risk for risk in forecast.risks if risk.level not in levels):
            self.risks.append((dataclasses.replace(forecast, risks=added), bool(old.outcome)))
        return old


def reconcile(
    stored: Mapping[datetime.date, Entry],
    steps: Sequence[Step],
    gone: Iterable[datetime.date],
    last_close: datetime.date,
    is_backfill: Callable[[datetime.date], bool],
) -> Writes:
    """``gone`` are stored dates that are no longer trading days."""
    writes, entries = Writes(), dict(stored)
    for date in gone:
        writes.void(entries.pop(date))
    if last_close in entries:
        entries[last_close] = writes.reopen(entries[last_close])
    for step in steps:
        if step.outcome and step.outcome.as_of in entries:
            writes.score(entries[step.outcome.as_of], step.outcome)
        as_of = step.forecast.as_of
        entries[as_of] = writes.issue(step.forecast, entries.get(as_of), is_backfill(as_of))
    return writes


def pit_of(forecast: Forecast, outcome: Outcome) -> float:
    return transform(np.array(forecast.quantiles), outcome.pnl)


def exceedances(entries: Iterable[Entry]) -> set[Exceedance]:
    return {
        (entry.outcome.date, risk.level)
        for entry in entries
        for risk in entry.forecast.risks
        if entry.outcome and risk.exceeded_by(entry.outcome.pnl)
    }


def _same(a: float, b: float) -> bool:
    """The last digits may differ between processors, and that is no restatement."""
    return abs(a - b) <= 1e-10 * max(abs(a), abs(b))


def _differs(old: Forecast, new: Forecast) -> bool:
    pairs = zip((old.value, *old.quantiles), (new.value, *new.quantiles), strict=True)
    return not all(_same(a, b) for a, b in pairs)
