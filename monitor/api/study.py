"""A study: the prices that a user gave, and their choice of portfolio and model.

It loads no numerical model, so that workers can be started while the models load.
"""

import contextlib
import datetime
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import SkipValidation, with_config
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from models.market.prices import Closes
from models.spec import SETTINGS, ModelSpec
from monitor.config.load import load_config
from monitor.config.parsing import as_date, levels_of, model_settings
from monitor.config.portfolios import LEVELS
from monitor.config.schema import model_named, with_settings
from monitor.errors import InputError
from monitor.workers.pools import Workers, cluster_workers, workers_for

if TYPE_CHECKING:
    from models.portfolio.book import Book
    from monitor.feed.tables import FileContents
    from storage.actual_pnl import ActualPnl

log = logging.getLogger(__name__)

# Each is a Python value or a flag's text. monitor.config.parsing checks both.
Amounts = Annotated[Mapping[str, float | str] | str | None, SkipValidation]
Levels = Annotated[Sequence[float] | float | str | None, SkipValidation]
Date = Annotated[datetime.date | str | None, SkipValidation]

Remark = Callable[[str], None]
Progress = Callable[[str, int], AbstractContextManager[Callable[..., None]]]


@with_config(extra="forbid")
class FileOptions(TypedDict, total=False):
    """What a file doesn't settle about how to read it. The keys are the flags' names."""

    symbol: str | None
    column: str | None
    day_first: bool | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    skip_bad_rows: bool


@with_config(extra="forbid")
class Options(FileOptions, total=False):
    """The file options, and which portfolio and model to run on the prices."""

    confirm: bool
    weights: Amounts
    value: float | None
    difference: list[str] | str | None
    model: str | None
    set: Mapping[str, object] | list[str] | None
    levels: Levels
    start: Date
    end: Date
    weekly: bool
    config: Path | str | None
    portfolio: str | None
    relative: bool


class Study:
    """Prices, options and the configuration that they name. Without prices, the stored ones.

    ``remark`` is told how each file was read. ``progress`` opens a counter for long work.
    """

    def __init__(
        self,
        prices: Sequence[Path | Closes],
        options: Options,
        remark: Remark = log.info,
        progress: Progress = lambda label, total: contextlib.nullcontext(lambda units=1: None),
    ) -> None:
        self.prices, self.options, self.remark, self.progress = prices, options, remark, progress
        path, name = options.get("config"), options.get("portfolio")
        configured = path or name or not prices
        self.config = load_config(Path(path or "tailwatch.toml")) if configured else None
        section = self.config.portfolios[self.config.chosen(name)] if self.config and name else None
        if options.get("relative"):
            if not (self.config and name):
                raise InputError("--relative needs a configured --portfolio that has a benchmark")
            name = self.config.run_of(name, relative=True)
        self.name = name or "portfolio"
        self.own_models = section.model_names if section else ()
        self.model = options.get("model") or (section.model if section else "default")
        self.settings = model_settings(options.get("set") or ())
        self.levels = section.levels if section else LEVELS
        if options.get("levels") is not None:
            self.levels = levels_of(options["levels"], "--levels")
        self.start = as_date(options.get("start"), "--start")
        if section and not self.start:
            self.start = section.start
        self.end = as_date(options.get("end"), "--end")
        self.actual_pnl: list[ActualPnl] = []  # in the files, once they have been read
        self.closes_read: dict[Path, FileContents] = {}  # shared with the studies of its runs
        self.book: Book | None = None  # a statement's, likewise, which then also gives ``config``

    def of_run(self, name: str) -> "Study":
        """The same prices and options, for one of ``Config.runs``."""
        assert self.config is not None
        owner = name if name in self.config.portfolios else name.rpartition("/")[0]
        options: Options = {**self.options, "portfolio": owner}
        study = Study(self.prices, options, self.remark, self.progress)
        study.name, study.closes_read = name, self.closes_read
        return study

    def spec(self, model: str, lenient: bool = False) -> ModelSpec:
        """The named model with the study's settings; if ``lenient``, those that apply to it.

        A name may carry settings of its own, as in ``t-copula:copula=clayton:window=500``.
        """
        configured = self.config.models if self.config else {}
        name, *texts = [model] if model in configured else model.split(":")
        spec, shared = model_named(name, configured), self.settings
        if lenient:
            shared = {k: v for k, v in shared.items() if k in spec.settings or k not in SETTINGS}
        return with_settings(spec, shared | model_settings(texts))

    def workers(self, jobs: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
        """A Dask cluster or ``jobs`` processes. Given neither, the configured cluster or cores."""
        if address := scheduler or (self.config and not jobs and self.config.scheduler):
            return cluster_workers(address)
        return workers_for([p for p in self.prices if isinstance(p, Path)], jobs)
