"""Failures that are shown as a message, never as a traceback."""


class InputError(ValueError):
    """The user's mistake, in usage, configuration or input. Says what, where and what to do."""


class ServiceError(Exception):
    """A failure of something that Tailwatch depends on, such as a port, a broker or the daemon."""
