"""The command `init`, which writes a first configuration."""

import datetime
import importlib.util
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.options import DEFAULT_CONFIG, ConfigFile, FileFlags, date_option
from monitor.errors import InputError

if TYPE_CHECKING:
    from models.market.prices import Closes
    from monitor.files.statements.statement import Statement

_OLD_DAYS = 7


def init(
    options: FileFlags,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE...]", help="A statement, price files, or both.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    currency: Annotated[
        str | None, Option(help="The portfolio's, and a statement's if it names none.")
    ] = None,
    date: Annotated[datetime.date | None, date_option("Of a statement that has none.")] = None,
) -> None:
    """Write a configuration for a broker's statement, or for the symbols in price files."""
    from models.market.prices import Closes
    from monitor.api.reading import read_contents, read_options
    from monitor.api.statement_study import the_statement
    from monitor.cli.terminal import check_writable, remark
    from monitor.feed.placement import Placement
    from monitor.setup.template import config_for_prices

    check_writable(config)
    if config.exists():
        raise InputError(f"{config} exists; remove it, or name another with -c")
    read = read_contents(files or [], options, None, remark, Placement())
    closes, statement = Closes.joined([x.submission.closes for x in read]), the_statement(read)
    others = [path for path, each in zip(files or [], read, strict=True) if not each.statement]
    # A watched file has no --symbol or --confirm, so those are imported by hand.
    watched = [] if options.get("symbol") or options.get("confirm") else others
    paths = [os.path.relpath(path, config.absolute().parent) for path in watched]
    reading = {key: value for key, value in vars(read_options(options)).items() if key != "symbol"}
    if statement:
        text = _for_statement(statement, closes, paths, reading, currency, date)
    elif currency or date:
        raise InputError("--currency and --date are for a statement, and none of the files is one")
    else:
        negative = set(closes.symbols[closes.values < 0])
        text = config_for_prices(list(dict.fromkeys(closes.symbols)), paths, reading, negative)
    config.write_text(text, encoding="utf-8")
    flag = "" if config == DEFAULT_CONFIG else f" -c {config}"
    load = f"`tailwatch import{flag} FILE` and " * (not watched and bool(others or not statement))
    first = "look it over" if statement else "set the weights in it"
    remark(f"wrote {config}; {first}, then {load}`tailwatch run{flag}`")


def _for_statement(
    statement: "Statement",
    closes: "Closes",
    paths: list[str],
    reading: dict[str, object],
    currency: str | None,
    given: datetime.date | None,
) -> str:
    """The configuration's text. It says what it guessed, and what it still needs."""
    from monitor.api.reading import warn_each
    from monitor.cli.terminal import remark
    from monitor.clock.schedule import utc_now
    from monitor.formatting import listed
    from monitor.setup.draft import draft_of
    from monitor.setup.opening_book import configured_book, sources_for, without_unpriced
    from monitor.setup.template import config_for_statement

    today, priced = utc_now().date(), set(closes.symbols)
    date = statement.date or given or (closes.dates.max().item() if priced else today)
    draft = draft_of(statement, date, priced, currency)
    if not (statement.date or given):
        draft.guesses.append(f"the statement has no date, so {date}; --date gives another")
    elif (today - date).days > _OLD_DAYS:
        draft.needs.append(f"a newer statement, if anything was traded or split since {date}")
    book, unquoted, warnings = configured_book(draft, statement)
    warn_each(warnings)
    if not book.amounts:
        raise InputError("the statement has no holding that can be valued")
    if priced:
        config, held = draft.config("main"), draft.book(statement)[0]
        known = {config.aliases.get(symbol, symbol) for symbol in priced}
        rest = without_unpriced(config.portfolio("main"), held, known)
        if absent := [s for s, x in rest.stated.items() if x != held.stated.get(s)]:
            draft.needs.append(f"prices, or a source, to value {listed(absent, 20)}")
    elif not importlib.util.find_spec("yfinance"):
        draft.needs.append("the package yfinance, to fetch from Yahoo: `pip install yfinance`")
    for label, lines in (("guessed", draft.guesses), ("needs", draft.needs)):
        for line in lines:
            remark(f"{label}: {line}")
    return config_for_statement(draft, book, sources_for(draft, unquoted), paths, reading)
