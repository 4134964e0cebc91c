"""Aliases: the other names of an instrument, such as spellings, an ISIN or a former ticker."""

from collections.abc import Iterable, Mapping

from monitor.config.instruments import InstrumentConfig


def aliases_of(instruments: Mapping[str, InstrumentConfig]) -> dict[str, str]:
    """The symbol that each alias stands for. Raises ``ValueError`` if one could mean two."""
    found: dict[str, str] = {}
    for symbol, section in instruments.items():
        for alias in set(section.aliases) - {symbol}:
            if alias in instruments:
                raise ValueError(
                    f"instruments.{symbol}.aliases: {alias} has a table of its own; keep one table"
                )
            if found.setdefault(alias, symbol) != symbol:
                raise ValueError(
                    f"instruments.{symbol}.aliases: {alias} is also an alias of {found[alias]}"
                )
    return dict(sorted(found.items()))


def check_own_names(series: Iterable[str], aliases: Mapping[str, str]) -> None:
    """Raises ``ValueError`` if a setting names a series by an alias, under which none is stored."""
    for alias in sorted(aliases.keys() & set(series)):
        raise ValueError(
            f"{alias} is an alias of {aliases[alias]}; write that where a setting names a series"
        )
