"""The commands `demo`, `init`, `run` and `status`, which set up, start and look at the daemon."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from monitor.cli.logs import LogFormat, set_up_logs
from monitor.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, FileFlags
from monitor.errors import InputError


def demo(
    port: Annotated[int, Option(min=0, max=65535, help="For the page. 0 takes a free one.")] = 9750,
    days: Annotated[int, Option(min=0, help="How many days to replay.")] = 80,
    exit: Annotated[bool, Option("--exit", help="Replay at full speed, then stop.")] = False,
) -> None:
    """Replay the autumn of 2008 through a real broker and daemon."""
    _leave_quietly_while_starting()
    from monitor.cli.terminal import console
    from monitor.demo.replay import run_demo

    set_up_logs("ERROR")
    run_demo(port, days, not exit, console())


def init(
    options: FileFlags,
    files: Annotated[list[Path] | None, Argument(metavar="[FILE...]", help="Price files.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Write a commented configuration, for the symbols in those price files."""
    from models.market.prices import Closes
    from monitor.api.reading import read_files, read_options
    from monitor.cli.terminal import check_writable, remark
    from monitor.config.template import first_config

    check_writable(config)
    if config.exists():
        raise InputError(f"{config} exists; remove it, or name another with -c")
    closes = Closes.joined([each.closes for each in read_files(files or [], options, None, remark)])
    # A watched file has no --symbol or --confirm, so those are imported by hand.
    watched = [] if options.get("symbol") or options.get("confirm") else files or []
    paths = [os.path.relpath(path, config.absolute().parent) for path in watched]
    reading = {key: value for key, value in vars(read_options(options)).items() if key != "symbol"}
    negative = set(closes.symbols[closes.values < 0])
    text = first_config(list(dict.fromkeys(closes.symbols)), paths, reading, negative)
    config.write_text(text, encoding="utf-8")
    flag = "" if config == DEFAULT_CONFIG else f" -c {config}"
    load = "" if watched else f"`tailwatch import{flag} FILE` and "
    remark(f"wrote {config}; set the weights in it, then {load}`tailwatch run{flag}`")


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
