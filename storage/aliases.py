"""What is stored under an alias, and not under the symbol that it stands for.

A row of the symbol's that was withdrawn still counts as there, so that no alias brings it back.
"""

from models.market.prices import Action, Closes
from storage.session import Session


def closes_only_under(session: Session, alias: str, symbol: str) -> Closes:
    """The alias's current closes on the dates when the symbol never had one, as the symbol's."""
    sql = """
        SELECT $2, date, close, confirmed FROM prices
        WHERE symbol = $1 AND date NOT IN (SELECT date FROM closes WHERE symbol = $2) ORDER BY date
    """
    return Closes.of(session.rows(sql, alias, symbol))


def actions_only_under(session: Session, alias: str, symbol: str) -> list[Action]:
    """Likewise its actions, up to the symbol's first close: later ones are in those closes."""
    sql = """
        SELECT $2, date, kind, max_by(amount, (batch, item)) FROM actions
        WHERE symbol = $1 AND withdrawn IS NULL
        AND date NOT IN (SELECT date FROM actions WHERE symbol = $2)
        AND date <= (SELECT coalesce(min(date), 'infinity') FROM closes WHERE symbol = $2)
        GROUP BY date, kind ORDER BY date, kind
    """
    return [Action(*row) for row in session.rows(sql, alias, symbol)]
