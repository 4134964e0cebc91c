"""Providers: how each kind of source names a series, and how it is asked for one."""

from collections.abc import Callable

from monitor.config.sources import SourceConfig
from monitor.sources.providers.ecb import Ecb
from monitor.sources.providers.fred import Fred
from monitor.sources.providers.provider import Provider
from monitor.sources.providers.treasury import Treasury
from monitor.sources.providers.url_template import UrlTemplate
from monitor.sources.providers.yahoo import Yahoo

PROVIDERS: dict[str | None, Callable[[SourceConfig, str | None], Provider]] = {
    None: UrlTemplate,
    "ecb": Ecb,
    "fred": Fred,
    "treasury": Treasury,
    "yahoo": Yahoo,
}
