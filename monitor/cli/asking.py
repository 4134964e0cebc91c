"""Whom a command's question goes to, and how the answer is shown."""

import contextlib
import dataclasses
import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from monitor.analysis.questions import Question
from monitor.analysis.tables import sheets
from monitor.cli.options import DEFAULT_CONFIG, Holding, Reading
from monitor.cli.terminal import console, print_json, progress, remark, table
from monitor.client.backend import open_backend
from monitor.config.load import load_config
from monitor.errors import InputError

log = logging.getLogger(__name__)

Ask = Callable[[Question], Any]


def joined(texts: Sequence[str] | None) -> str:
    return ",".join(texts or ())


@contextlib.contextmanager
def asking(
    files: Sequence[Path] | None,
    holding: Holding,
    reading: Reading,
    horizon: int = 1,
    calibrated: bool = True,
) -> Iterator[Ask]:
    """For a question that isn't ``calibrated``, files' past days needn't be simulated."""
    if files:
        yield _of_files(files, holding, reading, horizon, calibrated)
        return
    if dataclasses.replace(holding, config=None, portfolio=None, levels=None) != Holding():
        raise InputError(
            "without price files this is about the portfolio as configured, and takes only -c, "
            "--portfolio and --levels; `tailwatch export prices` gives a file to try others on"
        )
    config = load_config(holding.config or DEFAULT_CONFIG)
    name = config.chosen(holding.portfolio)
    with open_backend(config) as desk:
        if not desk.running:
            remark("the daemon is not running, so the model is run over the stored prices first")
        for status in (
            each for each in desk.statuses() if each.name == name and each.state != "ok"
        ):
            log.warning("%s is %s: %s", name, status.state, "; ".join(status.problems))
        yield lambda question: desk.ask(name, question)


def show(answer: object, as_json: bool) -> None:
    if as_json:
        print_json(answer)
        return
    out = console()
    for sheet in sheets(answer):
        out.print(sheet.title, style="bold")
        out.print(table(sheet.headers, sheet.rows))
        out.print(sheet.note, style="dim", end="\n\n" if sheet.note else "\n")


def _of_files(
    files: Sequence[Path], holding: Holding, reading: Reading, horizon: int, calibrated: bool
) -> Ask:
    from models.analysis.snapshot import Snapshot
    from monitor.analysis.answering import answer
    from monitor.backtest.inputs import plan_for
    from monitor.cli.studies import study_of

    study = study_of(files, holding, reading)
    study.spec.check_horizon(horizon)
    spec = study.spec if calibrated else dataclasses.replace(study.spec, calibrate=False)
    with progress(study.model, study.timeline.dates.size) as done:
        snapshot = Snapshot.reached(plan_for(spec, study.levels), study.timeline, done)
    for failure in snapshot.state.model.failures:
        log.warning("the last refit failed for %s: %s", failure.part, failure.reason)
    prices = study.prices
    assert prices is not None
    return lambda question: answer(question, snapshot, lambda symbols: prices)
