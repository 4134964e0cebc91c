"""The daemon: its parts wired together, started in order and stopped in reverse."""

import asyncio
import contextlib
import gc
import logging
import os
import secrets
import signal
import sys
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from pathlib import Path

from monitor.alerts.delivery import AlertDelivery
from monitor.client.pidfile import DaemonAddress, claim
from monitor.clock.schedule import Clock, utc_now
from monitor.config.load import load_config
from monitor.config.schema import Config
from monitor.daemon.reload import serve_reloads
from monitor.engine.engine import Engine
from monitor.errors import ServiceError
from monitor.feed.intake import Intake
from monitor.feed.submission import Rejection
from monitor.feed.watcher import Watcher
from monitor.mqtt.connection import Broker
from monitor.mqtt.embedded import embedded_broker
from monitor.mqtt.link import Link
from monitor.reports.writer import ReportWriter
from monitor.service import Service
from monitor.sources.scheduler import Sources
from monitor.web.app import make_app
from monitor.web.guard import Access
from monitor.web.server import listen, serving, url_of
from storage.database import Database
from storage.errors import InUseError

log = logging.getLogger(__name__)

_STOP_SECONDS = 5.0
_COMMAND_SECONDS = 10


async def run_daemon(
    path: Path,
    clock: Clock = utc_now,
    alongside: Callable[[Service], Coroutine[None, None, None]] | None = None,
) -> None:
    """Run until SIGTERM or SIGINT, or until ``alongside`` returns."""
    # Each query hands the interpreter over, and by default waits 5 ms to get it back.
    sys.setswitchinterval(0.0005)
    loop, stop, reload = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGHUP, reload.set)
    async with contextlib.AsyncExitStack() as stack:
        service = await _start(stack, load_config(path), clock)
        work = [stop.wait(), service.link.run(), service.watcher.run(), _supervise(service)]
        work += [
            service.sources.run(),
            service.delivery.run(),
            service.reports.run(),
            service.run(),
            serve_reloads(path, service, reload),
            *([alongside(service)] if alongside else []),
        ]
        await _until_one_ends(work)
    log.info("stopped")


async def _start(stack: contextlib.AsyncExitStack, config: Config, clock: Clock) -> Service:
    access = Access.of(config.http, key=secrets.token_urlsafe(32))
    announce = stack.enter_context(claim(config.database))
    listener = stack.enter_context(listen(config.http))
    database = stack.enter_context(await _open(config.database))
    embedded = None
    if config.mqtt.url is None:
        embedded = await stack.enter_async_context(embedded_broker(config.mqtt.embedded_port))
    broker = Broker.of(config.mqtt, embedded)

    intake, engine = Intake(database, config), Engine(database, config, clock)
    link = Link(broker, database, intake, engine)
    outlets = AlertDelivery(database, config), ReportWriter(database, engine)
    feeds = Watcher(database, intake), Sources(database, intake, clock)
    service = Service(database, intake, engine, link, *feeds, *outlets, url_of(listener))
    loop = asyncio.get_running_loop()

    def notify(rejected: Sequence[Rejection] = ()) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(link.notify, rejected)

    intake.on_stored, intake.on_rejected, engine.on_round = engine.wake, notify, notify
    engine.start()
    stack.push_async_callback(asyncio.to_thread, engine.stop, _STOP_SECONDS)
    await stack.enter_async_context(serving(make_app(service, access), listener))
    announce(DaemonAddress(os.getpid(), service.url, str(broker), access.key))
    log.info("serving %s at %s", ", ".join(config.portfolios), service.url)
    return service


async def _open(path: Path) -> Database:
    """Open the database, waiting for a command that may have it for a moment."""
    for _ in range(2 * _COMMAND_SECONDS):
        with contextlib.suppress(InUseError):
            return Database(path)
        await asyncio.sleep(0.5)
    return Database(path)


async def _supervise(service: Service) -> None:
    """Fail if the engine dies: better to be restarted than to serve figures that never move."""
    frozen = False
    while service.engine.alive:
        await asyncio.sleep(1)
        if not frozen and not service.unready():
            gc.freeze()  # or every full collection would stop the world to walk the libraries
            frozen = True
    raise ServiceError("the forecasting thread has died; the log above says why")


async def _until_one_ends(work: Sequence[Awaitable[object]]) -> None:
    tasks = [asyncio.ensure_future(each) for each in work]
    done, running = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    while running:  # a task group drops a cancellation if one of its tasks fails at that moment
        for task in running:
            task.cancel()
        _, running = await asyncio.wait(running, timeout=_STOP_SECONDS)
    for task in done:
        task.result()
