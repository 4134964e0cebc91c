"""The commands `import`, `publish` and `export`, which move data in and out."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.options import DEFAULT_CONFIG, ConfigFile, FileFlags, Files, date_option, format_of
from monitor.errors import InputError, ServiceError
from monitor.exports import Table

if TYPE_CHECKING:
    from models.portfolio.book import Book
    from monitor.feed.placement import Placement
    from monitor.feed.tables import FileContents


def import_(
    files: Files,
    options: FileFlags,
    config: ConfigFile = DEFAULT_CONFIG,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Store nothing, and print what was read.")
    ] = False,
    portfolio: Annotated[str | None, Option(help="For positions that don't say whose.")] = None,
    date: Annotated[datetime.date | None, date_option("For positions that have none.")] = None,
) -> None:
    """Store closes, statements, positions, actions or P&L. A file goes in whole or not at all."""
    from monitor.api.reading import read_contents, warn_each
    from monitor.cli.terminal import progress, remark
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config
    from monitor.feed.placement import Placement
    from monitor.files.statements.file_names import stored_name
    from monitor.workers.pools import collect_rarely

    collect_rarely()
    if dry_run:
        _print_as_read(files, options, config, Placement("dry run", portfolio, date))
        return
    settings = load_config(config)
    placement = Placement("import", portfolio and settings.chosen(portfolio), date)
    read = read_contents(files, options, settings, remark, placement)
    _refuse_rivals(read)
    submissions = [each.submission for each in read]
    with open_backend(settings, create=True) as backend, progress("storing", len(files)) as done:
        for path, contents in zip(files, read, strict=True):
            name = stored_name(path) if contents.statement else path.name
            whole = not options.get("skip_bad_rows")
            receipt = backend.store(contents.submission, name, whole=whole)
            if backend.running:  # otherwise the intake has logged them here
                warn_each(f"rejected from {name}: {r.detail}" for r in receipt.rejected)
                warn_each(f"from {name}: {note}" for note in receipt.notes)
            remark(f"{name}: {receipt.counts()}")
            done()
    symbols = set[str]().union(*(submission.closes.symbols for submission in submissions))
    if symbols and symbols.isdisjoint(settings.symbols):
        warn_each([f"{config} names none of these symbols, such as {min(symbols)}; see --symbol"])


def _refuse_rivals(read: list["FileContents"]) -> None:
    """Each statement is a whole book, so of two accounts' the second would replace the first."""
    books: dict[tuple[str, datetime.date], Book] = {}
    for change in (c for each in read if each.statement for c in each.submission.changes):
        if books.setdefault((change.portfolio, change.date), change.book) != change.book:
            raise InputError(
                f"two statements give the whole book of {change.portfolio} on {change.date}; "
                "give each account a portfolio, and make those the members of another"
            )


def _print_as_read(files: Files, options: FileFlags, config: Path, placement: "Placement") -> None:
    """Print the files' closes, positions, corporate actions and P&L, each kind as a table."""
    import pandas as pd

    from monitor.api.reading import closes_of, read_contents, warn_each
    from monitor.cli.terminal import remark, write_table
    from monitor.config.load import load_config
    from monitor.exports.frames import closes_frame
    from monitor.feed.tables import position_rows

    settings = None
    try:
        settings = load_config(config) if config.exists() else None
    except InputError as error:
        warn_each([f"reading without calendars, because of {error}"])
    read = [each.submission for each in read_contents(files, options, settings, remark, placement)]
    positions = [row for each in read for row in position_rows(each)]
    actions = [
        {"date": a.date, "symbol": a.symbol, a.kind: a.amount} for s in read for a in s.actions
    ]
    tables = [
        closes_frame(closes_of(read, settings)),
        pd.DataFrame(positions, columns=["date", "portfolio", "symbol", "units"]),
        pd.DataFrame(actions, columns=["date", "symbol", "split", "dividend"]),
        pd.DataFrame([vars(p) for s in read for p in s.pnl], columns=["date", "portfolio", "pnl"]),
    ]
    for table in [table for table in tables if len(table)] or tables[:1]:
        write_table(table.astype({"date": "datetime64[s]"}), None)


def publish(files: Files, options: FileFlags, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Send closes to the broker, date by date. They count as live days, and can raise alerts."""
    import asyncio

    from monitor.api.reading import one_series_each, read_files
    from monitor.cli.terminal import progress, remark
    from monitor.client.broker import broker_for
    from monitor.config.load import load_config
    from monitor.mqtt.publisher import daily_messages, send

    settings = load_config(config)
    submissions = read_files(files, options, settings, remark)
    if any(each.actions or each.changes or each.pnl for each in submissions):
        raise InputError(
            "publish sends closes; `tailwatch import` takes positions, actions and P&L"
        )
    closes, broker = one_series_each(submissions, settings), broker_for(settings)
    messages = list(daily_messages(closes))
    topic = f"{settings.mqtt.prefix}/prices/files"
    with progress("publishing", len(messages)) as done:
        if not asyncio.run(send(broker, topic, messages, done)):
            raise ServiceError(
                f"broker {broker} dropped closes, since nobody subscribes to {topic}; check "
                "mqtt.prefix, start `tailwatch run` and publish them again"
            )
    remark(f"sent {len(closes):,} closes of {len(messages):,} dates to {broker}")


def export(
    table: Annotated[Table, Argument(help="What to export.")],
    config: ConfigFile = DEFAULT_CONFIG,
    out: Annotated[Path | None, Option(help="CSV, or Parquet or JSON by extension.")] = None,
    portfolio: Annotated[str | None, Option(help="Only this one.")] = None,
    model: Annotated[str | None, Option(help="Only this one.")] = None,
    start: Annotated[datetime.date | None, date_option("The first date, or as_of.")] = None,
    end: Annotated[datetime.date | None, date_option("The last date, or as_of.")] = None,
    retired: Annotated[bool, Option("--retired", help="Also series no longer run.")] = False,
    job: Annotated[str, Option(help="For openmetrics: Prometheus's label.")] = "tailwatch",
    instance: Annotated[str, Option(help="Likewise.")] = "tailwatch",
) -> None:
    """Write what is stored: current prices, forecast rows, the audit trail, or past metrics."""
    from monitor.cli.terminal import check_writable, write
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config
    from monitor.exports.request import Export

    names, span = {"portfolio": portfolio, "model": model}, {"start": start, "end": end}
    wanted = {"table": table, "format": format_of(out), "retired": retired, **names, **span}
    wanted |= {"job": job, "instance": instance}
    settings = load_config(config)
    check_writable(out, config, settings.database)
    with open_backend(settings) as backend:
        write(backend.export(Export.model_validate(wanted)), out)
