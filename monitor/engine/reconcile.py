"""What must be written so that a series' stored rows agree with fresh steps.

Live days, backfills, restatements and recovery all come through here, so going over a day twice
changes nothing. An outcome follows the prices. A forecast stays as issued once it has one,
unless a withdrawal has made it outdated.
"""

import dataclasses
import datetime
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from models.records import Forecast, Outcome, Step
from models.risk.distribution import pit
from storage import forecasts
from storage.forecasts import Entry
from storage.session import Session


@dataclass
class Writes:
    """Changes to a series' rows, and its ``entries`` as they will be after them."""

    entries: dict[datetime.date, Entry]
    recipe: int = 1  # of the forecasts that it adds
    withdrawn_forecasts: list[datetime.date] = field(default_factory=list)
    risks: list[tuple[Forecast, bool]] = field(default_factory=list)  # and whether backfilled
    distributions: list[Forecast] = field(default_factory=list)
    scored: list[Entry] = field(default_factory=list)
    restated: list[Entry] = field(default_factory=list)  # as they were

    def apply(self, session: Session, series: int) -> None:
        forecasts.withdraw_forecasts(session, series, self.withdrawn_forecasts)
        forecasts.withdraw_outcomes(session, series, [e.forecast.as_of for e in self.restated])
        forecasts.add_risks(session, series, self.risks, self.recipe)
        forecasts.add_distributions(session, series, self.distributions)
        forecasts.add_outcomes(session, series, self.scored)

    def score(self, outcome: Outcome) -> None:
        """Give a forecast its outcome, unless it has that one already."""
        old = self.entries[outcome.as_of].outcome
        if old is None or old.date != outcome.date or not _same(old.pnl, outcome.pnl):
            entry = self.reopen(outcome.as_of)
            chance = pit(np.array(entry.forecast.quantiles), outcome.pnl)
            self.entries[outcome.as_of] = dataclasses.replace(entry, outcome=outcome, pit=chance)
            self.scored.append(self.entries[outcome.as_of])

    def reopen(self, as_of: datetime.date) -> Entry:
        """Take away a forecast's outcome, if it has one."""
        if (entry := self.entries[as_of]).outcome:
            self.restated.append(entry)
            self.entries[as_of] = Entry(entry.forecast, entry.backfilled)
        return self.entries[as_of]

    def void(self, as_of: datetime.date) -> None:
        """Take a forecast out of the record, into the audit trail."""
        self.reopen(as_of)
        self.withdrawn_forecasts.append(as_of)
        del self.entries[as_of]

    def issue(self, forecast: Forecast, backfilled: bool, outdated: bool) -> None:
        """Add a forecast. A scored one, unless outdated, stays as it is and only gains levels."""
        old = self.entries.get(as_of := forecast.as_of)
        if old and (old.outcome is None or outdated) and _differs(old.forecast, forecast):
            self.void(as_of)
            old = None
        if old is None:
            self.risks.append((forecast, backfilled))
            self.distributions.append(forecast)
            self.entries[as_of] = Entry(forecast, backfilled)
            return
        levels = {risk.level for risk in old.forecast.risks}
        if added := tuple(risk for risk in forecast.risks if risk.level not in levels):
            self.risks.append((dataclasses.replace(forecast, risks=added), bool(old.outcome)))
            risks = tuple(sorted(old.forecast.risks + added, key=lambda risk: risk.level))
            whole = dataclasses.replace(old.forecast, risks=risks)
            self.entries[as_of] = dataclasses.replace(old, forecast=whole)


def reconcile(
    stored: Mapping[datetime.date, Entry],
    steps: Sequence[Step],
    gone: Iterable[datetime.date],
    last_close: datetime.date,
    is_backfill: Callable[[datetime.date], bool],
    outdated: Collection[datetime.date] = (),
    recipe: int = 1,
) -> Writes:
    """The writes that bring ``stored`` in line. ``gone`` are dates that are no trading days."""
    writes = Writes(dict(stored), recipe)
    for date in gone:
        writes.void(date)
    if last_close in writes.entries:
        writes.reopen(last_close)
    for step in steps:
        if step.outcome and step.outcome.as_of in writes.entries:
            writes.score(step.outcome)
        as_of = step.forecast.as_of
        writes.issue(step.forecast, is_backfill(as_of), as_of in outdated)
    return writes


def _same(a: float, b: float) -> bool:
    """Whether they are equal but for the last digits, which may differ between processors."""
    return abs(a - b) <= 1e-10 * max(abs(a), abs(b))


def _differs(old: Forecast, new: Forecast) -> bool:
    pairs = zip((old.value, *old.quantiles), (new.value, *new.quantiles), strict=True)
    return not all(_same(a, b) for a, b in pairs)
