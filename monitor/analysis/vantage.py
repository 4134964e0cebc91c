"""A portfolio and its model at the latest close: all that a question about its forecast needs."""

import functools
from dataclasses import dataclass

from models.forecaster import Plan, State
from models.portfolio.timeline import Day, Timeline


@dataclass(frozen=True)
class Vantage:
    """``states`` end at the timeline's last close. It never changes, so threads can share it."""

    portfolio: str
    model: str
    plan: Plan
    timeline: Timeline
    states: tuple[State, ...]

    @property
    def state(self) -> State:
        return self.states[-1]

    @functools.cached_property
    def day(self) -> Day:
        return next(self.timeline.days(self.timeline.dates.size - 1))
