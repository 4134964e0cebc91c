"""The commands' output. Data goes to standard output; progress and remarks go to standard error."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table

from monitor.cli import status_line
from monitor.cli.options import format_of
from monitor.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from monitor.api.study import Options, Study


def study_of(files: list[Path] | None, options: "Options", *outputs: Path | None) -> "Study":
    """A study that reports to the terminal, once it is clear that its outputs can be written."""
    from monitor.workers.pools import collect_rarely

    collect_rarely()
    from monitor.api.study import Study

    for out in outputs:
        check_writable(out, options.get("config"), *(files or ()))
    return Study(files or [], options, remark, progress)


def console() -> Console:
    """A console without markup, since names are text. A pipe gets whole lines."""
    width = None if sys.stdout.isatty() else 200
    return Console(markup=False, highlight=False, emoji=False, width=width)


def remark(text: str) -> None:
    print(text, file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(to_jsonable_python(document), indent=2, allow_nan=False))


def table(headers: Iterable[str], rows: Iterable[Iterable[RenderableType]]) -> Table:
    """A table whose first column is text, and whose others are figures."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, header in enumerate(headers):
        grid.add_column(header, justify="right" if i else "left", overflow="fold")
    for row in rows:
        grid.add_row(*row)
    return grid


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """A progress bar. Gives the function to call for each unit done, or with a number of them."""
    if not sys.stderr.isatty():
        yield lambda units=1: None
        return
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    with status_line.hidden(), bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda units=1: bar.advance(task, units)


def spinner(label: str) -> contextlib.AbstractContextManager[object]:
    """A sign of life on a terminal, for work that can't be counted."""
    return Console(stderr=True).status(label) if sys.stderr.isatty() else contextlib.nullcontext()


def check_writable(out: Path | None, *inputs: Path | str | None) -> None:
    """Refuse an output that can't be written or is an input, before any long work is done."""
    if out and out.is_file() and any(p and Path(p).exists() and out.samefile(p) for p in inputs):
        raise InputError(f"can't write {out}: this command reads it; choose another name")
    if out and (out.is_dir() or not out.absolute().parent.is_dir()):
        problem = "it is a folder" if out.is_dir() else f"there is no folder {out.parent}"
        raise InputError(f"can't write {out}: {problem}")


def write_table(table: "pd.DataFrame", out: Path | None) -> None:
    """Write a table in the format of the file's extension, or as CSV to standard output."""
    from monitor.exports.frames import render

    write(render(table, format_of(out)), out)


def write(data: bytes, out: Path | None) -> None:
    """Write to the file, or to standard output."""
    check_writable(out)
    if out is None:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        out.write_bytes(data)
        remark(f"wrote {out}")
