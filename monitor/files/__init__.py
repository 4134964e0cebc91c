"""One reader for the files that people have. What a file doesn't settle, it refuses to guess.

bytes -> grid (any format) -> table (header, dates, numbers) -> closes (wide, long or one symbol)
"""

from dataclasses import dataclass

from monitor.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """What the user has settled. The rest is worked out from the content."""

    symbol: str | None = None
    column: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False


class Unreadable(Exception):
    """Becomes an ``InputError`` once the file's name is put in front."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(f", line {line}: {problem}" if line else f": {problem}")


class NeedsOption(Unreadable):
    """A problem whose message advises a reading option. It becomes an ``OptionError``."""


class OptionError(InputError):
    """A refusal of a file whose message advises a flag, such as ``--day-first``."""


def quoted(cell: str) -> str:
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in cell[:40])
    return f'"{shown}{"..." if len(cell) > 40 else ""}"'
