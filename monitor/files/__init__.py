"""The reader of price, return and forecast files. What a file leaves ambiguous, it refuses.

1. ``decode``: bytes to text
2. ``split``: text, workbooks, Parquet, OFX or XML to rows of cells
3. ``locate``: find the table among the rows, which gives a ``table.Table``
4. ``roles``: which columns hold closes, and whose
5. ``parse``: cells to dates and numbers

``prices``, ``returns``, ``scored`` and ``statements.reading`` are the entry points.
"""

from dataclasses import dataclass

from monitor.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """The user's reading options. Any left unset is worked out from the content."""

    symbol: str | None = None
    column: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False


class Unreadable(Exception):
    """A problem with a file's content. It becomes an ``InputError`` that names the file."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(f", line {line}: {problem}" if line else f": {problem}")


class NeedsOption(Unreadable):
    """A problem whose message advises a reading option. It becomes an ``OptionError``."""


class OptionError(InputError):
    """A refusal of a file whose message advises a flag, such as ``--day-first``."""


def quoted(cell: str, longest: int = 40) -> str:
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in cell[:longest])
    return f'"{shown}{"..." if len(cell) > longest else ""}"'
