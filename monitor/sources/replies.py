"""A reply as a submission. It is read as a file is, and may hold only closes and actions."""

import asyncio
import contextlib
import csv
import dataclasses
import io
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.feed.submission import Submission
from monitor.feed.tables import read_file
from monitor.files import OptionError, ReadOptions
from monitor.files.table import read_table
from monitor.sources.failures import FetchFailure

UNNAMED = "the reply"  # the name of its file, and so of a series that nothing in it names
_HTML = re.compile(
    rb"\s*(<\?xml[^>]*>\s*)?<(!--|(!doctype html|html|head|body|title|script|meta|div|h1|p)\b)",
    re.IGNORECASE,
)
_JSON_CURRENCY = re.compile(rb'"currency"\s*:\s*"([A-Za-z]{3})"', re.IGNORECASE)
_FLAGS_AS_KEYS = " (for a source, such flags are keys of its `reading`)"


@dataclass(frozen=True)
class Reply:
    """What a vendor sent, under its own names.

    ``currencies`` are those that it states, by name. ``session_end`` is when its current session
    closes at the exchange, if it says.
    """

    submission: Submission
    currencies: Mapping[str, set[str]] = field(default_factory=dict)
    session_end: datetime | None = None

    @property
    def names(self) -> set[str]:
        return {*self.submission.closes.symbols, *(a.symbol for a in self.submission.actions)}

    def of(self, name: str, symbol: str) -> Submission:
        """The closes and actions that it has under one name, as those of our symbol."""
        whole = self.submission
        closes = whole.closes.where(rows := whole.closes.symbols == name)
        return Submission(
            dataclasses.replace(closes, symbols=np.full(len(closes), symbol, object)),
            actions=[
                dataclasses.replace(a, symbol=symbol) for a in whole.actions if a.symbol == name
            ],
            times=None if whole.times is None else whole.times[rows],
        )


def check_is_data(body: bytes) -> None:
    """Raises ``FetchFailure`` for an empty reply or a web page."""
    text = body.removeprefix(b"\xef\xbb\xbf")
    if text.strip() in (b"", b"[]", b"{}", b"null"):
        raise FetchFailure("empty", "the reply is empty")
    if _HTML.match(text):
        raise FetchFailure("html", "the reply is a web page, as for a login or an error")


async def read_reply(body: bytes, options: ReadOptions, config: Config | None = None) -> Reply:
    """Raises ``FetchFailure``."""
    check_is_data(body)
    return await asyncio.to_thread(_read, body, options, config)


async def read_closes(rows: Iterable[tuple[str, object]]) -> Reply:
    """One series' ISO dates and closes, which a preset has picked out of its vendor's form."""
    if not (rows := list(rows)):
        raise FetchFailure("empty", "the reply has no closes")
    csv.writer(text := io.StringIO()).writerows([("date", "close"), *rows])
    return await read_reply(text.getvalue().encode(), ReadOptions(decimal="."))


def _read(body: bytes, options: ReadOptions, config: Config | None) -> Reply:
    with tempfile.TemporaryDirectory(prefix="tailwatch-") as folder:
        (path := Path(folder, UNNAMED)).write_bytes(body)
        try:
            submission = read_file(path, options, config).submission
        except InputError as error:
            advice = _FLAGS_AS_KEYS if isinstance(error, OptionError) else ""
            raise FetchFailure("unreadable", f"{error}{advice}") from None
        if submission.changes or submission.pnl:
            problem = "the reply has positions or P&L; a source may bring only closes and actions"
            raise FetchFailure("unreadable", problem)
        names = sorted(set(submission.closes.symbols))
        stated = _currencies(path, body, options, names) if b"currency" in body.lower() else {}
    return Reply(submission, stated)


def _currencies(
    path: Path, body: bytes, options: ReadOptions, names: Sequence[str]
) -> dict[str, set[str]]:
    """Each series' currencies, by a column of that name or by the metadata of a lone series."""
    found: dict[str, set[str]] = {name: set() for name in names}
    with contextlib.suppress(InputError), read_table(path, options) as table:
        if (column := table.find("currency")) is not None:
            for row in zip(*table.columns, strict=True):
                owners = names if len(names) == 1 else found.keys() & set(row)
                for name in owners if re.fullmatch("[A-Za-z]{3}", row[column]) else ():
                    found[name].add(row[column])
            return found
    if len(names) == 1 and len(codes := set(_JSON_CURRENCY.findall(body))) == 1:
        found[names[0]].add(codes.pop().decode())
    return found
