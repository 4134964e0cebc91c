"""From the command line's files and flags to submissions and studies."""

import contextlib
import difflib
import logging
import tomllib
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from models.market.prices import Closes, PriceTable
from monitor.cli.options import Reading
from monitor.cli.terminal import remark
from monitor.clock.schedule import utc_now
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.feed.submission import Submission
from monitor.feed.tables import read_file
from monitor.feed.validation import insist_on_whole, valid_closes

log = logging.getLogger(__name__)

_SHOWN = 10


def read_each(files: Sequence[Path], reading: Reading, config: Config | None) -> list[Submission]:
    """All are read before any is used, so that a bad one stops the command with nothing done."""
    if reading.symbol and len(files) > 1:
        raise InputError("--symbol names one file's series; give the files one at a time")
    submissions = []
    for path in files:
        contents = read_file(path, reading.options(), config)
        closes = contents.submission.closes
        closes.confirmed[:] = reading.confirm
        span = (
            f"{len(closes):,} closes, {closes.dates.min()} to {closes.dates.max()}"
            if len(closes)
            else ""
        )
        remark(
            f"{path.name}: "
            + "; ".join(note.rstrip(".") for note in (span, *contents.notes) if note)
        )
        submissions.append(contents.submission)
    return submissions


def read_checked(
    files: Sequence[Path], reading: Reading, config: Config | None, differenced: Collection[str]
) -> Submission:
    """The files as one submission, with the rules that the daemon applies to their closes."""
    now, whole, parts = utc_now(), Submission(), []
    today = (
        config.schedule.deadline.today(now) if config else max(now.date(), now.astimezone().date())
    )
    for path, submission in zip(files, read_each(files, reading, config), strict=True):
        closes, rejected = valid_closes(submission.closes, differenced, today)
        if not reading.skip_bad_rows:
            insist_on_whole(path.name, rejected)
        warn_each(f"{path.name}: left out {r.detail}" for r in submission.rejected + rejected)
        parts.append(closes)
        whole.actions += submission.actions
        whole.changes += submission.changes
    whole.closes = Closes.joined(parts)
    if len(parts) > 1:
        warn_each(_disagreements(whole.closes))
    return whole


def _disagreements(closes: Closes) -> Iterator[str]:
    last = PriceTable.of(closes)
    first = PriceTable.of(Closes(*(column[::-1] for column in vars(closes).values())))
    differ = np.abs(first.select(last.symbols).closes - last.closes) > 0
    for symbol, days in zip(last.symbols, differ.T, strict=True):
        if (dates := last.dates[days]).size:
            yield (
                f"the files disagree on {dates.size:,} closes of {symbol}, the first on "
                f"{dates[0]}; the file named later counts"
            )


def warn_each(texts: Iterable[str]) -> None:
    lines = list(texts)
    for line in lines[:_SHOWN]:
        log.warning("%s", line)
    if len(lines) > _SHOWN:
        log.warning("and %d more", len(lines) - _SHOWN)


def check_known(names: Iterable[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)
            hint = f'; the nearest is "{nearest[0]}"' if nearest else ""
            raise InputError(f'there is no {what} "{name}"{hint}')


def model_settings(texts: Iterable[str]) -> dict[str, object]:
    """From ``window=500``. A value that isn't TOML is text."""
    settings: dict[str, object] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'--set takes KEY=VALUE, as in window=500, and not "{text}"')
        settings[key] = value
        with contextlib.suppress(tomllib.TOMLDecodeError):
            settings[key] = tomllib.loads(f"x = {value}")["x"]
    return settings
