"""The commands `report` and `test-alert`."""

import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, date_option, format_of
from monitor.errors import InputError, ServiceError
from monitor.reports.period import Format


def report(
    config: ConfigFile = DEFAULT_CONFIG,
    portfolio: Annotated[str | None, Option(help="Needed if there are several.")] = None,
    date: Annotated[datetime.date | None, date_option("A close. Default: the latest.")] = None,
    start: Annotated[
        datetime.date | None, date_option("Report on a period, from this day.", flag="--from")
    ] = None,
    end: Annotated[
        datetime.date | None, date_option("Its last day. Default: the latest.", flag="--to")
    ] = None,
    out: Annotated[
        Path | None, Option(help="HTML, or by extension JSON or, for a period, .xlsx.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a day's report, or a period's, with the figures as they were issued."""
    from monitor.cli.terminal import check_writable, write
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config

    as_json, is_workbook = (
        as_json or format_of(out) == "json",
        out and out.suffix.lower() == ".xlsx",
    )
    if start and date:
        raise InputError("give --date for one day, or --from and --to for a period, and not both")
    if not start and (end or is_workbook):
        raise InputError(f"{'--to' if end else 'a workbook'} is for a period; give --from too")
    if as_json and is_workbook:
        raise InputError(f"--json doesn't go with {out}; leave it out, or name a .json file")
    settings = load_config(config)
    name = settings.chosen(portfolio)
    check_writable(out, config, settings.database)
    with open_backend(settings) as backend:
        if start:
            format: Format = "xlsx" if is_workbook else "json" if as_json else "html"
            write(backend.period_report(name, start, end, format), out)
        else:
            write(backend.report(name, date, as_json), out)


def test_alert(config: ConfigFile = DEFAULT_CONFIG) -> None:  # noqa: PT028
    """Send a test alert by MQTT and to every channel, and say which took it."""
    import asyncio
    import json
    import logging

    from monitor.alerts.delivery import channels_of
    from monitor.alerts.journal import as_message
    from monitor.cli.terminal import remark
    from monitor.client.broker import broker_for
    from monitor.client.pidfile import find
    from monitor.clock.schedule import utc_now
    from monitor.config.load import load_config
    from monitor.mqtt.link import topic_level
    from monitor.mqtt.publisher import send
    from storage.alerts import Alert

    settings, now, failed = load_config(config), utc_now(), []
    name, summary = next(iter(settings.portfolios)), "This is a test. Nothing is wrong."
    alert = Alert(f"test:{now:%Y%m%dT%H%M%S}", name, "test", "info", None, summary, raised=now)
    channels = channels_of(settings)
    logging.getLogger("apprise").setLevel("WARNING")  # here its reasons are the point
    for channel in channels.values():
        taken = channel.send([alert])
        remark(f"{channel.name}: {'sent' if taken else 'FAILED'}")
        failed += [channel.name] * (not taken)
    if settings.mqtt.url or find(settings.database) or not settings.alerts:
        topic = f"{settings.mqtt.prefix}/alerts/{topic_level(name)}"
        message = json.dumps(as_message(alert))
        asyncio.run(send(broker_for(settings), topic, [message], lambda: None))
        remark(f"mqtt: sent on {topic}")
    else:
        remark("mqtt: not tried, since the embedded broker runs only with the daemon")
    if failed:
        raise ServiceError(f"the test alert did not reach {', '.join(failed)}")
