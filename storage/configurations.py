"""The configurations that have been run, kept so that a start can say what an edit changes."""

from storage.session import Session


def latest(session: Session) -> str | None:
    """The settings last run, as JSON."""
    settings: str | None = session.value("SELECT max_by(settings, number) FROM configurations")
    return settings


def add(session: Session, settings: str) -> None:
    """Store the settings, unless they are those last run."""
    if settings != latest(session):
        sql = "INSERT INTO configurations SELECT count(*) + 1, ?, ? FROM configurations"
        session.rows(sql, session.now, settings)
