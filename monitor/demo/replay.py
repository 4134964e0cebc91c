"""The demo: it stores the history, starts the daemon, and sends it day after day over MQTT."""

import asyncio
import datetime
import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from rich.console import Console

from models.market.prices import Closes
from monitor.client.backend import open_backend
from monitor.config.load import load_config
from monitor.daemon.run import run_daemon
from monitor.demo.data import demo_closes, invented_yields
from monitor.errors import ServiceError
from monitor.feed.submission import Submission
from monitor.formatting import percent
from monitor.mqtt.connection import Connection, connect
from monitor.mqtt.publisher import daily_messages
from monitor.service import Service
from monitor.status.portfolio import PortfolioStatus

_HISTORY_THROUGH = datetime.date(2008, 8, 29)
FIRST_REPLAYED = np.datetime64(_HISTORY_THROUGH) + 1
_SECONDS_A_DAY = 0.7
_PATIENCE_SECONDS = 600
_EVENING = datetime.time(22, tzinfo=datetime.UTC)
_CURE = {  # 2,500 units of the S&P 500 are sold, for euros
    "portfolio": "global",
    "date": "2008-09-29",
    "positions": {"SP500": 2000, "NASDAQ": 1500, "WTI": 12_000},
    "cash": {"EUR": 2_430_000, "GBP": 800_000, "JPY": 120_000_000, "CHF": 1_200_000},
}


def run_demo(port: int, days: int, stay: bool, out: Console) -> None:
    closes = Closes.joined([demo_closes(), invented_yields()])
    with tempfile.TemporaryDirectory(prefix="tailwatch-demo-") as folder:
        path = Path(folder) / "tailwatch.toml"
        settings = Path(__file__).with_name("demo.toml").read_text()
        path.write_text(f'{settings}\n[http]\nlisten = "127.0.0.1:{port}"\n')
        with open_backend(load_config(path), create=True) as backend:
            backend.store(
                Submission(closes.where(closes.dates < FIRST_REPLAYED)), "history", whole=True
            )
        replay = _Replay(closes, days, stay, out, path)
        asyncio.run(run_daemon(path, replay.now, replay.run))


class _Replay:
    """The feed of past days. It is the daemon's clock too, or all figures would show as stale."""

    def __init__(self, closes: Closes, days: int, stay: bool, out: Console, config: Path) -> None:
        self._closes, self._stay, self._out, self._config = closes, stay, out, config
        self._dates = np.unique(closes.dates[closes.dates >= FIRST_REPLAYED])[:days]
        self._today = _HISTORY_THROUGH
        self._shown: datetime.date | None = None
        self._limit_states: dict[str, str] = {}

    def now(self) -> datetime.datetime:
        return datetime.datetime.combine(self._today, _EVENING)

    async def run(self, service: Service) -> None:
        out = self._out
        out.print(f"Tailwatch demo at {service.url}/")
        out.print("A euro book of the S&P 500, the Nasdaq and oil, with pounds, yen and francs.")
        out.print("The dashboard also has a hedged book, and a bond and a put on invented yields.")
        out.print("The three are the desks of a firm, which has limits of its own.")
        out.print("Backfilling from June 2007.")
        await _until(lambda: service.engine.statuses()["global"].as_of is not None)
        self._show(service.engine.statuses()["global"])
        await _until(lambda: not service.unready())
        async with connect(service.link.broker) as connection:
            for date in self._dates:
                await asyncio.sleep(_SECONDS_A_DAY if self._stay else 0)
                await self._send(date, connection, service)
                self._show(service.engine.statuses()["global"])
                self._show_limits(service.engine.statuses()["firm"])
        out.print(f"Replayed {self._dates.size} days.")
        if self._stay:
            out.print(f"Still serving {service.url}/ and {service.url}/metrics. Ctrl-C stops it.")
            out.print(f"In another terminal, try: tailwatch status -c {self._config}")
            await asyncio.Event().wait()

    async def _send(self, date: np.datetime64, connection: Connection, service: Service) -> None:
        day = self._closes.where(self._closes.dates == date)
        self._today, stored = day.dates[0].item(), service.intake.closes_stored + len(day)
        [message] = daily_messages(day)
        prefix = service.config.mqtt.prefix
        if str(date) == _CURE["date"]:
            self._out.print("  global sells over half of its S&P 500 at the next close")
            await connection.publish(f"{prefix}/positions/demo", json.dumps(_CURE))
        await connection.publish(f"{prefix}/prices/demo", message)
        await _until(lambda: service.intake.closes_stored >= stored and not service.unready())

    def _show(self, status: PortfolioStatus) -> None:
        if status.state == "failed":
            raise ServiceError("; ".join(status.problems))
        risk = status.risks[-1]
        if self._shown is None:
            level = percent(risk.level)
            self._out.print(
                f"\n{'close':10} {'P&L, EUR':>10} {f'{level} VaR':>10} {'ES':>10}", style="bold"
            )
        if status.as_of != self._shown:
            line = f"{status.as_of} {status.pnl:+10,.0f} {risk.var:10,.0f} {risk.es:10,.0f}"
            bar = "#" * round(risk.var / 40_000)
            exceeded = [percent(each.level) for each in status.risks if each.exceeded]
            breach = f"exceedance at {exceeded[-1]}" if exceeded else ""
            self._out.print(f"{line} {bar:18} {breach}".rstrip(), style="red" if exceeded else None)
        self._shown = status.as_of

    def _show_limits(self, firm: PortfolioStatus) -> None:
        for use in (use for use in firm.limits if use.state != "unknown"):
            before = self._limit_states.get(use.limit, "ok")
            state = "breach" if use.breach else use.state
            if state != before:
                news = "cured" if before == "breach" else state
                line = f"  the firm's {use.limit} limit: {news}, {use.use:.0%} used"
                self._out.print(line, style="bold red" if state == "breach" else "yellow")
            self._limit_states[use.limit] = state


async def _until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise ServiceError("the demo's daemon has stopped making progress")
        await asyncio.sleep(0.01)
