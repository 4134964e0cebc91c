"""The [sources.*] tables."""

from monitor.config.fields import Section


class SourceConfig(Section):
    pass
