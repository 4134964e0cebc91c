"""The configured sources, and which series each of them is to fetch."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from monitor.config.schema import Config
from monitor.config.sources import SourceConfig
from monitor.sources.failures import Secrets
from monitor.sources.needed_series import Series, described
from monitor.sources.providers import PROVIDERS
from monitor.sources.providers.provider import Claim, Provider


@dataclass(frozen=True)
class Source:
    """One [sources.*] table, ready for use. Two are equal if their settings and keys are."""

    name: str
    settings: SourceConfig
    key: str | None = field(repr=False)
    provider: Provider = field(compare=False)
    secrets: Secrets = field(compare=False)


@dataclass(frozen=True)
class Wanted:
    """A series that a source is to fetch, and the vendor's name for it.

    If it is ``optional``, it is no failure that the vendor lacks it, unless it had it before.
    """

    series: Series
    name: str
    optional: bool = False


def sources_of(config: Config) -> list[Source]:
    """Raises ``InputError`` if one lacks its key."""
    sources = []
    for name, settings in config.sources.items():
        key = settings.key(name)
        provider = PROVIDERS[settings.provider](settings, key)
        sources.append(Source(name, settings, key, provider, Secrets(key, settings.url)))
    return sources


def assign(
    sources: Sequence[Source], needed: Mapping[str, Series], config: Config
) -> dict[str, dict[str, Wanted]]:
    """What each source fetches, by its name and then by symbol.

    It fetches what it lists. Each other series goes to the source with the best claim, or the
    first of them; tables of many share what is left. Marks are fetched only if they are listed.
    """
    assigned: dict[str, dict[str, Wanted]] = {source.name: {} for source in sources}
    for source in sources:
        for written, name in source.settings.listed.items():
            symbol = config.aliases.get(written, written)
            series = described(config, symbol)
            series = dataclasses.replace(series, currency=needed.get(symbol, series).currency)
            name = name or source.provider.name_of(dataclasses.replace(series, symbol=written))
            assigned[source.name][symbol] = Wanted(series, name)
    listed = {symbol for each in assigned.values() for symbol in each}
    for symbol, series in needed.items():
        claims = {} if symbol in listed or series.kind == "mark" else _claims(sources, series)
        best = min(claims.values(), default=None)
        takers = [source for source in sources if best and claims.get(source.name) == best]
        optional = best == Claim.IF_PRESENT or series.has_proxy
        for source in takers if best == Claim.IF_PRESENT else takers[:1]:
            name = source.provider.name_of(series)
            assigned[source.name][symbol] = Wanted(series, name, optional)
    return assigned


def _claims(sources: Sequence[Source], series: Series) -> dict[str, Claim]:
    return {
        source.name: claim
        for source in sources
        if source.settings.takes_rest and series.symbol not in source.settings.exclude
        if (claim := source.provider.claim(series))
    }
