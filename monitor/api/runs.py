"""Running a study: from its prices to a portfolio, a timeline and each model's forecasts."""

import dataclasses
import datetime
import difflib
import logging
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from models.analysis.snapshot import Snapshot
from models.forecasting.timeline import Timeline, build_timeline
from models.instruments.contracts import Option
from models.instruments.share import Share
from models.market.factors import RiskFactor
from models.market.prices import PriceTable
from models.market.screening import Screening
from models.portfolio.book import Book, Portfolio, renamed_amounts
from models.portfolio.screening import PortfolioScreen
from models.spec import ModelSpec
from monitor import input_caps
from monitor.analysis.limit_checks import with_limits
from monitor.api.reading import read_checked, warn_each
from monitor.api.study import Study
from monitor.backtest.actual import actual_status, with_actual
from monitor.backtest.inputs import BacktestRun, ForecastRecord, plan_for, why_no_forecast
from monitor.backtest.terms_notes import plain_options, priced_or_whole, why_needed
from monitor.backtest.walk_forward import walk_forward
from monitor.config.parsing import amounts
from monitor.errors import InputError
from monitor.feed.position_changes import as_held
from monitor.formatting import listed
from monitor.status.actual import ActualStatus
from monitor.workers.pools import Workers
from storage.books import StoredChange

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

_COMPARED = "default,t-copula,filtered-historical,historical,ewma,variance-covariance"


def backtest(study: Study, workers: Workers, horizon: int) -> ForecastRecord:
    """Walk the study's model forward through its prices."""
    spec = study.spec(study.model)
    timeline, _ = _timeline(study)
    return _walk(study, timeline, {study.model: spec}, workers, horizon)[0]


def compare(study: Study, workers: Workers, models: Sequence[str] | None) -> list[ForecastRecord]:
    """Walk several models forward on the same days: by default the portfolio's, or the built-in."""
    own = study.own_models
    named = [name for text in models or () for name in re.split(r",(?![^(]*\))", text)]
    rivals = named or (own if len(own) > 1 else (*own, *_COMPARED.split(",")))
    names = dict.fromkeys(name.strip() for name in (study.options.get("model"), *rivals) if name)
    if len(names) < 2:
        raise InputError("a comparison needs two models, as in --models default,historical")
    specs = {name: study.spec(name, lenient=True) for name in names}
    for key in study.settings:
        if not any(key in spec.settings for spec in specs.values()):
            raise InputError(f'none of these models has the setting "{key}"')
    timeline, _ = _timeline(study)
    if timeline.dates.size < 2:
        raise InputError("there is no day to score after the first forecast")
    return _walk(study, timeline, specs, workers)


def latest(study: Study, horizon: int, calibrated: bool = True) -> tuple[Snapshot, Screening]:
    """The model at the last close, and the screened closes of every symbol given.

    Unless it must be ``calibrated``, the earlier days needn't be simulated.
    """
    spec = study.spec(study.model)
    timeline, prices = _timeline(study)
    spec.check_size(len(timeline.day(0).market.names))
    spec.check_horizon(horizon)
    spec = spec if calibrated else dataclasses.replace(spec, calibrate=False)
    plan, size = plan_for(spec, study.levels), timeline.dates.size
    with study.progress(study.model, size - plan.first_day_for(timeline, size - 2)) as done:
        snapshot = Snapshot.reached(plan, timeline, done)
    for failure in snapshot.state.model.failures:
        log.warning("the last refit failed for %s: %s", failure.part, failure.reason)
    return snapshot, prices


def tried_against_limits(
    answer: object, study: Study, snapshot: Snapshot, prices: Screening
) -> object:
    """The answer, with the limits of a configured portfolio if it is a what-if."""
    if not (study.config and study.options.get("portfolio")):
        return answer

    def snapshot_of(name: str) -> Snapshot:
        return snapshot if name == study.name else latest(study.of_run(name), 1)[0]

    return with_limits(answer, study.config, study.name, snapshot, snapshot_of, lambda _: prices)


def forecast_rows(
    study: Study, records: Sequence[ForecastRecord], horizon: int = 1
) -> "pd.DataFrame":
    """The records as a table, with the daemon's columns. Any notes are in ``attrs``."""
    import pandas as pd

    from monitor.exports.frames import forecasts_frame

    rows = pd.concat([forecasts_frame(study.name, each) for each in records], ignore_index=True)
    if records[0].notes:
        rows.attrs["notes"] = list(records[0].notes)
    if sent := _actual_pnl(study, horizon):
        rows = with_actual(rows, sent)
    return rows.assign(horizon=horizon) if horizon > 1 else rows


def actual_backtests(study: Study, record: ForecastRecord, horizon: int) -> ActualStatus | None:
    """The tests on the actual P&L among the study's files, over all its days. None without any."""
    if not (sent := _actual_pnl(study, horizon)):
        return None
    from monitor.exports.frames import forecasts_frame

    scored = forecasts_frame(study.name, record).dropna(subset="date")
    return actual_status(scored, sent, [record.pnl.size], record.as_of[-1])


def _actual_pnl(study: Study, horizon: int = 1) -> dict[datetime.date, float]:
    """The portfolio's actual P&L by date. Raises ``InputError`` if the files' can't be used."""
    if not (names := sorted({each.portfolio for each in study.actual_pnl})):
        return {}
    if horizon > 1 or study.options.get("weekly"):
        raise InputError("actual P&L is daily; leave out its file, or --horizon and --weekly")
    name = study.options.get("portfolio") or (names[0] if len(names) == 1 else None)
    if name not in names:
        advice = f"and none of {name}" if name else "so choose one with -c FILE --portfolio NAME"
        raise InputError(f"the files have actual P&L of {listed(names)}, {advice}")
    return {each.date: each.pnl for each in study.actual_pnl if each.portfolio == name}


def priced_portfolio(study: Study) -> tuple[Portfolio, Screening]:
    """The study's portfolio, and the screened closes of every symbol given."""
    named = study.options.get("difference") or []
    named = named.split(",") if isinstance(named, str) else named
    read, differenced = read_checked(study, named)
    study.actual_pnl = read.pnl
    actions = {(action.symbol, action.date, action.kind): action for action in read.actions}
    table = PriceTable.of(read.closes, actions.values()).through(study.end or datetime.date.max)
    if not table.dates.size:
        raise InputError("there are no prices" + (f" by {study.end}" if study.end else ""))
    _check_symbols(named, table.symbols)

    sections = study.config.portfolios if study.config else {}
    for name in {change.portfolio for change in read.changes} & sections.keys():
        if members := sections[name].members:
            raise InputError(
                f"{name} holds what its members hold; give positions to {listed(members)}"
            )

    def with_changes(name: str | None, opening: Portfolio) -> Portfolio:
        own = [c for c in read.changes if name in (None, c.portfolio)]
        held = as_held(opening, [StoredChange(0, i, c, None) for i, c in enumerate(own)])
        for date, book in held.changes:
            held.check_at_risk(book)
            held.check_unexpired(book, date)
        return held

    portfolio = _portfolio(study, table.symbols, with_changes)
    instruments = dict(portfolio.instruments)
    for symbol in named:
        share = instruments.get(symbol, Share.of(symbol))
        if isinstance(share, Share):
            instruments[symbol] = dataclasses.replace(
                share, price=RiskFactor(symbol, difference=True)
            )
    portfolio = dataclasses.replace(portfolio, instruments=instruments)
    _check_priced(portfolio.priced_by(table), table.symbols)
    warn_each(dict.fromkeys(w for book in portfolio.books for w in plain_options(portfolio, book)))

    screening, held = PortfolioScreen(portfolio, differenced)(table), set(portfolio.all_series())
    flags = sorted(
        (flag for flag in screening.flags() if flag.symbol in held),
        key=lambda flag: ("held", "spliced", "suspect", "stale").index(flag.kind),
    )
    warn_each(f"{flag.symbol} on {flag.date} is {flag.kind}: {flag.detail}" for flag in flags)
    return portfolio, screening


def _portfolio(
    study: Study, symbols: Sequence[str], held: Callable[[str | None, Portfolio], Portfolio]
) -> Portfolio:
    """A statement's or the configured portfolio, or else one of weights, by default equal."""
    given, value = study.options.get("weights"), study.options.get("value")
    if study.config and study.book:
        return held(None, study.config.portfolio(study.name, study.book))
    if study.config and study.options.get("portfolio"):
        if given is not None or value is not None:
            raise InputError("--portfolio brings its own book; leave out --weights and --value")
        return study.config.portfolio(study.name, held=held)
    if value is not None and not 0 < value <= input_caps.LARGEST_NUMBER:
        raise InputError(
            f"--value must be a positive amount, up to {input_caps.LARGEST_NUMBER:g}; a short "
            "position is a negative weight"
        )
    equal = dict.fromkeys(symbols, 1 / len(symbols))
    weights = equal if given is None else amounts(given, "--weights")
    weights = renamed_amounts(weights, study.config.aliases if study.config else {})
    if not any(weights.values()):
        raise InputError("the portfolio holds nothing")
    return held(None, Portfolio(Book(weights, value or 1.0)))


def _timeline(study: Study) -> tuple[Timeline, Screening]:
    """The days to forecast, and the screened closes of every symbol given."""
    portfolio, screening = priced_portfolio(study)
    weekly = study.options.get("weekly", False)
    timeline = build_timeline(portfolio, screening, study.start, weekly=weekly)
    if not timeline.dates.size:
        raise InputError(why_no_forecast(timeline, study.start))
    warn_each(_ended_early(timeline))
    return timeline, screening


def _walk(
    study: Study,
    timeline: Timeline,
    specs: Mapping[str, ModelSpec],
    workers: Workers,
    horizon: int = 1,
) -> list[ForecastRecord]:
    _actual_pnl(study, horizon)  # refused before the long work, if at all
    runs = [BacktestRun(study.name, timeline, study.levels, *each) for each in specs.items()]
    with study.progress(listed(list(specs), 3), len(runs) * timeline.dates.size) as done:
        records = walk_forward(runs, workers, done, horizon)
    warn_each(records[0].notes)
    return records


def _ended_early(timeline: Timeline) -> Iterator[str]:
    """A warning for each symbol held whose closes stop before the others'."""
    portfolio, table, end = timeline.portfolio, timeline.table, timeline.dates[-1]
    lasts = dict(zip(table.symbols, table.last_dates().tolist(), strict=True))
    for group in sorted(portfolio.needs(portfolio.book_on(end.item()))):
        last = max(filter(None, (lasts[symbol] for symbol in group)), default=None)
        if last and last < end.item():
            yield f"{listed(group)} has no close after {last}; that price is carried to {end}"


def _check_priced(portfolio: Portfolio, known: Collection[str]) -> None:
    """Raises ``InputError`` unless the prices have what the opening book needs."""
    references = portfolio.references(portfolio.book)
    for symbol in portfolio.book.amounts:
        terms = references.instrument(symbol)
        if isinstance(terms, Option) and terms.underlying not in known:
            _check_symbols([terms.underlying], known, f"instruments.{symbol}.underlying: ")
    book = priced_or_whole(portfolio, portfolio.book)
    for group in sorted(portfolio.needs(book)):
        if not any(symbol in known for symbol in group):
            why = why_needed(portfolio, book, group)
            _check_symbols(group, known, "".join(f"{text}; " for text in why))


def _check_symbols(symbols: Iterable[str], known: Collection[str], key: str = "") -> None:
    for symbol in symbols:
        if symbol not in known:
            [nearest] = difflib.get_close_matches(symbol, known, n=1, cutoff=0)
            raise InputError(
                f'{key}the prices have no symbol "{symbol}"; the nearest is "{nearest}"'
            )
