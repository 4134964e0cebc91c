"""Forecast series (one model's forecasts for one portfolio), their refits and checkpoints."""

import datetime
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from models.records import FitFailure, PartReview
from storage.session import Frame, Session

KEPT_CHECKPOINTS = 6


@dataclass(frozen=True)
class Series:
    id: int
    portfolio: str
    model: str
    definition: str
    basis: str
    levels: list[float]
    active: bool
    leads: bool
    history_through: datetime.date | None
    through: datetime.date | None


@dataclass(frozen=True)
class RefitRecord:
    as_of: datetime.date
    seconds: float
    finished: datetime.datetime
    failures: tuple[FitFailure, ...]
    parts: tuple[PartReview, ...]


def series_of(session: Session, portfolio: str) -> list[Series]:
    rows = session.rows("SELECT * FROM series WHERE portfolio = ? ORDER BY id", portfolio)
    return [Series(*row) for row in rows]


def active(session: Session) -> list[Series]:
    return [Series(*row) for row in session.rows("SELECT * FROM series WHERE active ORDER BY id")]


def live_days(session: Session, series: Collection[int]) -> int:
    """The number of days on which a live forecast of any of these series was scored."""
    sql = (
        "SELECT count(DISTINCT date) FROM all_forecasts "
        "WHERE list_contains(?::INTEGER[], series) AND NOT backfilled"
    )
    return int(session.value(sql, list(series)))


def names(session: Session) -> set[tuple[str, str]]:
    """Every portfolio and model that has ever been run."""
    return set(session.rows("SELECT portfolio, model FROM series"))


def next_id(session: Session) -> int:
    return int(session.value("SELECT coalesce(max(id), 0) + 1 FROM series"))


def put(session: Session, series: Series) -> None:
    session.rows("DELETE FROM series WHERE id = ?", series.id)
    session.insert("series", [vars(series)])


def save_progress(session: Session, series: Series) -> None:
    row = {"id": series.id, "history_through": series.history_through, "through": series.through}
    session.update("series", [row])


def retire_others(session: Session, active: Collection[int]) -> None:
    """Retire every series but these. Their forecasts stay readable; their checkpoints go."""
    others = "NOT list_contains(?::INTEGER[], {})"
    session.rows(f"UPDATE series SET active = false WHERE {others.format('id')}", list(active))
    session.rows(f"DELETE FROM checkpoints WHERE {others.format('series')}", list(active))


def add_refits(session: Session, series: int, refits: Sequence[RefitRecord]) -> None:
    session.insert("refits", [{"series": series, **vars(refit)} for refit in refits])


def last_refit(session: Session, series: int) -> RefitRecord | None:
    for as_of, seconds, finished, failures, parts in session.rows(
        "SELECT as_of, seconds, finished, failures, parts FROM refits WHERE series = ? "
        "ORDER BY as_of DESC, finished DESC LIMIT 1",
        series,
    ):
        failed = tuple(FitFailure(**failure) for failure in json.loads(failures))
        reviews = tuple(PartReview(**part) for part in json.loads(parts))
        return RefitRecord(as_of, seconds, finished, failed, reviews)
    return None


def refit_parts(session: Session) -> Frame:
    """A row for each margin and copula of each refit."""
    return session.frame(
        """
        SELECT portfolio, model, as_of AS date, p->>'part' AS part, p->>'form' AS form,
               p->>'parameters' AS parameters, p->>'p_values' AS p_values, p->>'misfit' AS misfit
        FROM (SELECT series, as_of, unnest(parts::JSON[]) AS p FROM refits)
        JOIN series ON id = series WHERE active ORDER BY ALL
        """
    )


def refit_failures(session: Session, series: int) -> int:
    sql = "SELECT coalesce(sum(json_array_length(failures)), 0) FROM refits WHERE series = ?"
    return int(session.value(sql, series))


def add_checkpoint(
    session: Session, series: int, as_of: datetime.date, state: str, recipe: int
) -> None:
    """Store one, in place of any for the same close. Only the latest few are kept."""
    row = {"series": series, "as_of": as_of, "state": state, "recipe": recipe}
    session.insert("checkpoints", [row])
    session.clean_up(
        "DELETE FROM checkpoints WHERE rowid IN (SELECT rowid FROM checkpoints "
        "QUALIFY row_number() OVER (PARTITION BY series, as_of ORDER BY rowid DESC) > 1 "
        f"OR dense_rank() OVER (PARTITION BY series ORDER BY as_of DESC) > {KEPT_CHECKPOINTS})"
    )


def checkpoint_before(
    session: Session, series: int, date: datetime.date, recipe: int
) -> str | None:
    sql = (
        "SELECT state FROM checkpoints WHERE series = ? AND as_of < ? AND recipe = ? "
        "ORDER BY as_of DESC LIMIT 1"
    )
    state: str | None = session.value(sql, series, date, recipe)
    return state


def drop_checkpoints(session: Session, series: int, since: datetime.date) -> None:
    session.rows("DELETE FROM checkpoints WHERE series = ? AND as_of >= ?", series, since)
