"""Reading the user's files, with the checks that the daemon applies to closes."""

import dataclasses
import logging
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from models.market.prices import Closes, PriceTable
from monitor.api.statement_study import take_up_statements
from monitor.api.study import FileOptions, Remark, Study
from monitor.clock.schedule import utc_now
from monitor.config.schema import Config, Differenced
from monitor.errors import InputError
from monitor.feed import stray_dates
from monitor.feed.aliases import under_own_symbols
from monitor.feed.comparison import never_adjusted
from monitor.feed.dating import dated
from monitor.feed.joining import joined
from monitor.feed.placement import Placement
from monitor.feed.price_history import on_latest_basis
from monitor.feed.submission import Submission
from monitor.feed.tables import FileContents, read_file
from monitor.feed.validation import insist_on_whole, valid_closes, valid_pnl
from monitor.files import ReadOptions
from monitor.files.statements.file_names import shown_name

log = logging.getLogger(__name__)

_MOST_WARNINGS = 10


def read_options(options: FileOptions) -> ReadOptions:
    """The options as the file reader takes them."""
    if (decimal := options.get("decimal")) not in (None, ".", ","):
        raise InputError(f'--decimal takes . or , and not "{decimal}"')
    own: dict[str, Any] = {k: v for k, v in options.items() if k in FileOptions.__annotations__}
    return ReadOptions(**own)


def read_files(
    files: Sequence[Path],
    options: FileOptions,
    config: Config | None,
    remark: Remark,
) -> list[Submission]:
    """Read every file. A bad one raises before any is used."""
    return [each.submission for each in read_contents(files, options, config, remark, Placement())]


def read_contents(
    files: Sequence[Path],
    options: FileOptions,
    config: Config | None,
    remark: Remark,
    placement: Placement,
) -> list[FileContents]:
    """The same, with each statement beside the submission that it makes."""
    if options.get("symbol") and len(files) > 1:
        raise InputError("--symbol names one file's series; give the files one at a time")
    read = []
    for path in files:
        contents = read_file(path, read_options(options), config, placement=placement)
        closes, notes = contents.submission.closes, [note.rstrip(".") for note in contents.notes]
        closes.confirmed[:] = options.get("confirm", False)
        if len(closes):
            notes.insert(0, f"{len(closes):,} closes, {closes.dates.min()} to {closes.dates.max()}")
        name = shown_name(path) if contents.statement else path.name
        remark(f"{name}: {'; '.join(filter(None, notes))}")
        for warning in contents.warnings:
            log.warning("%s: %s", name, warning)
        read.append(contents)
    return read


def read_checked(study: Study, named: Collection[str]) -> tuple[Submission, Differenced]:
    """A study's files and DataFrames as one submission, validated as the daemon's feed is.

    Also the series that may go through zero: the configured ones, and those ``named``.
    """
    read = _files_of(study)
    take_up_statements(study, read)
    config, now, whole, parts = study.config, utc_now(), Submission(), list[Closes]()
    today = (
        config.schedule.deadline.today(now) if config else max(now.date(), now.astimezone().date())
    )
    configured = config.differenced if config else Differenced()
    differenced = dataclasses.replace(configured, named=configured.named.union(named))
    from_files = (each.submission for each in read)
    for source in study.prices:
        if isinstance(source, Path):
            name, submission = source.name, next(from_files)
        else:
            name, submission = "prices", Submission(source)
        submission = under_own_symbols(submission, config.aliases if config else {})
        submission = dated(submission, config, now, lambda symbols: Closes.joined(parts))
        warn_each(f"{name}: {note}" for note in submission.notes)
        closes, rejected = valid_closes(submission.closes, differenced, today)
        pnl, refused = valid_pnl(submission.pnl, None, today)
        whole.pnl, rejected = whole.pnl + pnl, rejected + refused
        if not study.options.get("skip_bad_rows"):
            insist_on_whole(name, rejected)
        warn_each(f"{name}: left out {r.detail}" for r in submission.rejected + rejected)
        parts.append(closes)
        whole.actions += submission.actions
        whole.changes += submission.changes
    symbols = set[str]().union(*(part.symbols for part in parts))
    unadjustable = never_adjusted(config, symbols) | {s for s in symbols if s in differenced}
    found = joined(parts, whole.actions, unadjustable)
    whole.closes, whole.actions = without_strays(found.closes), whole.actions + found.inferred
    if len(parts) > 1:
        warn_each([*found.notes, *disagreements(whole.closes)])
    return whole, differenced


def _files_of(study: Study) -> list[FileContents]:
    """Its files' contents. Closes are the same for every portfolio, so they are read only once."""
    paths = [source for source in study.prices if isinstance(source, Path)]
    known, placement = study.closes_read, Placement(portfolio=study.options.get("portfolio"))
    unread = [path for path in paths if path not in known]
    fresh = iter(read_contents(unread, study.options, study.config, study.remark, placement))
    read = [known.get(path) or next(fresh) for path in paths]
    known |= {path: x for path, x in zip(paths, read, strict=True) if len(x.submission.closes)}
    return read


def without_strays(closes: Closes) -> Closes:
    """The closes, less a few that lie years from the rest and are not confirmed. Warns of each."""
    found = list(stray_dates.years_away(closes))
    warn_each(
        f"left out {symbol} on {stray_dates.as_date(day)}: {stray_dates.distance(day, nearest)}; "
        "--confirm would keep it"
        for symbol, day, nearest in found
    )
    return closes.where(~stray_dates.rows_of(closes, [each[:2] for each in found]))


def one_series_each(submissions: Sequence[Submission], config: Config | None = None) -> Closes:
    """The files' closes, joined on the latest adjustment basis that any of them is on."""
    parts = [closes_of([each], config) for each in submissions]
    found = joined(parts, (), never_adjusted(config, {s for part in parts for s in part.symbols}))
    warn_each([*found.notes, *disagreements(found.closes)])
    return on_latest_basis(found.closes, found.inferred)


def closes_of(submissions: Sequence[Submission], config: Config | None = None) -> Closes:
    """All their closes, dated by the calendars, with a warning for each row that is left out."""
    aliases = config.aliases if config else {}
    submissions = [dated(under_own_symbols(s, aliases), config, utc_now()) for s in submissions]
    warn_each(note for each in submissions for note in each.notes)
    warn_each(f"left out {r.detail}" for each in submissions for r in each.rejected)
    return Closes.joined([each.closes for each in submissions])


def disagreements(closes: Closes) -> Iterator[str]:
    """A warning for each symbol that has two different closes on one date."""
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
    """Log the first few warnings, and count the rest."""
    lines = list(texts)
    for line in lines[:_MOST_WARNINGS]:
        log.warning("%s", line)
    if len(lines) > _MOST_WARNINGS:
        log.warning("and %d more", len(lines) - _MOST_WARNINGS)
