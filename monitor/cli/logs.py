"""The log on standard error: as readable text, or as one JSON object a line."""

import datetime
import json
import logging
import sys
import warnings
from typing import Literal

LogFormat = Literal["text", "json"]
_NOISY = {
    "amqtt": "CRITICAL",
    "apprise": "CRITICAL",  # it and urllib3 may quote a URL, which is a secret
    "urllib3": "CRITICAL",
    "httpx": "CRITICAL",  # it logs each URL, and a source's has its key
    "httpcore": "CRITICAL",
    "yfinance": "CRITICAL",  # its failures are raised, and reported with their source
    "distributed": "CRITICAL",
    "transitions": "ERROR",
    "apscheduler": "WARNING",
    "uvicorn": "WARNING",
}
_COLOURS = {"WARNING": "33", "ERROR": "31", "CRITICAL": "1;31"}


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        fields = {
            "time": time.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return json.dumps(fields)


class _Text(logging.Formatter):
    def __init__(self, timed: bool) -> None:
        super().__init__(datefmt="%Y-%m-%d %H:%M:%S")
        self._timed = timed

    def formatMessage(self, record: logging.LogRecord) -> str:
        # What came from outside must not forge a line or steer the terminal.
        message = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.message)
        level = f"{record.levelname.lower():7}" if self._timed else f"{record.levelname.lower()}:"
        if sys.stderr.isatty() and record.levelname in _COLOURS:
            level = f"\x1b[{_COLOURS[record.levelname]}m{level}\x1b[0m"
        time = f"{self.formatTime(record, self.datefmt)} " if self._timed else ""
        return f"{time}{level} {message}"


class _Stderr(logging.Handler):
    """A handler that looks standard error up each time, since a progress bar swaps it."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:  # a log on a full disk must not stop the daemon
            self.handleError(record)


def set_up_logs(level: str = "WARNING", format: LogFormat = "text", timed: bool = False) -> None:
    handler = _Stderr()
    handler.setFormatter(_Json() if format == "json" else _Text(timed))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    # pandas hides this for a calendar's holidays, but numba undoes that if it compiles meanwhile.
    warnings.filterwarnings("ignore", "Non-vectorized DateOffset")
    for name, least in {**_NOISY, **dict.fromkeys(("monitor", "models", "storage"), level)}.items():
        logging.getLogger(name).setLevel(least)
    if sys.stderr.isatty():  # someone is waiting, and should know why
        logging.getLogger("models.numerics.compiled").setLevel("INFO")
