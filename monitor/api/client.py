"""`tailwatch.Client`: a running daemon's HTTP API, with DataFrames in and out."""

import io
import json
import math
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, get_args

import pandas as pd
from pydantic import Field, SkipValidation

from monitor.analysis import questions
from monitor.api import results
from monitor.api.asking import warn_unless_ok
from monitor.api.frames import closes_in
from monitor.api.keywords import public
from monitor.api.study import Amounts, Date, Levels
from monitor.client.remote import RemoteBackend
from monitor.config.parsing import amounts, as_date
from monitor.errors import InputError
from monitor.exports.request import Export
from monitor.feed.submission import Receipt
from monitor.feed.withdrawing import Withdrawal
from monitor.reports import period
from monitor.reports.period.figures import PeriodReport
from monitor.status.portfolio import PortfolioStatus
from storage.breaches import Breach
from storage.withdrawals import Batch


class Client:
    """The daemon at ``url``. A refusal raises ``InputError``, and no answer ``ServiceError``."""

    @public
    def __init__(
        self, url: str, token: Annotated[str, Field(pattern=r"^[ -~]*[!-~]$")] | None = None
    ) -> None:
        self._daemon = RemoteBackend(url, token)

    @public
    def status(self) -> dict[str, PortfolioStatus]:
        """Each portfolio's latest risk, backtests and feed state, by name."""
        return {status.name: status for status in self._daemon.statuses()}

    @public
    def forecasts(
        self,
        portfolio: str,
        *,
        model: str | None = None,
        level: float | None = None,
        start: Date = None,
        end: Date = None,
    ) -> pd.DataFrame:
        """The stored forecast rows, oldest first. ``start`` and ``end`` bound ``as_of``."""
        span = {"start": as_date(start, "start"), "end": as_date(end, "end")}
        wanted = Export(table="forecasts", portfolio=portfolio, model=model, level=level, **span)
        warn_unless_ok(portfolio, self._daemon.statuses())
        rows = pd.read_csv(
            io.BytesIO(self._daemon.export(wanted)),
            converters=dict.fromkeys(("portfolio", "model"), _unescaped),
            dtype={"as_of": "str", "date": "str"}
            | dict.fromkeys(("exceeded", "actual_exceeded"), "boolean"),
        )
        return rows.astype({"as_of": "datetime64[s]", "date": "datetime64[s]"})

    @public
    def send_prices(
        self, prices: Annotated[pd.DataFrame | pd.Series, SkipValidation], *, confirm: bool = False
    ) -> Receipt:
        """Send closes, oldest first. They count as live days, and can raise alerts."""
        closes = closes_in(prices, confirm)
        rows = zip(closes.symbols, closes.dates.astype(str), closes.values.tolist(), strict=True)
        messages = [{"symbol": s, "date": d, "close": c, "confirm": confirm} for s, d, c in rows]
        return self._daemon.send("prices", messages)

    @public
    def send_positions(
        self,
        portfolio: str,
        date: Date,
        *,
        positions: Amounts = None,
        weights: Amounts = None,
        value: float | None = None,
        cash: Amounts = None,
    ) -> Receipt:
        """Replace a whole book from that close on: with units, or with weights and a value."""
        given = {"positions": positions, "weights": weights, "cash": cash}
        book = {key: amounts(each, key) for key, each in given.items() if each is not None}
        day = str(as_date(date, "date"))
        message = {"portfolio": portfolio, "date": day, "value": value, **book}
        return self._daemon.send("positions", [message])

    @public
    def send_pnl(
        self, portfolio: str, pnl: Annotated[pd.Series | Mapping[Any, float], SkipValidation]
    ) -> Receipt:
        """Send actual P&L by date, in the portfolio's currency. A NaN is a day without any."""
        if not isinstance(pnl, pd.Series | Mapping):
            raise InputError('pnl takes a Series or a dict by date, as in {"2026-03-02": -1250.0}')
        messages = []
        for date, amount in pnl.items():
            day = as_date(date, "a date of pnl")
            if amount is None or amount is pd.NA or amount != amount:
                continue
            if isinstance(amount, bool) or not isinstance(amount, Real) or math.isinf(amount):
                raise InputError(f"the P&L of {day} should be a number, and is {amount!r}")
            messages.append({"portfolio": portfolio, "date": str(day), "pnl": float(amount)})
        return self._daemon.send("pnl", messages)

    @public
    def report(
        self, portfolio: str, *, from_: Date, to: Date = None, out: Path | str | None = None
    ) -> PeriodReport:
        """The report on a period. With ``out``, it is also written: .html, .json or .xlsx."""
        start, end = as_date(from_, "from_"), as_date(to, "to")
        if start is None:
            raise InputError("from_: give the period's first day")
        formats = {f".{each}": each for each in get_args(period.Format)}
        if out is not None and Path(out).suffix.lower() not in formats:
            raise InputError(f"out: {out} should end in {', '.join(formats)}")
        found = self._daemon.period_report(portfolio, start, end, "json")
        report = PeriodReport.model_validate_json(found)
        if out is not None:
            from monitor.reports.period.document import period_document

            Path(out).write_bytes(period_document(report, formats[Path(out).suffix.lower()]))
        return report

    @public
    def batches(self) -> list[Batch]:
        """What came in and what was withdrawn, oldest first."""
        return self._daemon.batches()

    @public
    def withdraw(
        self,
        *,
        symbol: str | None = None,
        portfolio: str | None = None,
        pnl: bool = False,
        batch: int | None = None,
        date: Date = None,
        from_: Date = None,
        to: Date = None,
    ) -> Receipt:
        """Take back a batch, or a symbol's closes or a portfolio's changes or ``pnl``, by date."""
        span = {"start": as_date(from_, "from_"), "end": as_date(to, "to")}
        wanted = Withdrawal.of(
            symbol=symbol,
            portfolio=portfolio,
            pnl=pnl,
            batch=batch,
            date=as_date(date, "date"),
            **span,
        )
        return self._daemon.withdraw(wanted, "http")

    @public
    def positions(self, portfolio: str) -> results.Positions:
        """As `tailwatch.positions`, of a running portfolio."""
        return results.Positions.of(self._ask(portfolio, questions.Positions()))

    @public
    def explain(
        self,
        portfolio: str,
        *,
        by: str | None = None,
        levels: Levels = None,
        horizon: int = 1,
        relative: bool = False,
    ) -> results.Explanation:
        """As `tailwatch.explain`, of a running portfolio."""
        question = questions.Explain(levels=levels, horizon=horizon, by=by, relative=relative)
        return results.Explanation.of(self._ask(portfolio, question))

    @public
    def whatif(
        self,
        portfolio: str,
        *,
        trade: Amounts = None,
        amount: Amounts = None,
        weight: Amounts = None,
        levels: Levels = None,
        horizon: int = 1,
    ) -> results.WhatIf:
        """As `tailwatch.whatif`, of a running portfolio. Nothing stored changes."""
        question = questions.WhatIf(
            trade=trade, amount=amount, weight=weight, levels=levels, horizon=horizon
        )
        return results.WhatIf.of(self._ask(portfolio, question))

    @public
    def stress(
        self,
        portfolio: str,
        *,
        from_: Date = None,
        to: Date = None,
        shock: Amounts = None,
        worst: int = 5,
        stressed: bool = False,
        levels: Levels = None,
    ) -> results.Stress:
        """As `tailwatch.stress`, of a running portfolio."""
        start, end = as_date(from_, "from_"), as_date(to, "to")
        question = questions.Stress(
            start=start, end=end, shock=shock, worst=worst, stressed=stressed, levels=levels
        )
        return results.Stress.of(self._ask(portfolio, question))

    @public
    def optimize(
        self,
        portfolio: str,
        *,
        min_weight: float = 0.0,
        max_weight: float = 1.0,
        at_least: Amounts = None,
        at_most: Amounts = None,
        points: int = 20,
        levels: Levels = None,
        horizon: int = 1,
    ) -> results.Frontier:
        """As `tailwatch.optimize`, of a running portfolio."""
        bounds = {"min_weight": min_weight, "max_weight": max_weight}
        bounds_by_symbol = {"at_least": at_least, "at_most": at_most}
        question = questions.Optimize(
            **bounds, **bounds_by_symbol, points=points, levels=levels, horizon=horizon
        )
        return results.Frontier.of(self._ask(portfolio, question))

    @public
    def limits(self, portfolio: str | None = None) -> pd.DataFrame:
        """The use of each limit, of one portfolio or of all."""
        return results.limits_table(self._daemon.limits(portfolio))

    @public
    def breaches(
        self, portfolio: str | None = None, *, start: Date = None, end: Date = None
    ) -> pd.DataFrame:
        """The breaches that were open at some time from ``start`` to ``end``, oldest first."""
        span = {"start": as_date(start, "start"), "end": as_date(end, "end")}
        wanted = Export(table="breaches", format="json", portfolio=portfolio, **span)
        columns = list(Breach.__dataclass_fields__)
        rows = pd.DataFrame(json.loads(self._daemon.export(wanted)), columns=columns)
        return rows.astype({"opened": "datetime64[s]", "closed": "datetime64[s]"})

    @public
    def ack(self, id: int, *, comment: str) -> Breach:
        """Acknowledge a breach with a comment."""
        return self._daemon.acknowledge(id, comment, "http")

    def _ask(self, portfolio: str, question: questions.Question) -> object:
        warn_unless_ok(portfolio, self._daemon.statuses())
        return self._daemon.ask(portfolio, question)


def _unescaped(name: str) -> str:
    """A name without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return re.sub(r"^'(?=[=+\-@])", "", name)
