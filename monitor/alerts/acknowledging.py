"""Acknowledging a breach with a comment, from the command line, the API or the page."""

import logging

from monitor import input_caps
from monitor.errors import InputError
from storage import breaches
from storage.breaches import Breach, Route
from storage.database import Database

log = logging.getLogger(__name__)


def acknowledge(database: Database, id: int, comment: str, route: Route) -> Breach:
    """Store the comment, and give the breach with it. Raises ``InputError``."""
    comment = comment.replace("\r\n", "\n").strip()
    if not 0 < len(comment) <= input_caps.COMMENT_LENGTH:
        raise InputError(f"a comment has 1 to {input_caps.COMMENT_LENGTH:,} characters")
    if not all(character.isprintable() for character in "".join(comment.split())):
        raise InputError("a comment has no control characters")
    with database.write() as session:
        if not 0 < id < breaches.next_id(session):
            raise InputError(f"there is no breach {id}; `tailwatch export breaches` lists them")
        breaches.acknowledge(session, id, comment, route)
        breach = breaches.find(session, id)
    assert breach is not None
    log.info("%s: breach %d of %s is acknowledged", breach.portfolio, id, breach.limit)
    return breach
