"""The report on a period as tables, which the page and the workbook both show."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from monitor.formatting import counted, money
from monitor.reports.period.figures import Exceedance, PeriodReport, Spread

Kind = Literal["text", "words", "date", "time", "count", "number", "money", "level", "share"]
Cell = str | float | datetime.date | None


@dataclass(frozen=True)
class Section:
    """A table. ``title`` also names its sheet, and ``empty`` is said if it has no rows."""

    title: str
    note: str
    columns: Mapping[str, Kind]
    rows: list[list[Cell]]
    empty: str = "None."


def sections(report: PeriodReport) -> Iterator[Section]:
    yield from _risk(report)
    yield from _limits(report)
    yield from _changes(report)


def daily_section(report: PeriodReport) -> Section:
    amounts = "Value", "VaR", "ES", "P&L", "Restated P&L", "Actual P&L"
    return Section(
        "Days",
        "Each forecast of the model that led, with the P&L that followed it within the period.",
        {
            "As of": "date",
            "Date": "date",
            "Model": "text",
            "Level": "level",
            **dict.fromkeys(amounts, "money"),
            "Backfilled": "text",
            "Recipe": "count",
        },
        [
            [
                *(d.as_of, d.date, d.model, d.level, d.value, d.var, d.es),
                *(d.pnl, d.restated_pnl, d.actual_pnl, _yes(d.backfilled), d.recipe),
            ]
            for d in report.days
        ],
    )


def _risk(report: PeriodReport) -> Iterator[Section]:
    currencies = len({each.currency for each in report.var}) > 1
    yield Section(
        "VaR",
        "Of the forecasts as of the period's closes. Longer horizons are kept only for days that "
        "were published as they closed.",
        {
            "Level": "level",
            "Horizon, days": "count",
            "Closes": "count",
            **dict.fromkeys(("Median", "Lowest", "Highest"), "money"),
            **dict.fromkeys(("Median, of value", "Lowest, of value", "Highest, of value"), "share"),
            "Median ES": "money",
            **dict.fromkeys(["Currency"] * currencies, "text"),
        },
        [
            [v.level, v.horizon, v.days, *_spread(v.var), *_spread(v.share), v.median_es]
            + [v.currency] * currencies
            for v in report.var
        ],
    )
    yield Section(
        "Exceedance counts",
        "Hypothetical P&L is that of the last close's holdings, untouched. " + _actual(report),
        {
            "P&L": "text",
            "Level": "level",
            "Days": "count",
            "Exceeded": "count",
            "Expected": "number",
            "After restatements": "count",
        },
        [
            [c.basis, c.level, c.days, c.exceedances, c.expected, c.restated_exceedances]
            for c in report.counts
        ],
        "No day of the period was scored.",
    )
    yield Section(
        "Last 250 days",
        "UCITS asks for a report when the 99% VaR is exceeded on more than 4 of the last 250 days. "
        "The last column is the chance that a correct model does so in the days that were tested.",
        {
            "P&L": "text",
            "Through": "date",
            "Days": "count",
            "Backfilled": "count",
            "Exceeded": "count",
            "More than 4": "text",
            "After restatements": "count",
            "Most during the period": "count",
            "Chance for a correct model": "share",
        },
        [
            [
                *(o.basis, o.through, o.days, o.backfilled_days, o.exceedances),
                *(_yes(o.more_than_4), o.restated_exceedances, o.most_in_period, o.chance),
            ]
            for o in report.last_250_days
        ],
        "Not counted: no day of the period was scored at the level 0.99.",
    )
    highest = {(each.date, each.basis): each for each in report.exceedances}
    yield Section(
        "Exceedances",
        "Each is shown at the highest level that it passed.",
        {
            "Date": "date",
            "P&L": "text",
            "Level": "level",
            "Amount": "money",
            "VaR": "money",
            "Causes": "words",
            "Restated to": "money",
            "Backfilled": "text",
        },
        [
            [e.date, e.basis, e.level, e.pnl, e.var, _causes(e), e.restated_pnl, _yes(e.backfilled)]
            for e in highest.values()
        ],
    )
    if report.actual and report.actual.unmatched:
        yield Section(
            "Untested actual P&L",
            "It was sent for a date that has no scored forecast.",
            {"Date": "date", "Actual P&L": "money"},
            [[date, pnl] for date, pnl in report.actual.unmatched.items()],
        )


def _limits(report: PeriodReport) -> Iterator[Section]:
    if not (report.limits or report.breaches):
        return
    long = sum(each.five_days_or_more for each in report.breaches)
    yield Section(
        "Breaches",
        f"Open for five business days or more by the period's last close: {long}. The closing "
        "date, the peak and the comment are as they stand today.",
        {
            "Id": "count",
            "Limit": "words",
            "Opened": "date",
            "Closed": "date",
            "Outcome": "text",
            "Business days": "count",
            "Five or more": "text",
            "Peak use": "share",
            "Comment": "words",
            "Acknowledged, UTC": "time",
        },
        [
            [
                *(b.id, f"{b.limit}: {b.terms}", b.opened, b.closed, b.outcome or "open"),
                *(each.days_by_end, _yes(each.five_days_or_more), b.peak_use),
                *(b.comment, b.acknowledged),
            ]
            for each in report.breaches
            for b in [each.breach]
        ],
    )
    yield Section(
        "Limit use",
        "As last published for each day. Backfilled days, and those that closed in a burst, have "
        "none.",
        {
            "Limit": "text",
            "Terms": "words",
            "Days": "count",
            **dict.fromkeys(("Median", "Lowest", "Highest", "Last"), "share"),
            **dict.fromkeys(("Days in warning", "Days in breach", "Days unknown"), "count"),
        },
        [
            [
                *(u.limit, u.terms, u.days, *_spread(u.use), u.last_use),
                *(u.days_in_warning, u.days_in_breach, u.days_unknown),
            ]
            for u in report.limits
        ],
    )


def _changes(report: PeriodReport) -> Iterator[Section]:
    yield Section(
        "Model changes",
        "A series is one model's forecasts under one set of settings.",
        {"As of": "date", "Model": "text", "Change": "text", "Detail": "words"},
        [[c.date, c.model, c.kind, c.detail] for c in report.model_changes],
    )
    yield Section(
        "Restatements",
        "P&L of the period that was replaced. One with nothing in its place was withdrawn.",
        {"Date": "date", "P&L": "text", "Was": "money", "Stands at": "money", "When, UTC": "time"},
        [[r.date, r.basis, r.was, r.pnl, r.restated] for r in report.restatements],
    )
    yield Section(
        "Withdrawals",
        "With dates in the period: any symbol's prices, and this portfolio's positions and P&L.",
        {"Batch": "count", "When, UTC": "time", "Route": "text", "What": "words"},
        [[w.batch, w.withdrawn, w.route, w.what] for w in report.withdrawals],
    )
    yield Section(
        "Backfilled days",
        "Their forecasts were made afterwards, from prices up to each close. Nobody acted on them.",
        {"First close": "date", "Last close": "date", "Closes": "count"},
        [[s.first, s.last, s.days] for s in report.backfilled],
    )


def _actual(report: PeriodReport) -> str:
    if not (actual := report.actual):
        return "No actual P&L has been sent."
    text = (
        f"Actual P&L is there for {counted(actual.days, 'day')}, and missing for {actual.missing}."
    )
    if actual.rank_correlation is not None:
        text += f" Spearman's rank correlation between the two is {actual.rank_correlation:.2f}."
    return text


def _causes(exceedance: Exceedance) -> str:
    losers = [(name, pnl) for name, pnl in exceedance.causes.items() if pnl < 0][:3]
    if exceedance.basis == "actual":
        losers.append(("outside the modelled book", exceedance.pnl - exceedance.hypothetical_pnl))
    ordered = sorted(losers, key=lambda each: each[1])
    return "; ".join(f"{n} {money(x, signed=True, beside=exceedance.pnl)}" for n, x in ordered)


def _spread(spread: Spread | None) -> list[Cell]:
    return [spread.median, spread.min, spread.max] if spread else [None] * 3


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"
