"""The commands `demo`, `run` and `status`, which start and look at the daemon."""

import signal
import sys
from typing import Annotated, Literal

from typer import Option

from monitor.cli.logs import LogFormat, set_up_logs
from monitor.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile


def demo(
    port: Annotated[int, Option(min=0, max=65535, help="For the page. 0 takes a free one.")] = 9750,
    days: Annotated[int, Option(min=0, help="How many days to replay.")] = 80,
    exit: Annotated[bool, Option("--exit", help="Replay at full speed, then stop.")] = False,
) -> None:
    """Replay the autumn of 2008 through a real broker and daemon."""
    _leave_quietly_while_starting()
    from monitor.workers.pools import collect_rarely, compile_together, cores, local_workers

    set_up_logs("ERROR")
    collect_rarely()
    with local_workers(min(cores(), 2), eager=True) as workers:
        from monitor.cli.terminal import console, spinner

        with spinner("starting"):  # on a first run, the worker compiles meanwhile
            from monitor.demo.kernels import compile_kernels
            from monitor.demo.replay import run_demo

            compile_together(workers)
        if workers.count > 1:
            workers.executor.submit(compile_kernels)
        workers.executor.shutdown(wait=False)
        run_demo(port, days, not exit, console())


def run(
    config: ConfigFile = DEFAULT_CONFIG,
    log_format: Annotated[
        LogFormat, Option(envvar="TAILWATCH_LOG_FORMAT", help="Of the log.")
    ] = "text",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], Option(help="The least to log.")
    ] = "info",
) -> None:
    """Run the daemon. SIGHUP reloads the configuration, and SIGTERM stops it."""
    _leave_quietly_while_starting()
    set_up_logs(log_level.upper(), log_format, timed=True)
    import asyncio

    from monitor.config.load import load_config

    load_config(config)  # so that a mistake shows before the slow imports
    from monitor.daemon.run import run_daemon

    asyncio.run(run_daemon(config))


def status(config: ConfigFile = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Show each portfolio's latest risk, backtests and feed state."""
    from monitor.cli.status_tables import show_statuses
    from monitor.cli.terminal import print_json, remark
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config

    with open_backend(load_config(config)) as backend:
        statuses = backend.statuses()
    if not backend.running:
        remark("the daemon is not running; this is what it last stored")
    (print_json if as_json else show_statuses)(statuses)


def _leave_quietly_while_starting() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
