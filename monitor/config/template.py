"""A first configuration, with its options explained in comments."""

import json
import re
from collections.abc import Collection, Mapping, Sequence


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def first_config(
    symbols: Sequence[str],
    files: Sequence[str],
    reading: Mapping[str, object],
    negative: Collection[str],
) -> str:
    """A configuration with equal weights in ``symbols``; ``negative`` ones use differences."""
    names = symbols or ["SPY", "IEF"]
    weights = "\n".join(f"{_key(symbol)} = {1 / len(names)!r}" for symbol in names)
    watched = f"files = [{', '.join(map(_text, files))}]" if files else '# files = ["prices/*.csv"]'
    given = {k: v for k, v in reading.items() if v or (k == "day_first" and v is not None)}
    if files and given:
        watched += "\n\n[reading]" + "".join(f"\n{k} = {json.dumps(v)}" for k, v in given.items())
    differences = "".join(
        f'\n[instruments.{_key(symbol)}]\nreturns = "difference"  # it has been below zero\n'
        for symbol in sorted(negative)
    )
    return f"""\
# Tailwatch. Only a portfolio is required. Paths are relative to this file.
database = "tailwatch.duckdb"

# Read at start, and whenever one appears or changes.
{watched}

[portfolios.main]
value = 1_000_000                  # what the weights below apply to
# currency = "USD"                 # needed once an instrument has a currency
# cash = {{ USD = 50_000 }}
levels = [0.95, 0.975, 0.99]
model = "default"
challengers = ["historical"]       # run beside it, for comparison
# var_limit = 50_000               # alerts when VaR at the highest level is above this
# horizons = [10]                  # also forecast ten days ahead
# scenarios.covid = {{ start = 2020-02-20, end = 2020-03-23 }}    # replayed on each day's book
# start = 2024-01-02               # first day forecast; default: up to 1,000 days back

# Restored at each close. For units, call this table "positions" and remove the value above.
[portfolios.main.weights]
{weights}
{differences}
# [instruments.{_key(names[0])}]
# currency = "USD"
# calendar = "XNYS"                # so that a holiday is not taken for a missing close

# [alerts.team]                    # mail, Slack, Teams, webhooks: any Apprise URL
# url_file = "alert-url.txt"       # or url = "...", or TAILWATCH_ALERT_TEAM_URL

# [mqtt]
# url = "mqtt://127.0.0.1:1883"    # without it, an embedded broker that keeps nothing on disk

# [http]
# listen = "127.0.0.1:9750"

# [schedule]
# timezone = "UTC"
# cutoff = "06:00"                 # the next morning; missing closes are carried after it
"""
