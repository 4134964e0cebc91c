"""From price files and the portfolio flags to a study."""

import dataclasses
import datetime
from collections.abc import Iterator, Sequence
from pathlib import Path

from models.forecasting.timeline import Timeline, build_timeline
from models.instruments.share import Share
from models.market.prices import Action, PriceTable
from models.market.screening import Screening, screen
from models.portfolio.book import Book, Portfolio
from models.spec import SETTINGS, ModelSpec
from monitor import input_caps
from monitor.backtest.inputs import BacktestInputs, ForecastRecord, why_no_forecast
from monitor.backtest.walk_forward import walk_forward
from monitor.cli.computing import configuration
from monitor.cli.inputs import check_known, model_settings, read_checked, warn_each
from monitor.cli.options import Holding, Reading
from monitor.cli.terminal import progress
from monitor.config.parsing import amounts, levels_of
from monitor.config.portfolios import LEVELS
from monitor.config.schema import Config, model_named, with_settings
from monitor.errors import InputError
from monitor.feed.position_changes import dated_books
from monitor.feed.submission import Submission
from monitor.formatting import listed
from monitor.workers.pools import Workers
from storage.books import StoredChange


def spec_of(
    model: str, holding: Holding, config: Config | None, lenient: bool = False
) -> ModelSpec:
    """A name may carry settings of its own, as in ``t-copula:copula=clayton:window=500``."""
    own = config.models if config else {}
    name, *texts = [model] if model in own else model.split(":")
    spec, shared = model_named(name, own), model_settings(holding.settings or ())
    if lenient:
        shared = {k: v for k, v in shared.items() if k in spec.settings or k not in SETTINGS}
    return with_settings(spec, shared | model_settings(texts))


def choices_of(holding: Holding, config: Config | None) -> tuple[str, ModelSpec, tuple[float, ...]]:
    """The model's name and settings, and the levels."""
    section = config.portfolios[holding.portfolio] if config and holding.portfolio else None
    model = holding.model or (section.model if section else "default")
    usual = section.levels if section else LEVELS
    levels = levels_of(holding.levels, "--levels") if holding.levels else usual
    return model, spec_of(model, holding, config), levels


def study_of(files: Sequence[Path], holding: Holding, reading: Reading) -> BacktestInputs:
    config = configuration(holding)
    model, spec, levels = choices_of(holding, config)
    portfolio, table = priced_portfolio(files, holding, reading, config)
    spec.check_size(len(portfolio.series(portfolio.book)))
    section = config.portfolios[holding.portfolio] if config and holding.portfolio else None
    start = holding.start or (section.start if section else None)
    timeline = build_timeline(portfolio, table, start, weekly=holding.weekly)
    if not timeline.dates.size:
        raise InputError(why_no_forecast(timeline, start))
    warn_each(_ended(timeline))
    return BacktestInputs(holding.portfolio or "portfolio", timeline, levels, model, spec, table)


def priced_portfolio(
    files: Sequence[Path], holding: Holding, reading: Reading, config: Config | None
) -> tuple[Portfolio, Screening]:
    """With the accepted closes of every symbol in the files."""
    named = holding.difference.split(",") if holding.difference else []
    differenced = {*named, *(config.differenced if config else ())}

    submission = read_checked(files, reading, config, differenced)
    table = PriceTable.of(submission.closes, _distinct(submission))
    table = table.through(holding.end or datetime.date.max)
    if not table.dates.size:
        raise InputError("the files have no prices" + (f" by {holding.end}" if holding.end else ""))
    check_known(named, table.symbols, "symbol in the files called")
    portfolio = _portfolio(holding, config, table, submission, differenced)
    check_known(portfolio.series(portfolio.book), table.symbols, "symbol in the files called")
    screening, held = screen(table, differenced), set(portfolio.all_series())
    flags = sorted(
        (flag for flag in screening.flags() if flag.symbol in held),
        key=lambda flag: ("held", "spliced", "suspect", "stale").index(flag.kind),
    )
    warn_each(f"{flag.symbol} on {flag.date} is {flag.kind}: {flag.detail}" for flag in flags)
    return portfolio, screening


def walked(
    studies: Sequence[BacktestInputs], workers: Workers, horizon: int = 1
) -> list[ForecastRecord]:
    label = listed([study.model for study in studies], 3)
    with progress(label, sum(study.timeline.dates.size for study in studies)) as done:
        return walk_forward(studies, workers, done, horizon)


def _ended(timeline: Timeline) -> Iterator[str]:
    portfolio, table, end = timeline.portfolio, timeline.table, timeline.dates[-1]
    held = portfolio.series(portfolio.book_on(end.item()))
    for symbol, last in zip(table.symbols, table.last_dates(), strict=True):
        if symbol in held and last < end:
            yield f"{symbol} has no close after {last}; that price is carried to {end}"


def _distinct(submission: Submission) -> list[Action]:
    return list({(a.symbol, a.date, a.kind): a for a in submission.actions}.values())


def _portfolio(
    holding: Holding,
    config: Config | None,
    table: PriceTable,
    read: Submission,
    differenced: set[str],
) -> Portfolio:
    if config and holding.portfolio:
        if holding.weights or holding.value is not None:
            raise InputError("--portfolio brings its own book; leave out --weights and --value")
        portfolio = config.portfolio(holding.portfolio)
    else:
        value = 1.0 if holding.value is None else holding.value
        if not 0 < value <= input_caps.LARGEST_NUMBER:
            raise InputError(
                f"--value must be a positive amount, up to {input_caps.LARGEST_NUMBER:g}; a short "
                "position is a negative weight"
            )
        equal = {symbol: 1 / len(table.symbols) for symbol in table.symbols}
        weights = amounts(holding.weights, "--weights") if holding.weights else equal
        if not any(weights.values()):
            raise InputError("the portfolio holds nothing")
        portfolio = Portfolio(Book(weights, value))
    instruments = dict(portfolio.instruments)
    for symbol in differenced:
        instruments[symbol] = Share.of(
            symbol, portfolio.instrument(symbol).currency, difference=True
        )
    own = [change for change in read.changes if holding.portfolio in (None, change.portfolio)]
    changes = dated_books(portfolio.book, [StoredChange(0, i, c, None) for i, c in enumerate(own)])
    return dataclasses.replace(portfolio, instruments=instruments, changes=changes)
