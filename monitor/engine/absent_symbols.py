"""Explaining absent closes by those that came under nearly the same symbol."""

import dataclasses
import datetime
from collections.abc import Collection

from models.records import Flag
from monitor.engine.price_cache import PriceCache
from monitor.feed.near_misses import near_misses, quoted


class AbsentSymbols:
    """The near misses of a portfolio's symbols, looked up only once some close is absent."""

    def __init__(self, prices: PriceCache, needed: Collection[str]) -> None:
        self._prices, self._needed = prices, frozenset(needed)

    def sent_instead(self, absent: Collection[str], since: datetime.date) -> dict[str, list[str]]:
        """For each absent symbol, its near misses that have a close on or after that date."""
        if not absent:
            return {}
        return near_misses(absent, self._prices.sent_since(since) - self._needed)

    def explained(self, missing: list[Flag]) -> list[Flag]:
        """Flags for missing closes, each naming any near miss that came from its day on."""
        first = min((flag.date for flag in missing), default=datetime.date.max)
        suspects = self.sent_instead({flag.symbol for flag in missing}, first)
        return [self._explained(flag) if flag.symbol in suspects else flag for flag in missing]

    def _explained(self, flag: Flag) -> Flag:
        near = self.sent_instead([flag.symbol], flag.date)
        return dataclasses.replace(flag, detail="; ".join([flag.detail, *remarks(near)]))


def remarks(sent_instead: dict[str, list[str]]) -> list[str]:
    return [
        f"closes came for {quoted(near)}, a near miss of {symbol}"
        for symbol, near in sorted(sent_instead.items())[:5]
    ]
