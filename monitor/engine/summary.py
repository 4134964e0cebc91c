"""A portfolio's status, from the state of its run."""

import collections
import datetime
from collections.abc import Sequence

from models.analysis.notes import notes_on
from models.backtest.battery import verdict
from models.errors import SpecError
from models.forecasting.timeline import Timeline
from models.portfolio.book import Book, Portfolio
from models.records import MATERIAL_SHARE
from monitor.backtest.inputs import why_no_forecast
from monitor.backtest.terms_notes import plain_options, priced_or_whole, why_needed
from monitor.clock.schedule import DAY
from monitor.config.portfolios import PortfolioConfig
from monitor.engine.absent_symbols import remarks
from monitor.engine.pending import pending_changes
from monitor.engine.portfolio_inputs import PortfolioInputs
from monitor.engine.series_run import SeriesRun
from monitor.formatting import listed
from monitor.status.portfolio import (
    FeedStatus,
    ModelStatus,
    PortfolioStatus,
    RefitStatus,
    RiskStatus,
    WindowStatus,
)
from monitor.status.recipes import backtested
from storage.portfolios import Progress

_FLAGS_SHOWN = 50


def last_status(progress: Progress, section: PortfolioConfig) -> PortfolioStatus:
    """What to show until the first round is over."""
    new = PortfolioStatus(name=progress.name, currency=section.currency)
    status = PortfolioStatus.stored(progress.status) or new
    return status.model_copy(update={"name": progress.name, "state": "catching_up", "problems": []})


def while_taking_in(status: PortfolioStatus) -> PortfolioStatus:
    """What to show while stored data awaits its round, when a reason to wait may be out of date."""
    if status.state == "waiting" or (status.state == "catching_up" and not status.problems):
        first = "" if status.as_of else ", towards the first forecasts"
        problem = f"working through what has been stored{first}"
        return status.model_copy(update={"state": "catching_up", "problems": [problem]})
    return status


def summarize(
    before: PortfolioStatus,
    section: PortfolioConfig,
    inputs: PortfolioInputs,
    timeline: Timeline,
    series: Sequence[SeriesRun],
) -> PortfolioStatus:
    leader = series[0]
    previous, latest = leader.last_two
    status = PortfolioStatus(
        name=inputs.name, currency=section.currency, var_limit=section.var_limit
    )
    if not timeline.dates.size:
        status.problems = [_why_waiting(inputs, timeline, section)]
    elif leader.behind:
        # Figures from the middle of a backfill would pass for today's.
        status = before.model_copy(update={"state": "catching_up", "problems": []})
    elif latest is not None:
        status.state, status.as_of = "ok", latest.forecast.as_of
        status.due, status.value = inputs.due_after(status.as_of), latest.forecast.value
        if previous and previous.outcome:
            status.pnl = previous.outcome.pnl
        first_scored = timeline.dates[-section.backtest_windows[-1] :][0].item()
        status.models = [_model(run, status.as_of, first_scored) for run in series]
        index = min(timeline.index_of(status.as_of), timeline.dates.size - 1)
        holdings = (leader.closed.day if leader.closed else timeline.day(index)).holdings
        status.units, status.approximations = holdings.held, holdings.approximations
        status.notes, status.positions_noted = notes_on(holdings), len(holdings.notes)
        if section.var_limit and status.risks:
            status.limit_use = status.risks[-1].var / section.var_limit
        book = inputs.portfolio.book_on(status.as_of)
        if unpriced := inputs.unpriced(book, status.as_of):
            status.state = "failed"
            problem = f"the figures leave out {listed(unpriced)}: no close has come"
            problem += _keys(inputs, book, unpriced)
            status.problems.append(problem + _near_misses(inputs, unpriced, datetime.date.min))
        elif status.approximations.leaves_out_too_much:
            status.state, left_out = "failed", status.approximations.left_out
            status.problems.append(
                f"the figures leave out {left_out.share:.1%} of the book, which is over "
                f"{MATERIAL_SHARE:.0%}: {listed(left_out.symbols)}; send closes, or set a proxy"
            )
        status.settled = _settled(
            inputs.portfolio, status.as_of, previous.forecast.as_of if previous else None
        )
        status.problems += plain_options(inputs.portfolio, book)
        if dropped := inputs.undescribed(book):
            status.problems.append(
                f"[instruments] lacks {listed(dropped)}, still held and valued on stored terms"
            )
        status.problems += _never_held_live(inputs.portfolio, section, leader)
    if leader.error:
        status.state = "failed"
    for run in series:
        if run.error:
            status.problems.append(f"{run.record.model} failed: {run.error}")
        elif run.behind:
            done = timeline.index_of(run.record.through) + 1 if run.record.through else 0
            status.problems.append(
                f"{run.record.model} is catching up: {done:,} of {timeline.dates.size:,} days"
            )
    status.pending_changes = pending_changes(inputs)
    status.feed = _feed(inputs, status.as_of)
    return status


def _model(run: SeriesRun, as_of: datetime.date, first_scored: datetime.date) -> ModelStatus:
    model = ModelStatus(name=run.record.model, leads=run.record.leads, error=run.error)
    model.recipe = run.recipes.spec_on(as_of).recipe
    if refit := run.refit:
        model.refit = RefitStatus(
            as_of=refit.as_of,
            finished=refit.finished.replace(tzinfo=datetime.UTC),
            seconds=refit.seconds,
            failures=refit.failures,
            failures_total=run.refit_failures,
            misfits={part.part: part.misfit for part in refit.parts if part.misfit},
        )
    previous, latest = run.last_two
    if run.behind or run.error or latest is None or latest.forecast.as_of != as_of:
        return model
    model.recipes = backtested(run.recipes.spans, first_scored)
    if run.recipes.configured != model.recipe:
        model.next_recipe = run.recipes.configured
    earlier = {risk.level: risk for risk in previous.forecast.risks} if previous else {}
    for risk in latest.forecast.risks:
        if risk.level in run.record.levels:
            model.risks.append(shown := RiskStatus(**vars(risk)))
            if (old := earlier.get(risk.level)) and previous and previous.outcome:
                shown.previous_var, shown.previous_es = old.var, old.es
                shown.exceeded = old.exceeded_by(previous.outcome.pnl)
    model.backtests = [WindowStatus(window=days, result=result) for days, result in run.backtests]
    model.verdict = verdict([result for _, result in run.backtests])
    return model


def _feed(inputs: PortfolioInputs, as_of: datetime.date | None) -> FeedStatus:
    flags, closing = inputs.flags.all, inputs.closing
    day = closing.open_day or (as_of + DAY if as_of else datetime.date.max)
    # If a whole day comes under other symbols, no day opens, and none of them is awaited yet.
    absent = closing.waiting_for or (inputs.without_close(day) if as_of else ())
    return FeedStatus(
        open_day=inputs.closing.open_day,
        waiting_for=list(inputs.closing.waiting_for),
        near_misses=remarks(inputs.absent.sent_instead(absent, day)),
        carried=inputs.without_close(as_of) if as_of else [],
        flagged=collections.Counter(flag.kind for flag in flags if flag.date == as_of),
        held=sum(flag.kind == "held" for flag in flags),
        flags=flags[: -_FLAGS_SHOWN - 1 : -1],
    )


def _why_waiting(inputs: PortfolioInputs, timeline: Timeline, section: PortfolioConfig) -> str:
    book = priced_or_whole(inputs.portfolio, inputs.portfolio.books[-1])
    if unpriced := inputs.unpriced(book, datetime.date.max):
        advice = _near_misses(inputs, unpriced, datetime.date.min)
        advice = advice or f"{_keys(inputs, book, unpriced)}; `tailwatch import FILE` loads history"
        return f"no prices yet for {listed(unpriced)}{advice}"
    if day := inputs.closing.open_day:
        awaited = inputs.closing.waiting_for
        return f"{day} waits for {listed(awaited)}{_near_misses(inputs, awaited, day)}"
    return why_no_forecast(timeline, section.start)


def _keys(inputs: PortfolioInputs, book: Book, unpriced: Sequence[str]) -> str:
    return "".join(f"; {text}" for text in why_needed(inputs.portfolio, book, unpriced))


def _settled(
    portfolio: Portfolio, as_of: datetime.date, eve: datetime.date | None
) -> dict[str, datetime.date]:
    """The expired contracts that the book still names, or that were held until this close."""
    named = next((b for since, b in reversed(portfolio.changes) if since <= as_of), portfolio.book)
    return {
        symbol: expiry
        for book in (portfolio.book_on(eve or as_of), named)
        for symbol, expiry in zip(
            book.amounts, map(portfolio.references(book).expiry, book.amounts), strict=True
        )
        if expiry <= as_of and book.amounts[symbol]
    }


def _never_held_live(portfolio: Portfolio, section: PortfolioConfig, run: SeriesRun) -> list[str]:
    """Without a ``start``, a contract that expired within the loaded history may be mistyped."""
    if section.start or portfolio.changes or not (history := run.record.history_through):
        return []
    try:
        portfolio.check_unexpired(portfolio.book, history)
    except SpecError as error:
        return [f"{error}, where the history ends; correct it, or take it out of the book"]
    return []


def _near_misses(inputs: PortfolioInputs, absent: Sequence[str], since: datetime.date) -> str:
    return "".join(f"; {text}" for text in remarks(inputs.absent.sent_instead(absent, since)))
