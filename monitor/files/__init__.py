"""One reader for the files that people have. What a file doesn't settle, it refuses to guess.

bytes -> grid (any format) -> table (header, dates, numbers) -> closes (wide, long or one symbol)
"""

from dataclasses import dataclass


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


def quoted(cell: str) -> str:
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in cell[:40])
    return f'"{shown}{"..." * (len(cell) > 40)}"'
