"""The broker that a command publishes to."""

from monitor.client.pidfile import find
from monitor.config.schema import Config
from monitor.errors import ServiceError
from monitor.mqtt.connection import Broker


def broker_for(config: Config) -> Broker:
    """The configured broker, or else the running daemon's embedded one."""
    if config.mqtt.url:
        return Broker.of(config.mqtt)
    if daemon := find(config.database):
        return Broker.of(config.mqtt, daemon.broker)
    raise ServiceError(
        "there is no broker: start `tailwatch run`, which embeds one, or set mqtt.url"
    )
