"""Alerts on what happened: losses, prices and faults. History that was backfilled deserves none."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from models.records import Flag, RecipeSpan
from monitor.alerts.journal import Journal, Notice
from monitor.formatting import listed, money, percent
from monitor.status.portfolio import ModelStatus, PortfolioStatus
from storage.alerts import Severity
from storage.books import StoredChange
from storage.forecasts import Entry

IsLive = Callable[[datetime.date], bool]
Exceedance = tuple[datetime.date, float]  # a day and a level


@dataclass(frozen=True)
class ScoredDays:
    """The forecasts of one model that a round has given an outcome, or another one."""

    model: str
    levels: tuple[float, ...]  # those in use: a stored forecast may have others too
    live: list[Entry]  # scored for the first time, and not history
    restated: list[Entry]  # as they were
    rescored: list[Entry]  # and as they are

    @property
    def added(self) -> set[Exceedance]:
        """The exceedances that a restatement has added."""
        return self._exceedances(self.rescored) - self._exceedances(self.restated)

    @property
    def removed(self) -> set[Exceedance]:
        return self._exceedances(self.restated) - self._exceedances(self.rescored)

    @property
    def newly_exceeded(self) -> set[float]:
        """The levels whose record has just got worse."""
        return {level for _, level in self._exceedances(self.live) | self.added}

    def _exceedances(self, entries: list[Entry]) -> set[Exceedance]:
        return {
            (entry.outcome.date, risk.level)
            for entry in entries
            for risk in entry.forecast.risks
            if entry.outcome and risk.level in self.levels and risk.exceeded_by(entry.outcome.pnl)
        }


def on_scores(journal: Journal, status: PortfolioStatus, days: ScoredDays, batch: int) -> None:
    for entry in days.live:
        _exceedances(journal, status, days, entry, batch)
    if days.added or days.removed:
        journal.event(_restatement(days, batch, status))


def on_status(journal: Journal, status: PortfolioStatus, is_live: IsLive) -> None:
    on_failure(journal, status)
    _unknown_worth(journal, status)
    _mispriced(journal, status)
    for model in status.models:
        _refit(journal, status, model, is_live)


def on_failure(journal: Journal, status: PortfolioStatus) -> None:
    if status.state == "failed" or any(model.error for model in status.models):
        severity: Severity = "critical" if status.state == "failed" else "warning"
        summary = "; ".join(status.problems)
        journal.start(Notice("failure", severity, severity, status.as_of, summary))
    else:
        for started in journal.lasting("failure"):
            journal.end(started, status.as_of, "forecasts are being made in full again")


def on_freshness(journal: Journal, status: PortfolioStatus, excused: bool) -> None:
    if status.state == "stale" and not excused:
        journal.start(Notice("stale_figure", "", "critical", status.as_of, status.problems[0]))
    elif status.state == "ok":
        for started in journal.lasting("stale_figure"):
            journal.end(started, status.as_of, f"the figures are fresh again, as of {status.as_of}")


def on_flags(
    journal: Journal,
    new: Sequence[Flag],
    every: Sequence[Flag],
    status: PortfolioStatus,
    is_live: IsLive,
) -> None:
    live = [flag for flag in new if is_live(flag.date)]
    _stopped_marks(journal, [flag for flag in live if flag.kind == "unmarked"])
    for flag in filter(lambda flag: flag.kind != "unmarked", live):
        details = {"symbol": flag.symbol, "units": status.units.get(flag.symbol)}
        text, subject = f"{flag.symbol} on {flag.date}", f"{flag.symbol}:{flag.date}"
        held = f"; the book holds {units:,.6g} units" if (units := details["units"]) else ""
        if flag.kind == "missing":
            summary = f"{text}: {flag.detail}{held}"
            journal.start(
                Notice("missing_price", flag.symbol, "warning", flag.date, summary, details)
            )
        elif flag.kind == "held":
            summary = (
                f"{text} is held: {flag.detail}{held}. Confirm it, correct it, or send the split"
            )
            journal.start(Notice("held_price", subject, "critical", flag.date, summary, details))
        else:
            summary = f"{text} is {flag.kind}: {flag.detail}{held}"
            journal.event(
                Notice(f"{flag.kind}_price", subject, "warning", flag.date, summary, details)
            )
    standing = {(flag.kind, flag.symbol, flag.date) for flag in every}
    for started in journal.lasting("held_price"):
        if ("held", symbol := started.details["symbol"], started.date) not in standing:
            journal.end(started, started.date, f"{symbol} on {started.date} is no longer held")
    for started in journal.lasting("missing_price"):
        symbol, as_of = started.details["symbol"], status.as_of
        is_reached = as_of and started.date and as_of >= started.date
        is_over = is_reached or ("missing", symbol, started.date) not in standing
        if is_over and symbol not in status.feed.carried:
            journal.end(started, as_of, f"{symbol} is no longer missing")


def on_late_books(journal: Journal, late: Sequence[tuple[StoredChange, bool]]) -> None:
    for stored, counts in late:
        summary = f"the positions dated {stored.change.date} came after later days had been scored"
        if counts:
            summary += f", so they count from the close of {stored.effective}"
        else:
            summary += ", and later positions stand, so they never count"
        subject = f"{stored.change.date}:{stored.batch}"
        journal.event(Notice("late_positions", subject, "warning", stored.effective, summary))


def on_hand_over(journal: Journal, model: str, old: RecipeSpan, new: RecipeSpan) -> None:
    summary = (
        f"{model} forecasts by recipe {new.recipe} from the close of {new.first}. The forecasts of "
        f"recipe {old.recipe} stay as issued, and go on counting in the backtests"
    )
    details = {"model": model, "recipe": new.recipe, "previous_recipe": old.recipe}
    subject = f"{model}:{new.recipe}:{new.first}"
    journal.event(Notice("recipe_changed", subject, "info", new.first, summary, details))


def _unknown_worth(journal: Journal, status: PortfolioStatus) -> None:
    """What is left out may be a large share, which would be a failure, and nothing can tell."""
    if not (symbols := status.approximations.worth_unknown):
        for started in journal.lasting("left_out"):
            journal.end(started, status.as_of, "nothing of unknown worth is left out any more")
    elif status.state == "ok":
        summary = f"the figures leave out {listed(symbols)}, of unknown worth"
        details = {"symbols": list(symbols)}
        journal.start(Notice("left_out", "", "warning", status.as_of, summary, details))


def _mispriced(journal: Journal, status: PortfolioStatus) -> None:
    if not (symbols := status.approximations.mispriced):
        for started in journal.lasting("mispriced"):
            journal.end(started, status.as_of, "the closes agree with the stated prices again")
    else:
        summary = f"the closes of {listed(symbols)} are far from their stated prices"
        details = {"symbols": list(symbols)}
        journal.start(Notice("mispriced", "", "warning", status.as_of, summary, details))


def _stopped_marks(journal: Journal, flags: Sequence[Flag]) -> None:
    """One alert a day, however many options and bonds have lost their own closes."""
    for date in sorted({flag.date for flag in flags}):
        symbols = [flag.symbol for flag in flags if flag.date == date]
        summary = (
            f"the daily closes of {listed(symbols)} stopped on {date}; until they resume, the "
            "model values each from its last one"
        )
        details = {"symbols": symbols}
        journal.event(Notice("marks_stopped", str(date), "warning", date, summary, details))


def _exceedances(
    journal: Journal, status: PortfolioStatus, days: ScoredDays, entry: Entry, batch: int
) -> None:
    """An alert for each level exceeded. Only the portfolio's highest is worth waking anyone for."""
    assert entry.outcome is not None
    outcome, model = entry.outcome, days.model
    risks = [risk for risk in entry.forecast.risks if risk.level in days.levels]
    losers = [(name, pnl) for name, pnl in outcome.drivers if pnl < 0][:3]
    driven = ", ".join(f"{name} {money(pnl)}" for name, pnl in losers)
    for risk in filter(lambda risk: risk.exceeded_by(outcome.pnl), risks):
        times = f"{-outcome.pnl / risk.var:.2f} times" if risk.var > 0 else "past"
        summary = (
            f"lost {money(-outcome.pnl, status.currency)} on {outcome.date}, {times} the "
            f"{percent(risk.level)} VaR of {money(risk.var)}"
            + (f"; led by {driven}" if driven else "")
        )
        details = {
            "model": model,
            "as_of": outcome.as_of.isoformat(),
            "level": risk.level,
            "var": risk.var,
            "es": risk.es,
            "pnl": outcome.pnl,
            "drivers": dict(outcome.drivers),
        }
        subject = f"{model}:{risk.level}:{outcome.date}"
        severity: Severity = "critical" if risk.level == days.levels[-1] else "info"
        notice = Notice("exceedance", subject, severity, outcome.date, summary, details)
        if journal.has_told(notice):  # of a close that was withdrawn
            notice = replace(notice, subject=f"{subject}:{batch}")
        journal.event(notice)


def _restatement(days: ScoredDays, batch: int, status: PortfolioStatus) -> Notice:
    def described(exceedances: set[Exceedance]) -> list[str]:
        return [f"{date} at {percent(level)}" for date, level in sorted(exceedances)]

    first = min(days.added | days.removed)[0]
    added, removed = described(days.added), described(days.removed)
    effects = [f"adds exceedances on {listed(added)}"] * bool(added)
    effects += [f"removes exceedances on {listed(removed)}"] * bool(removed)
    summary = f"a restatement {' and '.join(effects)}"
    old = {entry.outcome.date: entry.outcome for entry in days.restated if entry.outcome}
    new = {entry.outcome.date: entry.outcome for entry in days.rescored if entry.outcome}
    details: dict[str, object] = {"added": added, "removed": removed}
    if first in old and first in new:
        was, now = dict(old[first].drivers), dict(new[first].drivers)
        mover = max(sorted(was | now), key=lambda name: abs(now.get(name, 0) - was.get(name, 0)))
        summary += (
            f"; the P&L of {first} went from {money(old[first].pnl)} to {money(new[first].pnl)}, "
            f"led by {mover}"
        )
        details |= {"old_pnl": old[first].pnl, "pnl": new[first].pnl, "drivers": now}
    # A crash whose close came after the cut-off is news all the same.
    grave = not status.risks or status.risks[-1].level in {level for _, level in days.added}
    severity: Severity = "critical" if days.added and grave else "warning"
    return Notice("restatement", f"{first}:{batch}", severity, first, summary, details)


def _refit(journal: Journal, status: PortfolioStatus, model: ModelStatus, is_live: IsLive) -> None:
    if model.refit is None:
        return
    if failures := model.refit.failures:
        if is_live(model.refit.as_of):
            parts = [failure.part for failure in failures]
            summary = f"the refit of {model.name} failed for {listed(parts)}: {failures[0].reason}"
            details = {"model": model.name, "parts": parts}
            journal.start(
                Notice("refit_failed", model.name, "warning", status.as_of, summary, details)
            )
    else:
        for started in journal.lasting("refit_failed"):
            if started.details["model"] == model.name:
                journal.end(started, status.as_of, f"{model.name} has been refitted in full again")
