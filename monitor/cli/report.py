"""The commands `report` and `test-alert`."""

import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, date_option, format_of
from monitor.errors import ServiceError


def report(
    config: ConfigFile = DEFAULT_CONFIG,
    portfolio: Annotated[str | None, Option(help="Needed if there are several.")] = None,
    date: Annotated[datetime.date | None, date_option("A close. Default: the latest.")] = None,
    out: Annotated[Path | None, Option(help="HTML, or JSON by extension.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a day's report, with the figures as they were issued."""
    from monitor.cli.terminal import check_writable, write
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config

    settings = load_config(config)
    name = settings.chosen(portfolio)
    check_writable(out, config, settings.database)
    with open_backend(settings) as backend:
        write(backend.report(name, date, as_json or format_of(out) == "json"), out)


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
