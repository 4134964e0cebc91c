"""The one day loop behind backtests, backfills, live days and recovery.

    a day closes -> score the last forecast -> update the model, or refit it if due -> forecast

Its results depend on the plan and the timeline alone. The model only ever sees a market that is
cut off at the close it is working on.
"""

import dataclasses
import datetime
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from models.forecasting.scenario_pnl import ScenarioPnl
from models.forecasting.state import State
from models.forecasting.timeline import Day, Timeline
from models.records import Refit, Step
from models.spec import ModelSpec


@dataclass(frozen=True)
class Plan:
    """A model and the levels to forecast.

    If ``spec.refit`` is a cron line, ``cron(after, until)`` says whether it fires in that span.
    """

    spec: ModelSpec
    levels: tuple[float, ...]
    cron: Callable[[datetime.date, datetime.date], bool] | None = None

    def refits_within(self, timeline: Timeline, days: range) -> bool:
        """Whether the schedule has a refit on one of the days with these indices."""
        if not days or days.start == 0 or timeline.early_days in days:
            return bool(days)
        if isinstance(every := self.spec.refit, int):
            return timeline.age(days.start - 1) // every < timeline.age(days[-1]) // every
        assert self.cron is not None
        return self.cron(timeline.dates[days.start - 1].item(), timeline.dates[days[-1]].item())

    def first_day_for(self, timeline: Timeline, index: int) -> int:
        """The index of the latest day to begin on, for the same forecasts from that index on."""
        if self.spec.builds_on_earlier_fits or not isinstance(self.spec.refit, int):
            return 0
        eve = max(min(index, timeline.dates.size - 1) - 1, 0)  # whose holdings give its outcome
        return eve - timeline.age(eve) % self.spec.refit


@dataclass(frozen=True)
class ClosedDay:
    """A day, and the model after it. Its scenarios are simulated once, when first asked for."""

    day: Day
    state: State
    refit: Refit | None = None

    @staticmethod
    def resumed(state: State, timeline: Timeline) -> "ClosedDay":
        """From a state that was reached on the same timeline."""
        return ClosedDay(timeline.day(timeline.index_of(state.as_of)), state)

    @functools.cached_property
    def scenario_pnl(self) -> ScenarioPnl:
        return ScenarioPnl.of(self.state, self.day)

    def step(self, levels: tuple[float, ...]) -> Step:
        return Step(self.day.outcome, self.refit, self.scenario_pnl.forecast(levels))


def run_days(
    plan: Plan,
    timeline: Timeline,
    after: ClosedDay | None = None,
    first_forecast: int = 0,
    track: bool = True,
) -> Iterator[ClosedDay]:
    """Take the model through each of the timeline's days, or those ``after`` one.

    Days with an index below ``first_forecast`` skip whatever later days don't depend on, so no
    forecast may be asked of them, and the earliest may be passed over. Without ``track``, coverage
    tracking is left to the caller.
    """
    track = track and plan.spec.tracks_coverage  # which needs every day's forecast
    needed = 0 if track else min(first_forecast, timeline.dates.size - 1)
    last = after
    first = plan.first_day_for(timeline, needed)
    for day in timeline.days(last.day) if last else timeline.days_from(first):
        last = None if day.afresh else last
        state = last.state if last else State.unfitted(plan.spec)
        learns = track and last and last.day.has_real_pnl
        if learns and last and day.outcome and (calibration := last.scenario_pnl.calibration):
            learnt = calibration.learn(state.log_tracking, day.outcome.pnl)
            state = dataclasses.replace(state, log_tracking=learnt)
        replaced_unused = plan.refits_within(timeline, range(day.index + 1, needed + 1))
        due = isinstance(every := plan.spec.refit, int) and timeline.age(day.index) % every == 0
        last = _advance(plan, state, last.day if last else None, day, due, replaced_unused)
        yield last


def _advance(
    plan: Plan, state: State, eve: Day | None, day: Day, due: bool, margins_only: bool
) -> ClosedDay:
    has_new_factors = eve is not None and not eve.market.has_factors_of(day.market)
    has_fired = bool(eve and plan.cron and plan.cron(eve.date, day.date))
    if eve is None or due or (has_new_factors and has_fired):
        state = fitted = state.refitted(day, margins_only)
    elif has_new_factors:
        state = fitted = state.with_factors_of(day, margins_only)
    elif has_fired:
        fitted = state.refitted(eve, margins_only)  # it fired before today's close
        state = fitted.updated(day).with_holdings_of(day) if day.traded else fitted.updated(day)
    elif day.traded:
        failed, state = state.failures, state.updated(day).with_holdings_of(day)
        is_news = not set(state.failures) <= set(failed)
        return ClosedDay(day, state, Refit(day.date, state.failures) if is_news else None)
    else:
        return ClosedDay(day, state.updated(day))
    fits_anything = "refit" in plan.spec.settings
    return ClosedDay(day, state, Refit(fitted.as_of, fitted.failures) if fits_anything else None)
