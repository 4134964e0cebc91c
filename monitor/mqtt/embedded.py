"""A broker on loopback, for when none is configured."""

import contextlib
import logging
import socket
from collections.abc import AsyncIterator

from monitor.errors import ServiceError

log = logging.getLogger(__name__)

USUAL_PORT = 1883
_HOST = "127.0.0.1"


@contextlib.asynccontextmanager
async def embedded_broker(port: int | None) -> AsyncIterator[str]:
    """Run a broker for the length of the block, and yield its URL."""
    from amqtt.broker import Broker

    try:
        port = _free(USUAL_PORT if port is None else port)
    except OSError as error:
        if port is not None:
            raise ServiceError(f"can't start a broker on port {port}: {error.strerror}") from None
        port = _free(0)
        log.warning(
            f"port {USUAL_PORT} is taken, so the embedded broker is on {port}; if that is your "
            f'broker, set mqtt.url = "mqtt://{_HOST}:{USUAL_PORT}"'
        )
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = Broker({"listeners": {"default": {"bind": f"{_HOST}:{port}"}}, "plugins": anonymous})
    await broker.start()
    url = f"mqtt://{_HOST}:{port}"
    log.info("embedded broker at %s; it keeps nothing on disk, so use your own in production", url)
    try:
        yield url
    finally:
        await broker.shutdown()


def _free(port: int) -> int:
    with socket.create_server((_HOST, port)) as probe:
        return int(probe.getsockname()[1])
