"""Sending closes to a broker, one message for each date."""

import json
from collections.abc import Callable, Iterable, Iterator

import aiomqtt
import numpy as np

from models.market.prices import Closes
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
