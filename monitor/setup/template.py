"""The text of a first configuration, with its options explained in comments."""

import datetime
import json
import re
from collections.abc import Collection, Mapping, Sequence

from models.portfolio.book import Book
from monitor.setup.draft import Draft, Tables

_OPTIONS = """\
model = "default"
challengers = ["historical"]       # run beside it, for comparison
# var_limit = 50_000               # alerts when VaR at the highest level is above this
# horizons = [10]                  # also forecast ten days ahead"""
_ALERTS = """\
# [alerts.team]                    # mail, Slack, Teams, webhooks: any Apprise URL
# url_file = "alert-url.txt"       # or url = "...", or TAILWATCH_ALERT_TEAM_URL"""


def config_for_statement(
    draft: Draft, book: Book, sources: Tables, files: Sequence[str], reading: Mapping[str, object]
) -> str:
    """A configuration that holds ``book``."""
    cash = f"\ncash = {_value(book.cash)}" if book.cash else ""
    instruments = {symbol: table for symbol, table in draft.instruments.items() if table}
    parts = [
        "# Tailwatch. Paths are relative to this file.\n"
        "# A statement that is saved in the folder `statements` replaces the positions below.\n"
        + _watched([*files, "statements/*"], reading),
        f"[portfolios.main]\ncurrency = {_value(draft.currency)}{cash}\n"
        f"positions_date = {draft.date}\n{_OPTIONS}",
        _table("portfolios.main.positions", book.amounts),
        "# One that gets no closes is left out, at its `price`; `proxy` names a stand-in.\n"
        + _table("instruments", instruments),
        *(_table(f"curves.{name}", table) for name, table in draft.curves.items()),
        *(_table(f"sources.{name}", table) for name, table in sources.items()),
        _ALERTS,
    ]
    return "\n\n".join(parts) + "\n"


def config_for_prices(
    symbols: Sequence[str],
    files: Sequence[str],
    reading: Mapping[str, object],
    negative: Collection[str],
) -> str:
    """A configuration with equal weights in ``symbols``; ``negative`` ones use differences."""
    names = symbols or ["SPY", "IEF"]
    differences = "".join(
        f'\n[instruments.{_key(symbol)}]\nreturns = "difference"  # it has been below zero\n'
        for symbol in sorted(negative)
    )
    return f"""\
# Tailwatch. Only a portfolio is required. Paths are relative to this file.
database = "tailwatch.duckdb"

# Read at start, and whenever one appears or changes.
{_watched(files, reading) if files else '# files = ["prices/*.csv"]'}

[portfolios.main]
value = 1_000_000                  # what the weights below apply to
# currency = "USD"                 # needed once an instrument has a currency
# cash = {{ USD = 50_000 }}
levels = [0.95, 0.975, 0.99]
{_OPTIONS}
# scenarios.covid = {{ start = 2020-02-20, end = 2020-03-23 }}    # replayed on each day's book
# start = 2024-01-02               # first day forecast; default: up to 1,000 days back

# Restored at each close. For units, call this table "positions" and remove the value above.
{_table("portfolios.main.weights", dict.fromkeys(names, 1 / len(names)))}
{differences}
# [instruments.{_key(names[0])}]
# currency = "USD"
# calendar = "XNYS"                # so that a holiday is not taken for a missing close

# [sources.yahoo]                  # fetches each day's closes
# provider = "yahoo"

{_ALERTS}

# [mqtt]
# url = "mqtt://127.0.0.1:1883"    # without it, an embedded broker that keeps nothing on disk

# [http]
# listen = "127.0.0.1:9750"

# [schedule]
# timezone = "UTC"
# cutoff = "06:00"                 # the next morning; missing closes are carried after it
"""


def _watched(files: Sequence[str], reading: Mapping[str, object]) -> str:
    given = {k: v for k, v in reading.items() if v or (k == "day_first" and v is not None)}
    return f"files = {_value(list(files))}" + (f"\n\n{_table('reading', given)}" if given else "")


def _table(name: str, settings: Mapping[str, object]) -> str:
    return "\n".join([f"[{name}]", *(f"{_key(k)} = {_value(x)}" for k, x in settings.items())])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_value(x)}' for k, x in value.items())} }}"
    if isinstance(value, datetime.date):
        return str(value)
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return f"{value:.0f}" if is_whole else json.dumps(value, ensure_ascii=False)
