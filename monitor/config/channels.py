"""The [alerts.*] tables: where alerts go besides MQTT."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, SecretStr

from monitor.config.fields import Name, RelativePath, Section
from monitor.config.network import secret
from monitor.errors import InputError

SEVERITIES = ("info", "warning", "critical")


def _checked_channel(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,40}", name) or name == "mqtt":
        raise ValueError('a channel is named with letters, digits, - and _, and not "mqtt"')
    return name


ChannelName = Annotated[str, AfterValidator(_checked_channel)]


class ChannelConfig(Section):
    url: SecretStr | None = Field(
        None, description="An Apprise URL. Or `TAILWATCH_ALERT_<NAME>_URL`."
    )
    url_file: RelativePath | None = Field(None, description="Holds the URL.")
    severity: Literal["info", "warning", "critical"] = Field(
        "warning", description="The least that is sent."
    )
    portfolios: tuple[Name, ...] | None = Field(None, description="Whose alerts. Unset: all.")

    def takes(self, portfolio: str, severity: str) -> bool:
        severe = SEVERITIES.index(severity) >= SEVERITIES.index(self.severity)
        return severe and (self.portfolios is None or portfolio in self.portfolios)

    def address(self, name: str) -> str:
        variable = f"TAILWATCH_ALERT_{name.upper().replace('-', '_')}_URL"
        if url := secret(variable, self.url_file) or (self.url and self.url.get_secret_value()):
            return url
        raise InputError(f"alerts.{name} needs url, url_file or {variable}")
