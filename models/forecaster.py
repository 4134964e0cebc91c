"""The one state machine behind backtests, backfills, live running and recovery.

    a day closes -> score the last forecast -> update -> refit if due -> forecast

Its results depend on the plan and the timeline alone. The model only ever sees a market that is
cut off at the close it is working on.
"""

import dataclasses
import datetime
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from models.errors import FitError
from models.portfolio.timeline import Day, Timeline
from models.records import Forecast, Refit, Risk, Step
from models.risk.baselines import FilteredHistorical, Unfitted
from models.risk.calibration import Calibration
from models.risk.distribution import Distribution, Sample
from models.risk.method import Method
from models.risk.simulation import Simulation
from models.spec import ModelSpec

_METHODS: dict[str, Callable[[ModelSpec], Method]] = {
    "copula": Simulation,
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


@dataclass(frozen=True)
class State:
    as_of: datetime.date
    method: Method
    calibration: Calibration | None

    def distributions(self, day: Day) -> tuple[Distribution, Distribution]:
        """Of the P&L after this state's close: as published, and before calibration."""
        raw = self.method.distribution(day.market, day.holdings)
        if self.calibration is not None and isinstance(raw, Sample):
            return self.calibration.apply(raw, day.market, day.holdings), raw
        return raw, raw


class Forecaster:
    """``state`` must come from the same timeline, as far as it goes."""

    def __init__(self, plan: Plan, state: State | None = None) -> None:
        self.plan = plan
        self.state = state
        self._published: Distribution | None = None
        self._prepared: State | None = None

    def run(self, timeline: Timeline, report_from: int = 0) -> Iterator[Step | None]:
        """Take each day after the state's.

        A day whose index is below ``report_from`` gives None, and skips whatever later days don't
        depend on. The first day reported has no outcome unless ``report_from`` lies before it.
        """
        days = timeline.days(timeline.index_of(self.state.as_of) if self.state else 0)
        last = next(days) if self.state else None
        # Even when nothing is reported, the state left at the end must be able to forecast.
        needed = min(report_from, timeline.dates.size - 1)
        for day in days:
            rehearsal = self._refits_again(timeline, day.index, needed)
            refit = self._advance(last, day, rehearsal)
            last = day
            if day.index < report_from:
                yield None
            else:
                outcome = day.outcome if day.index > report_from else None
                yield Step(outcome, refit, self._forecast(day))

    def prepare_refit(self, timeline: Timeline) -> None:
        """Do now the work of a cron refit that the next close would otherwise wait for."""
        if self.state is not None and self._prepared is None:
            day = next(timeline.days(timeline.index_of(self.state.as_of)))
            self._prepared = _refit(self.state, day)

    def _advance(self, last: Day | None, day: Day, rehearsal: bool) -> Refit | None:
        spec, state, fitted = self.plan.spec, self.state, None
        if state is None or last is None:
            calibration = Calibration.start(spec) if spec.calibrate else None
            state = State(day.date, _METHODS[spec.method](spec), calibration)
            state = fitted = _refit(state, day, rehearsal)
        else:
            tracking = self._learn(state, last, day)
            if last.market.symbols != day.market.symbols:
                state = fitted = _refit(dataclasses.replace(state, as_of=day.date), day, rehearsal)
            elif self.plan.cron and self.plan.cron(last.date, day.date):
                # It fired before today's close, so it is fitted without it.
                fitted = self._prepared or _refit(state, last, rehearsal)
                state = _updated(fitted, day)
            elif isinstance(spec.refit, int) and day.index % spec.refit == 0:
                state = fitted = _refit(_updated(state, day), day, rehearsal)
            else:
                state = _updated(state, day)
            if state.calibration and tracking:
                calibration = Calibration(state.calibration.own_history, tracking.log_tracking)
                state = State(state.as_of, state.method, calibration)
        self.state, self._published, self._prepared = state, None, None
        return _report(fitted) if fitted and not isinstance(state.method, Unfitted) else None

    def _learn(self, state: State, last: Day, day: Day) -> Calibration | None:
        if state.calibration is None:
            return None
        assert day.outcome is not None
        published = self._published or state.distributions(last)[0]
        return state.calibration.learn(published, day.outcome.pnl)

    def _forecast(self, day: Day) -> Forecast:
        assert self.state is not None
        final, raw = self.state.distributions(day)
        risks = tuple(
            Risk(level, final.var(level), final.es(level), raw.var(level), raw.es(level))
            for level in self.plan.levels
        )
        quantiles = tuple(final.quantiles().tolist())
        if not math.isfinite(sum(risk.var + risk.es for risk in risks) + sum(quantiles)):
            raise FitError(f"the forecast as of {day.date} is not finite")
        self._published = final
        return Forecast(day.date, day.holdings.value, risks, quantiles)

    def _refits_again(self, timeline: Timeline, index: int, by: int) -> bool:
        """Whether a fit made now is replaced before any forecast is needed."""
        refit = self.plan.spec.refit
        if self.plan.spec.calibrate or index >= by:
            return False
        if isinstance(refit, int):
            return index // refit < by // refit
        assert self.plan.cron is not None
        return self.plan.cron(timeline.dates[index].item(), timeline.dates[by].item())


def _refit(state: State, day: Day, rehearsal: bool = False) -> State:
    method = (state.method.rehearse if rehearsal else state.method.refit)(day.market, day.holdings)
    calibration = state.calibration and state.calibration.refit(day.market, day.holdings)
    return State(state.as_of, method, calibration)


def _updated(state: State, day: Day) -> State:
    return State(day.date, state.method.update(day.market), state.calibration)


def _report(state: State) -> Refit:
    own = state.calibration.own_history.failures if state.calibration else ()
    return Refit(state.as_of, state.method.failures + own)
