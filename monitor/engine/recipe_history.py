"""The hand-over of a series from one recipe of its model to another.

The stored rows alone say which recipe a day has. A day within the record keeps the recipe that it
was issued by, however often it is gone over again. A day after the record takes the configured one.
"""

import dataclasses
import datetime

from models.records import RecipeSpan
from models.spec import ModelSpec
from monitor.engine.reconcile import Writes
from storage import recipes
from storage.database import Database
from storage.session import Session


def defining_settings(spec: ModelSpec) -> dict[str, object]:
    """The settings of a model whose change begins a new series: all but its recipe."""
    return {key: value for key, value in spec.departures().items() if key != "recipe"}


class RecipeHistory:
    """The ``spans`` of one series' record, and the ``configured`` recipe that follows them."""

    def __init__(self, session: Session, series: int, configured: ModelSpec) -> None:
        self._series, self._spec, self.configured = series, configured, configured.recipe
        self.spans = recipes.spans(recipes.by_day(session, series))
        self._hand_over: tuple[RecipeSpan, RecipeSpan] | None = None

    def spec_on(self, as_of: datetime.date) -> ModelSpec:
        """The model that forecasts from that close."""
        recipe = next((span.recipe for span in self.spans if as_of <= span.last), self.configured)
        return (
            self._spec
            if recipe == self.configured
            else dataclasses.replace(self._spec, recipe=recipe)
        )

    def last_day_like(self, as_of: datetime.date) -> datetime.date:
        """The last date that has the recipe of this one, before another takes over."""
        ending = [s for s in self.spans if s is not self.spans[-1] or s.recipe != self.configured]
        return next((span.last for span in ending if as_of <= span.last), datetime.date.max)

    def follow(self, writes: Writes, database: Database) -> None:
        """Take in what a round is about to write."""
        days = {day: span.recipe for span in self.spans for day in (span.first, span.last)}
        if withdrawn := set(writes.withdrawn_forecasts):
            with database.read() as session:
                stored = recipes.by_day(session, self._series)
            days = {day: recipe for day, recipe in stored.items() if day not in withdrawn}
        issued = {forecast.as_of: writes.recipe for forecast in writes.distributions}
        before, self.spans = self.spans, recipes.spans(days | issued)
        if len(self.spans) > max(len(before), 1):
            self._hand_over = self.spans[-2], self.spans[-1]

    def take_hand_over(self) -> tuple[RecipeSpan, RecipeSpan] | None:
        """The old span and the new, once, after a recipe has made its first forecast."""
        spans, self._hand_over = self._hand_over, None
        return spans
