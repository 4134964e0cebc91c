"""Which recipe, or version of its model's method, made each of a series' forecasts."""

import datetime
import itertools
from collections.abc import Mapping

from models.records import RecipeSpan
from storage.session import Session


def by_day(
    session: Session, series: int, through: datetime.date = datetime.date.max
) -> dict[datetime.date, int]:
    """The recipe of each forecast, by its ``as_of``."""
    sql = "SELECT DISTINCT as_of, recipe FROM risks WHERE series = ? AND as_of <= ?"
    return dict(session.rows(sql, series, through))


def spans(days: Mapping[datetime.date, int]) -> list[RecipeSpan]:
    """Each run of days with one recipe, in order."""
    runs = (list(run) for _, run in itertools.groupby(sorted(days), key=days.__getitem__))
    return [RecipeSpan(days[run[0]], run[0], run[-1]) for run in runs]
