"""The one state machine behind backtests, backfills, live running and recovery.

    a day closes -> score the last forecast -> update -> refit if due -> forecast

Its results depend on the plan and the timeline alone. The model only ever sees a market that is
cut off at the close it is working on.
"""

import dataclasses
import datetime
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from models.numerics.arrays import Floats
from models.portfolio.timeline import Day, Timeline
from models.records import Outcome, Refit, Step
from models.risk.calibration import UNTRACKED, Calibration, own_history_for
from models.risk.distribution import Distribution, Sample
from models.risk.estimators import FilteredHistorical, Unfitted
from models.risk.method import Method
from models.risk.unscaled_forecast import UnscaledForecast
from models.scenarios.garch_copula import GarchCopula
from models.spec import ModelSpec

_METHODS: dict[str, Callable[[ModelSpec], Method]] = {
    "copula": GarchCopula,
    "filtered-historical": FilteredHistorical,
    "historical": Unfitted,
    "variance-covariance": Unfitted,
    "ewma": Unfitted,
}


@dataclass(frozen=True)
class Plan:
    """``cron(after, until)`` says whether a cron ``spec.refit`` fires on a date in that span."""

    spec: ModelSpec
    levels: tuple[float, ...]
    cron: Callable[[datetime.date, datetime.date], bool] | None = None

    def refits_within(self, timeline: Timeline, days: range) -> bool:
        """Whether the schedule has a refit on one of the days with these indices."""
        if not days or days.start == 0:
            return bool(days)
        if isinstance(self.spec.refit, int):
            return (days.start - 1) // self.spec.refit < days[-1] // self.spec.refit
        assert self.cron is not None
        return self.cron(timeline.dates[days.start - 1].item(), timeline.dates[days[-1]].item())


@dataclass(frozen=True)
class State:
    """``own_history`` and ``log_tracking`` serve the calibration."""

    as_of: datetime.date
    method: Method
    own_history: FilteredHistorical | None
    log_tracking: Floats

    @property
    def can_forecast(self) -> bool:
        """Not after a rehearsal."""
        return not isinstance(self.method, GarchCopula) or self.method.copula is not None

    def calibration(self, day: Day, raw: Distribution) -> Calibration | None:
        if self.own_history is None:
            return None
        assert isinstance(self.method, GarchCopula)
        assert isinstance(raw, Sample)
        unrest = self.method.unrest_of(day.holdings)
        history = self.own_history.history(day.market, day.holdings)
        return Calibration.of(raw, unrest, *self.own_history.filtered(history))

    def draft(self, day: Day, levels: tuple[float, ...]) -> UnscaledForecast:
        raw = self.method.distribution(day.market, day.holdings)
        return UnscaledForecast.of(
            day.date, day.holdings.value, levels, raw, self.calibration(day, raw)
        )


DraftStep = tuple[Outcome | None, Refit | None, UnscaledForecast]


class Forecaster:
    """``state`` must come from the same timeline, as far as it goes."""

    def __init__(self, plan: Plan, state: State | None = None) -> None:
        self.plan = plan
        self.state = state
        self._draft: UnscaledForecast | None = None
        self._prepared: State | None = None

    def run(self, timeline: Timeline, report_from: int = 0) -> Iterator[Step | None]:
        """Take each day after the state's.

        A day whose index is below ``report_from`` gives None, and skips whatever later days don't
        depend on. The first day reported has no outcome unless ``report_from`` lies before it.
        """
        days = timeline.days(timeline.index_of(self.state.as_of) if self.state else 0)
        last = next(days) if self.state else None
        # Even when nothing is reported, the state left at the end must be able to forecast.
        needed = 0 if self.plan.spec.calibrate else min(report_from, timeline.dates.size - 1)
        for day in days:
            tracking = self._learn(last, day)
            # A fit that is replaced before any forecast is needed is only a rehearsal.
            rehearsal = self.plan.refits_within(timeline, range(day.index + 1, needed + 1))
            refit = self._advance(last, day, rehearsal)
            assert self.state is not None
            self.state, last = dataclasses.replace(self.state, log_tracking=tracking), day
            if day.index < report_from:
                yield None
            else:
                self._draft = self.state.draft(day, self.plan.levels)
                outcome = day.outcome if day.index > report_from else None
                yield Step(outcome, refit, self._draft.publish(tracking))

    def prepare_refit(self, timeline: Timeline) -> None:
        """Do now the work of a cron refit that the next close would otherwise wait for."""
        if self.state is not None and self._prepared is None:
            day = next(timeline.days(timeline.index_of(self.state.as_of)))
            self._prepared = refitted(self.state, day)

    @classmethod
    def drafts(cls, plan: Plan, timeline: Timeline, span: range) -> Iterator[DraftStep]:
        """The days with these indices, for ``publish`` to join with those of other spans."""
        forecaster, last = cls(plan), None
        for day in itertools.islice(timeline.days(), span.stop):
            rehearsal = plan.refits_within(timeline, range(day.index + 1, span.start + 1))
            refit, last = forecaster._advance(last, day, rehearsal), day
            if day.index in span:
                assert forecaster.state is not None
                yield day.outcome, refit, forecaster.state.draft(day, plan.levels)

    def _advance(self, last: Day | None, day: Day, rehearsal: bool) -> Refit | None:
        spec, state, fitted = self.plan.spec, self.state, None
        if state is None or last is None:
            own_history = own_history_for(spec) if spec.calibrate else None
            state = State(day.date, _METHODS[spec.method](spec), own_history, UNTRACKED)
            state = fitted = refitted(state, day, rehearsal)
        elif last.market.symbols != day.market.symbols:
            state = fitted = refitted(state, day, rehearsal)
        elif self.plan.cron and self.plan.cron(last.date, day.date):
            # It fired before today's close, so it is fitted without it.
            fitted = self._prepared or refitted(state, last, rehearsal)
            state = _updated(fitted, day)
        elif isinstance(spec.refit, int) and day.index % spec.refit == 0:
            state = fitted = refitted(state, day, rehearsal)
        else:
            state = _updated(state, day)
        self.state, self._draft, self._prepared = state, None, None
        return _report(fitted) if fitted and not isinstance(state.method, Unfitted) else None

    def _learn(self, last: Day | None, day: Day) -> Floats:
        if self.state is None or last is None or not self.plan.spec.calibrate:
            return UNTRACKED
        assert day.outcome is not None
        draft = self._draft or self.state.draft(last, self.plan.levels)
        return draft.learn(self.state.log_tracking, day.outcome.pnl)


def publish(drafts: Iterable[DraftStep]) -> Iterator[Step]:
    """What ``Forecaster.run`` gives, from the drafts of all the timeline's days."""
    tracking, last = UNTRACKED, None
    for outcome, refit, draft in drafts:
        if last and outcome:
            tracking = last.learn(tracking, outcome.pnl)
        last = draft
        yield Step(outcome, refit, draft.publish(tracking))


def refitted(state: State, day: Day, rehearsal: bool = False) -> State:
    method = (state.method.rehearse if rehearsal else state.method.refit)(day.market, day.holdings)
    own_history = state.own_history and state.own_history.refit(day.market, day.holdings)
    return State(day.date, method, own_history, state.log_tracking)


def _updated(state: State, day: Day) -> State:
    return State(day.date, state.method.update(day.market), state.own_history, state.log_tracking)


def _report(state: State) -> Refit:
    own = state.own_history.failures if state.own_history else ()
    return Refit(state.as_of, state.method.failures + own)
