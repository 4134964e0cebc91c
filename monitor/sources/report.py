"""What one run of a source came to."""

from collections.abc import Mapping

from pydantic import BaseModel, Field

from monitor.feed.submission import Receipt
from monitor.formatting import listed

_MOST_CAUSES = 5


class FetchReport(BaseModel):
    source: str
    symbols: list[str] = Field([], description="Those that it was asked for.")
    receipt: Receipt = Receipt()
    failed: dict[str, str] = Field({}, description="Why each symbol that failed did.")
    stale: dict[str, str] = Field({}, description="The last date of each that has fallen behind.")
    notes: list[str] = Field([], description="What was left out, and why.")


def by_cause(causes: Mapping[str, str], joint: str = ": ") -> str:
    """Symbols with what is said of each, those with the same text together."""
    groups: dict[str, list[str]] = {}
    for symbol, cause in sorted(causes.items()):
        groups.setdefault(cause, []).append(symbol)
    phrases = [f"{listed(symbols, 10)}{joint}{cause}" for cause, symbols in groups.items()]
    rest = [symbol for symbols in list(groups.values())[_MOST_CAUSES:] for symbol in symbols]
    return "; ".join(phrases[:_MOST_CAUSES] + [f"also {listed(rest, 10)}"] * bool(rest))
