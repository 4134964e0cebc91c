"""Sending closes to a broker, one message for each date."""

import json
from collections.abc import Callable, Iterable, Iterator

import aiomqtt
import numpy as np

from models.market.prices import Closes
from monitor.errors import ServiceError
from monitor.mqtt.connection import Broker, Connection, RefusedError, connect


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
) -> bool:
    """Publish in order, or raise ``ServiceError``. Returns False if any found no subscriber."""
    sent, heard = 0, True
    try:
        async with connect(broker) as connection:
            for message in messages:
                for part in _parts(connection, topic, message):
                    heard &= await connection.publish(topic, part)
                sent += 1
                on_sent()
    except aiomqtt.MqttError as error:
        what = f" refused {error}" if isinstance(error, RefusedError) else f": {error}"
        earlier = f"; it had taken {sent:,} messages, and sending them again does no harm"
        raise ServiceError(f"broker {broker}{what}{earlier if sent else ''}") from None
    return heard


def _parts(connection: Connection, topic: str, message: str) -> Iterator[str]:
    """The message, or halves of its array until each fits the broker's packets."""
    items = None if connection.fits(topic, message) else json.loads(message)
    if isinstance(items, list) and (half := len(items) // 2):
        for part in (items[:half], items[half:]):
            yield from _parts(connection, topic, json.dumps(part))
    else:
        yield message
