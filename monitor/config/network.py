"""The [mqtt] and [http] tables, and their secrets."""

import ipaddress
import os
from pathlib import Path
from typing import Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import Field, field_validator, model_validator

from monitor.config.fields import RelativePath, Section
from monitor.errors import InputError

SHORTEST_TOKEN = 16


def secret(variable: str, file: Path | None = None) -> str | None:
    """A secret from the variable, the file named by ``<variable>_FILE``, or else ``file``."""
    if value := os.environ.get(variable):
        return value
    if not (source := os.environ.get(f"{variable}_FILE") or file):
        return None
    try:
        value = Path(source).read_text().strip()
    except (OSError, UnicodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not text"
        raise InputError(f"can't read {variable} from {source}: {reason}") from None
    if not value:
        raise InputError(f"{source}, which should hold {variable}, is empty")
    return value


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class MqttConfig(Section):
    url: str | None = Field(
        None,
        description="`mqtt://host:port`, or `mqtts://` for TLS. Without it, the embedded broker.",
    )
    prefix: str = Field("tailwatch", description="The first part of every topic.")
    embedded_port: int | None = Field(
        None,
        ge=0,
        le=65535,
        description="The embedded broker's port on loopback. Unset: 1883, or a free one if taken.",
    )
    client_id: str | None = Field(
        None, description="Names the broker's session. Unset: made from the database's own id."
    )
    username: str | None = Field(None, description="Or `TAILWATCH_MQTT_USERNAME`.")
    password_file: RelativePath | None = Field(None, description="Or `TAILWATCH_MQTT_PASSWORD`.")
    ca_file: RelativePath | None = Field(
        None, description="The authority to trust for TLS. Unset: the system's."
    )
    cert_file: RelativePath | None = Field(None, description="A client certificate.")
    key_file: RelativePath | None = Field(
        None, description="Its key, with `TAILWATCH_MQTT_KEY_PASSWORD` if it is encrypted."
    )

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0
        except ValueError:  # its text might quote a password
            valid = False
        if not valid or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("it must look like mqtt://host:1883 or mqtts://host:8883")
        if parts.password is not None:
            raise ValueError("keep the password out of it: use TAILWATCH_MQTT_PASSWORD")
        return url

    @field_validator("prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if not prefix.strip("/") or not prefix.isprintable() or set(prefix) & {"+", "#", "$"}:
            raise ValueError("it must be the start of a topic, without +, # or $")
        return prefix.rstrip("/")

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if (self.ca_file or self.cert_file) and self.address.scheme != "mqtts":
            raise ValueError("certificates need a url that begins mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def address(self) -> SplitResult:
        return urlsplit(self.url or "")

    def credentials(self) -> tuple[str | None, str | None]:
        in_url = self.address.username and unquote(self.address.username)
        username = secret("TAILWATCH_MQTT_USERNAME") or self.username or in_url
        password = secret("TAILWATCH_MQTT_PASSWORD", self.password_file)
        if password and not username:
            raise InputError("there is an MQTT password but no user; set mqtt.username")
        return username, password


class HttpConfig(Section):
    listen: str = Field("127.0.0.1:9750", description="Address and port. Port 0 takes a free one.")
    token_file: RelativePath | None = Field(
        None, description="Holds the bearer token. Or `TAILWATCH_HTTP_TOKEN`."
    )
    public_read: bool = Field(
        False, strict=True, description="Lets anyone who can connect read without the token."
    )

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        host, _, port = listen.rpartition(":")
        if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
            raise ValueError('it must be an address and a port, such as "127.0.0.1:9750"')
        return listen

    @property
    def host(self) -> str:
        return self.listen.rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        return int(self.listen.rpartition(":")[2])

    def token(self) -> str | None:
        token = secret("TAILWATCH_HTTP_TOKEN", self.token_file)
        if token and (len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable())):
            raise InputError(f"the HTTP token needs {SHORTEST_TOKEN} or more ASCII characters")
        return token
