"""Sending closes to a broker, one message for each date."""

import json
from collections.abc import Callable, Iterable, Iterator

import aiomqtt
import numpy as np

from models.portfolio.prices import Closes
from monitor.access.presence import find
from monitor.config.schema import Config
from monitor.errors import ServiceError
from monitor.mqtt.connection import Broker, connect


def daily_messages(closes: Closes) -> Iterator[str]:
    order = np.argsort(closes.dates, kind="stable")
    dates, starts = np.unique(closes.dates[order], return_index=True)
    for date, rows in zip(dates, np.split(order, starts[1:]), strict=False):
        yield json.dumps(
            [
                {"symbol": closes.symbols[i], "date": str(date), "close": float(closes.values[i])}
                | ({"confirm": True} if closes.confirmed[i] else {})
                for i in rows
            ]
        )


def broker_for(config: Config) -> Broker:
    """The configured broker, or else the running daemon's embedded one."""
    if config.mqtt.url:
        return Broker.of(config.mqtt)
    if presence := find(config.database):
        return Broker.of(config.mqtt, presence.broker)
    raise ServiceError(
        "there is no broker: start `tailwatch run`, which embeds one, or set mqtt.url"
    )


async def send(
    broker: Broker, topic: str, messages: Iterable[str], on_sent: Callable[[], None]
) -> None:
    try:
        async with connect(broker) as connection:
            for message in messages:
                await connection.publish(topic, message)
                on_sent()
    except aiomqtt.MqttError as error:
        raise ServiceError(f"broker {broker}: {error}") from None
